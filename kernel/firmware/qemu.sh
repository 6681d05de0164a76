#!/usr/bin/env bash
# Runs an ELF file on an emulated Cortex-M4F, and decodes its log.
# Usage: qemu.sh ELF [QEMU-FLAGS]. DECODER may name a program to use in place of defmt-print.
set -euo pipefail
decoder=(defmt-print --log-format '{s}' -e)
[[ -z ${DECODER:-} ]] || decoder=("$DECODER")
# The limit only ends a firmware that hangs. The slowest, `golden`, needs some minutes of a core.
timeout --verbose 45m qemu-system-arm -M mps2-an386 -nographic -monitor none -serial none \
    -semihosting-config enable=on,target=native -kernel "$@" </dev/null |
    "${decoder[@]}" "$1"
