#!/usr/bin/env bash
# Checks that programs written against each release still build and run: in Rust, in C, in Python and
# on the command line. `tests/release.sh c python` runs only those parts. Needs a
# C compiler, Python with venv, and the repository's history. Python's part needs a clean work tree.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/common/builds.sh
source tests/common/golden.sh

declare -A commits=([0.1]=30559e3 [0.2]=e30ba2e)
lints=cargo-semver-checks@0.51.0
today=$target/release-today

# Writes rustdoc's JSON of a checkout's two libraries. Usage: describe CHECKOUT FOLDER
describe() (
    cd "$1"
    # Cargo would take a release's crates for today's while their versions are the same. It keeps
    # apart what different wrappers have compiled.
    ln -sf "$inspect" "$2/inspect"
    DESCRIBE_IN=$2 RUSTC_WORKSPACE_WRAPPER=$2/inspect \
        cargo build --quiet --locked --config "$target/profile.toml" -p hslv --lib
)

# Each part checks `$release`, whose files are in `$old`.
check_rust() {
    local format folders
    if [[ ! -e $today/hslv.json ]]; then
        describe . "$today"
        # This fetches the crate that holds the lints.
        cargo info --quiet --registry crates-io $lints >/dev/null
    fi
    describe "$old" "$old"
    format=$(grep -oP '"format_version":\K\d+' "$today/hslv.json")
    folders=("${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"${lints/@/-}"/src/lints)
    for crate in hslv_kernel hslv; do
        cargo run --quiet --locked --manifest-path tests/semver/Cargo.toml --target-dir "$tools/semver" \
            --features "trustfall_rustdoc/v$format" "${folders[0]}" "$old/$crate.json" "$today/$crate.json"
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
rm -rf "$today" && mkdir "$today"
[[ $* == rust ]] || build_as_tested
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
