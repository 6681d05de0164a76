#!/usr/bin/env bash
# Checks the C interface: the header, the C programs and their stack with and without std, and the install.
# Needs cbindgen 0.29, clippy, a C and C++ compiler, pkg-config, CMake and make.
# `--write-header` only rewrites the header. `--release` checks the release build in place of those two.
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
for page in docs/{c,caches}.md; do
    sed -n '/^```c$/,/^```$/{/^```/!p}' "$page" | cc -std=c99 "${strict[@]}" -fsyntax-only -x c -
done

# Each call that a program makes to the library also prints the stack that it took.
c_functions >"$out/functions"
sed 's/.*/#define &(...) MEASURED(&, __VA_ARGS__)/' "$out/functions" >"$out/measured.h"
cc -std=c99 -O2 "${strict[@]}" -c kernel/ffi/tests/stack/measure.c -o "$out/measure.o"
for source in kernel/ffi/{examples,tests}/*.c; do
    cc -std=c99 "${strict[@]}" -include kernel/ffi/tests/stack/measure.h -include "$out/measured.h" \
        -c "$source" -o "$out/$(basename "$source" .c).o"
done

# Usage: check NAME LIBRARY LINKER-FLAGS...
check() {
    local log=$out/$1.log link=("${@:2}") source
    # Usage: run PROGRAM ARGUMENTS...
    run() {
        cc "$out/$1.o" "$out/measure.o" "${link[@]}" -Wl,-z,now -o "$out/$1"
        "$out/$1" "${@:2}" >>"$log"
    }
    : >"$log"
    run price fixtures/model-v1.hslv fixtures/script-v1.bin
    run ladder fixtures/model-v1.hslv
    run basket fixtures/model-v1.hslv fixtures/script-levels.bin
    run day fixtures/cache-v1{,-later}.bin
    same_bits "$log" fixtures/golden/{greeks-f64,model-v1,script-f64,ladder-v1,basket-f64,cache-v1,cache-v1-later}.txt
    for source in kernel/ffi/tests/*.c; do run "$(basename "$source" .c)"; done
    # The manual gives the stack for this processor alone.
    [[ $(uname -m) != x86_64 ]] ||
        awk -f kernel/ffi/tests/stack/check.awk docs/c.md "$out/functions" "$log" | sort >"$out/$1.stack"
}

if [[ ${1:-} == --release ]]; then
    tests/c-install.sh
    check release "$target/release/libhslv_ffi.a" -lpthread -ldl -lm
    exit
fi

build_as_tested
check std "$target/debug/libhslv_ffi.a" -lpthread -ldl -lm
tests/c-install.sh --archive "$target/debug/libhslv_ffi.a"

# Nothing defines `hslv_panic`, so this also shows that no panic is reachable.
# Cortex-M covers the scalar loop, so this takes the vector loop where it can.
if grep -qsw avx2 /proc/cpuinfo; then export RUSTFLAGS=-Ctarget-cpu=x86-64-v3; fi
bare=(cargo build --locked -p hslv-ffi --no-default-features --profile bare)
RUSTC_WORKSPACE_WRAPPER=$inspect "${bare[@]}"
"${bare[@]}"
check bare "$target/bare/libhslv_ffi.a" -lm -Wl,--gc-sections

echo "C interface: the header is current, and the golden bits and the stack hold with and without std"
