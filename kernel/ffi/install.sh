#!/usr/bin/env bash
# Installs the C library on Linux: hslv.h, libhslv.a, libhslv.so, and files for pkg-config and CMake.
#
# Usage: install.sh PREFIX [--libdir FOLDER] [--archive FILE]
#   --libdir FOLDER  where the libraries go, relative to PREFIX (default: lib)
#   --archive FILE   a libhslv_ffi.a that is already built (default: build one with cargo)
#
# DESTDIR is put before PREFIX. CC, LD, NM, OBJCOPY and AR name the tools, and LDFLAGS goes to CC.
set -euo pipefail
here=$(dirname "$(realpath "$0")")

usage() { sed -n '2,/^set /s/^# \?//p' "$0"; }
refuse() { echo "install.sh: $1" >&2 && usage >&2 && exit 2; }

prefix= libdir=lib archive=
while (($#)); do
    case $1 in
    -h | --help) usage && exit ;;
    --libdir) libdir=${2:-} && shift 2 || refuse "--libdir needs a folder" ;;
    --archive) [[ -f ${2:-} ]] && archive=$2 && shift 2 || refuse "--archive needs a file that exists" ;;
    -*) refuse "there is no option $1" ;;
    *) [[ -z $prefix ]] && prefix=$1 && shift || refuse "give only one prefix" ;;
    esac
done
[[ -n $prefix ]] || refuse "give a prefix, such as /usr/local"
[[ -n $libdir && $libdir != /* && /$libdir/ != */../* ]] || refuse "--libdir must be relative, and inside the prefix"
[[ $prefix == /* ]] || prefix=$PWD/$prefix

if [[ -z $archive ]]; then
    target=${CARGO_TARGET_DIR:-$here/../../target}
    cargo build --release --locked --manifest-path "$here/Cargo.toml" --target-dir "$target"
    archive=$target/release/libhslv_ffi.a
fi

header=$here/include/hslv.h
part() { sed -n "s/^#define HSLV_VERSION_$1 //p" "$header"; }
major=$(part MAJOR)
version=$major.$(part MINOR).$(part PATCH)
# This changes only if a release breaks programs that were linked to an earlier one.
soname=libhslv.so.0
system_libraries=(-lpthread -ldl -lm)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Cargo's archive also defines Rust's runtime and some of libm. So all that the header's functions reach
# becomes one object, in which every other symbol is local. It keeps no section groups, which a later
# link would merge with those of another Rust library.
sed -n 's/^[a-zA-Z].*[ *]\(hslv_[a-z0-9_]*\)(.*/\1/p' "$header" >"$work/exports"
mapfile -t roots < <(sed 's/^/--require-defined=/' "$work/exports")
${LD:-ld} -r --gc-sections --force-group-allocation "${roots[@]}" "$archive" -o "$work/hslv.o"
${OBJCOPY:-objcopy} --keep-global-symbols="$work/exports" \
    --remove-section=.llvmbc --remove-section=.llvmcmd "$work/hslv.o"
# The code that was dropped leaves the names of what it called, such as getaddrinfo.
${NM:-nm} --undefined-only "$work/hslv.o" | awk '{ print $NF }' >"$work/imports"
${OBJCOPY:-objcopy} --strip-debug --strip-unneeded-symbols="$work/imports" "$work/hslv.o"
${AR:-ar} crsD "$work/libhslv.a" "$work/hslv.o"
${CC:-cc} -shared ${LDFLAGS:-} -Wl,-soname,$soname,--gc-sections,--no-undefined,--as-needed,-z,now \
    "$work/hslv.o" "${system_libraries[@]}" -o "$work/libhslv.so"

root=${DESTDIR:-}$prefix
lib=$root/$libdir
install -D -m 644 "$header" "$root/include/hslv.h"
install -D -m 644 "$work/libhslv.a" "$lib/libhslv.a"
install -m 755 "$work/libhslv.so" "$lib/libhslv.so.$version"
ln -sf "libhslv.so.$version" "$lib/$soname"
ln -sf $soname "$lib/libhslv.so"

# These find the prefix from where they are, so the installed tree can be moved.
up=$(realpath -ms --relative-to="$lib" "$root")
for file in pkgconfig/hslv.pc cmake/hslv/hslv-config{,-version}.cmake; do
    sed -e "s|@VERSION@|$version|; s|@MAJOR@|$major|; s|@SONAME@|$soname|; s|@UP@|$up|" \
        -e "s|@SYSTEM_LIBRARIES@|${system_libraries[*]}|" "$here/install/${file##*/}.in" >"$work/file"
    install -D -m 644 "$work/file" "$lib/$file"
done
echo "installed hslv $version in $root"
