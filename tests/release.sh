#!/usr/bin/env bash
# Checks that programs written against each release still build and run: in Rust, in C, in Python and
# on the command line. `tests/release.sh c python` runs only those parts. Needs cargo-semver-checks, a
# C compiler, Python with venv, and the repository's history. Python is tested as last committed.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/common/builds.sh
source tests/common/golden.sh

declare -A commits=([0.1]=30559e3 [0.2]=e30ba2e)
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
    # Cargo would take a release's crates for today's while their versions are the same. It keeps
    # apart what different wrappers have compiled.
    ln -sf "$(command -v env)" "$2/env"
    export RUSTC_WORKSPACE_WRAPPER=$2/env RUSTDOC=$today/rustdoc
    # With all of the workspace and its examples, the dependencies are those that clippy has checked.
    cargo doc --quiet --locked --config "$target/profile.toml" --no-deps --workspace --lib --examples
    mv "$target"/doc/{hslv_kernel,hslv}.json "$2"
)

# Each part checks `$release`, whose files are in `$old`.
check_rust() {
    [[ -e $today/hslv.json ]] || describe . "$today"
    describe "$old" "$old"
    for crate in hslv_kernel hslv; do
        # Before 1.0 a new minor version may break anything, unless it is checked as a minor change.
        cargo semver-checks --release-type minor \
            --baseline-rustdoc "$old/$crate.json" --current-rustdoc "$today/$crate.json"
    done
}

# Runs one of the release's C programs, with its own header and today's library.
# Usage: run_c SOURCE ARGUMENTS...
run_c() {
    cc -std=c99 -I "$old/kernel/ffi/include" "$old/kernel/ffi/$1" \
        "$target/debug/libhslv_ffi.a" -lpthread -ldl -lm -o "$old/program"
    "$old/program" "${@:2}" >"$old/program.log"
}

check_c() {
    # One line poses as a later release, with a size that is beyond its struct. No program may do that.
    sed -i '/BAD_ARGUMENT, "newer"/d' "$old/kernel/ffi/tests/contract.c"
    run_c tests/contract.c
    if [[ $release == 0.1 ]]; then
        run_c examples/price.c fixtures/model-v1.hslv
        same_bits "$old/program.log" fixtures/golden/{greeks-f64,model-v1}.txt
    else
        run_c examples/price.c fixtures/model-v1.hslv fixtures/script-v1.bin
        same_bits "$old/program.log" fixtures/golden/{greeks-f64,model-v1,script-f64}.txt
        run_c examples/ladder.c fixtures/model-v1.hslv
        same_bits "$old/program.log" fixtures/golden/ladder-v1.txt
    fi
}

check_python() {
    local changes=fixtures/releases/$release/python-tests.patch
    [[ ! -e $changes ]] || patch --quiet -p1 -d "$old" <"$changes"
    install_wheel
    test_wheel "$old"
}

check_command() {
    python3 fixtures/releases/interface.py check "$target/debug/hslv" "fixtures/releases/$release"
}

(($#)) || set -- c command python rust
rm -f "$today/hslv.json"
build_as_tested
for release in $(printf '%s\n' "${!commits[@]}" | sort -V); do
    old=$target/release-$release
    rm -rf "$old" && mkdir "$old"
    git archive "${commits[$release]}" | tar -x -C "$old"
    for part; do
        echo "$SECONDS s: release $release, $part"
        "check_$part"
    done
done
echo "Releases: what was written against them still works ($*)"
