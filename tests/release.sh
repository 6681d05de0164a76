#!/usr/bin/env bash
# Checks that programs written against each release still build and run.
# Needs cargo-semver-checks, a C compiler and the repository's history.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/common/golden.sh

releases=(30559e3)
target=${CARGO_TARGET_DIR:-$PWD/target}

cargo build --locked -p hslv-ffi
for release in "${releases[@]}"; do
    old=$target/release-$release
    mkdir -p "$old"
    git archive "$release" | tar -x -C "$old"

    # Before 1.0 a new minor version may break anything, unless it is checked as a minor change.
    check=(cargo semver-checks --baseline-root "$old" --release-type minor)
    CARGO_PROFILE_DEV_DEBUG=false "${check[@]}" -p hslv-kernel
    # Its one feature adds no public item, and takes minutes to build.
    CARGO_PROFILE_DEV_DEBUG=false "${check[@]}" -p hslv --default-features

    cc -std=c99 -I "$old/kernel/ffi/include" "$old/kernel/ffi/examples/price.c" \
        "$target/debug/libhslv_ffi.a" -lpthread -ldl -lm -o "$old/price"
    "$old/price" fixtures/model-v1.hslv >"$old/price.log"
    same_bits "$old/price.log" fixtures/golden/{greeks-f64,model-v1}.txt
done
echo "Releases: their Rust interface is whole, and their C example gets today's golden bits"
