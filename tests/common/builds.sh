# The builds that the scripts share. Sourced from the top of the repository.

root=$PWD
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR=$target
wheel=$target/wheel

# A build of other sources that has the profile of `cargo test` uses its dependencies again.
mkdir -p "$target"
awk '/^\[/ { wanted = /^\[profile\.dev/ } wanted' Cargo.toml >"$target/profile.toml"
quick_host=(--profile dev --config "$target/profile.toml" --config profile.dev.package.hslv.opt-level=0)

# Builds `debug/hslv` and `debug/libhslv_ffi.a`. Asking for examples gives the dependencies the features
# that they have in `cargo test`, whose crates are then used again.
build_as_tested() {
    cargo build --quiet --locked --manifest-path "$root/Cargo.toml" --lib --bins --examples
}

# Makes `$wheel` a Python environment with the last commit's package, unless it is one already.
# `pip install git+URL` is these two steps. The tests simulate in earnest, so the kernel is optimised.
install_wheel() {
    local commit
    commit=$(git -C "$root" rev-parse HEAD)
    [[ ! -e $wheel/$commit ]] || return 0
    python3 -m venv --clear "$wheel"
    MATURIN_PEP517_ARGS="${quick_host[*]}" "$wheel/bin/pip" wheel --quiet --no-deps --wheel-dir "$wheel" \
        "git+file://$root#subdirectory=host/python"
    "$wheel/bin/pip" install --quiet "$(echo "$wheel"/hslv-*.whl)[dask]" pytest pandas polars pyarrow
    touch "$wheel/$commit"
}

# Runs a checkout's Python tests on that package. They compare it with the optimised command.
# Usage: test_wheel CHECKOUT
test_wheel() {
    build_as_tested
    HSLV=$target/debug/hslv "$wheel/bin/pytest" --quiet -p no:cacheprovider "$1/host/python/tests"
}
