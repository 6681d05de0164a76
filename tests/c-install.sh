#!/usr/bin/env bash
# Installs the C library outside the checkout, and builds programs on it there as a user would.
# Needs pkg-config, CMake and make. Its arguments go to kernel/ffi/install.sh.
set -Eeuo pipefail
cd "$(dirname "$0")/.."
source tests/common/builds.sh
source tests/common/golden.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'echo "tests/c-install.sh failed at line $LINENO" >&2' ERR

version=$(cargo pkgid -p hslv-ffi | sed 's/.*[#@]//')
c_functions >"$work/functions"
cp kernel/ffi/tests/installed/* kernel/ffi/examples/ladder.c fixtures/{model-v1.hslv,golden/ladder-v1.txt} "$work"
cd "$work"

# The files are staged and then moved, so nothing may depend on the prefix that they were made for.
libdir=lib/$(cc -print-multiarch)
DESTDIR=$work/staged "$root/kernel/ffi/install.sh" "$work/unused" --libdir "$libdir" "$@"
mv "staged/$work/unused" prefix
[[ ! -e unused ]]
lib=$work/prefix/$libdir
export PKG_CONFIG_LIBDIR=$lib/pkgconfig
[[ $(pkg-config --modversion hslv) == "$version" ]]

# Both libraries define the header's functions, and nothing else.
nm --extern-only --defined-only "$lib/libhslv.a" | awk 'NF == 3 { print $3 }' | sort | diff functions -
nm --dynamic --defined-only "$lib/libhslv.so" | awk '{ print $3 }' | sort | diff functions -

# Runs the example, which needs the shared library so many times. Usage: check PROGRAM 0|1
check() {
    [[ $(readelf -d "$1" | awk '/NEEDED.*\[libhslv\.so\.0\]/ { n++ } END { print n + 0 }') == "$2" ]]
    "$1" model-v1.hslv >ladder.log
    same_bits ladder.log ladder-v1.txt
}
cc ladder.c $(pkg-config --cflags --libs hslv) -o shared
LD_LIBRARY_PATH=$lib check ./shared 1
cc -static -Wl,--fatal-warnings ladder.c $(pkg-config --static --cflags --libs hslv) -o static
check ./static 0
cmake --log-level=WARNING -S . -B build -DCMAKE_PREFIX_PATH="$work/prefix" -DVERSION="$version" >/dev/null
cmake --build build >/dev/null
check build/shared 1
check build/static 0

# Usage: beside ARGUMENTS-OF-CC...
beside() {
    cc -I prefix/include beside.c "$@" -lpthread -ldl -lm -o beside
    [[ $(LD_LIBRARY_PATH=$lib ./beside) == "$version" ]]
}
neighbour=(rustc --edition 2024 --crate-type staticlib -Copt-level=1 neighbour.rs)
"${neighbour[@]}" -Clto -o with-lto.a
"${neighbour[@]}" --cfg bare -Cpanic=abort -o with-handler.a
for library in "$lib"/libhslv.{a,so}; do
    beside "$library"
    for other in with-lto.a with-handler.a; do
        beside -DNEIGHBOUR "$library" $other
        beside -DNEIGHBOUR $other "$library"
    done
done
echo "C install: pkg-config and CMake find it, and it links beside other Rust libraries"
