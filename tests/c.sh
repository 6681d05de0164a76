#!/usr/bin/env bash
# Checks the C interface: the header, and the C programs against the library with and without std.
# Needs cbindgen 0.29, clippy, and a C and C++ compiler. `--write-header` only rewrites the header.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/common/builds.sh
source tests/common/golden.sh

header=kernel/ffi/include/hslv.h
out=$target/c
mkdir -p "$out"

cbindgen --quiet --config kernel/ffi/cbindgen.toml kernel/ffi/src/lib.rs >"$out/hslv.h"
if [[ ${1:-} == --write-header ]]; then
    exec cp "$out/hslv.h" $header
fi
diff -u $header "$out/hslv.h" || {
    echo "the header is stale: run tests/c.sh --write-header" >&2
    exit 1
}
strict=(-Wall -Wextra -Wpedantic -Werror -I kernel/ffi/include)
c++ -std=c++11 "${strict[@]}" -fsyntax-only -x c++ $header
sed -n '/^```c$/,/^```$/{/^```/!p}' docs/embedding.md | cc -std=c99 "${strict[@]}" -fsyntax-only -x c -

# Usage: check LIBRARY LINKER-FLAGS...
check() {
    cc -std=c99 "${strict[@]}" kernel/ffi/examples/price.c "$@" -o "$out/price"
    "$out/price" fixtures/model-v1.hslv fixtures/script-v1.bin >"$out/price.log"
    same_bits "$out/price.log" fixtures/golden/{greeks-f64,model-v1,script-f64}.txt
    cc -std=c99 "${strict[@]}" kernel/ffi/examples/ladder.c "$@" -o "$out/ladder"
    "$out/ladder" fixtures/model-v1.hslv >"$out/ladder.log"
    same_bits "$out/ladder.log" fixtures/golden/ladder-v1.txt
    cc -std=c99 "${strict[@]}" kernel/ffi/examples/basket.c "$@" -o "$out/basket"
    "$out/basket" fixtures/model-v1.hslv fixtures/script-levels.bin >"$out/basket.log"
    same_bits "$out/basket.log" fixtures/golden/basket-f64.txt
    cc -std=c99 "${strict[@]}" kernel/ffi/tests/contract.c "$@" -o "$out/contract"
    "$out/contract"
}

build_as_tested
check "$target/debug/libhslv_ffi.a" -lpthread -ldl -lm

# Nothing defines `hslv_panic`, so this also shows that no panic is reachable.
# Cortex-M covers the scalar loop, so this takes the vector loop where it can.
if grep -qsw avx2 /proc/cpuinfo; then export RUSTFLAGS=-Ctarget-cpu=x86-64-v3; fi
bare=(cargo build --locked -p hslv-ffi --no-default-features --profile bare)
RUSTC_WORKSPACE_WRAPPER=$inspect "${bare[@]}"
"${bare[@]}"
check "$target/bare/libhslv_ffi.a" -lm -Wl,--gc-sections

echo "C interface: the header is current, and the golden bits match with and without std"
