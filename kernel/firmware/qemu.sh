#!/usr/bin/env bash
# Runs an ELF file on an emulated Cortex-M4F, and decodes its log.
# Usage: qemu.sh ELF [QEMU-FLAGS]
set -euo pipefail
# The limit only ends a firmware that hangs. The slowest, `golden`, needs about 8 minutes of a core.
timeout --verbose 45m qemu-system-arm -M mps2-an386 -nographic -monitor none -serial none \
    -semihosting-config enable=on,target=native -kernel "$@" </dev/null |
    defmt-print -e "$1" --log-format '{s}'
