#!/usr/bin/env bash
# Checks that programs written against each release still build and run.
# Needs cargo-semver-checks, a C compiler and the repository's history.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/common/golden.sh

releases=(30559e3)
target=${CARGO_TARGET_DIR:-$PWD/target}

today=$target/release-today
mkdir -p "$today"

# Left to itself, cargo-semver-checks builds every dependency four times. This gives it rustdoc's JSON
# from one build. Only rustdoc sees RUSTC_BOOTSTRAP, which would make cargo build everything again.
cat >"$today/rustdoc" <<'SCRIPT'
#!/bin/sh
RUSTC_BOOTSTRAP=1 exec rustdoc "$@" -Zunstable-options --output-format json \
    --document-private-items --document-hidden-items --cap-lints allow
SCRIPT
chmod +x "$today/rustdoc"

# Usage: describe CHECKOUT FOLDER
describe() (
    cd "$1"
    export RUSTDOC=$today/rustdoc CARGO_TARGET_DIR=$target
    # With all of the workspace and its examples, the dependencies are those that clippy has checked.
    cargo doc --quiet --locked --no-deps --workspace --lib --examples
    mv "$target"/doc/{hslv_kernel,hslv}.json "$2"
)

describe . "$today"
build_c_library
for release in "${releases[@]}"; do
    old=$target/release-$release
    mkdir -p "$old"
    git archive "$release" | tar -x -C "$old"

    describe "$old" "$old"
    for crate in hslv_kernel hslv; do
        # Before 1.0 a new minor version may break anything, unless it is checked as a minor change.
        cargo semver-checks --release-type minor \
            --baseline-rustdoc "$old/$crate.json" --current-rustdoc "$today/$crate.json"
    done

    cc -std=c99 -I "$old/kernel/ffi/include" "$old/kernel/ffi/examples/price.c" \
        "$target/debug/libhslv_ffi.a" -lpthread -ldl -lm -o "$old/price"
    "$old/price" fixtures/model-v1.hslv >"$old/price.log"
    same_bits "$old/price.log" fixtures/golden/{greeks-f64,model-v1}.txt
done
echo "Releases: their Rust interface is whole, and their C example gets today's golden bits"
