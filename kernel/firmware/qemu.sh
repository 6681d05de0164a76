#!/usr/bin/env bash
# Runs an ELF file on an emulated Cortex-M4F, and decodes its log.
# With -icount, an instruction takes 1 ns, so a tick of the 25 MHz clock is 40 instructions.
set -euo pipefail
timeout 300 qemu-system-arm -M mps2-an386 -icount shift=0 -nographic -monitor none -serial none \
    -semihosting-config enable=on,target=native -kernel "$1" </dev/null |
    defmt-print -e "$1" --log-format '{s}'
