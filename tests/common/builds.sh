# The builds that the scripts share. Sourced from the top of the repository.

root=$PWD
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR=$target
# Tools outlive the checkout.
tools=${XDG_CACHE_HOME:-$HOME/.cache}/hslv-ci
inspect=$root/tests/common/inspect.sh
wheel=$target/wheel

# CI optimises the kernel and the host once, with all that any of its stages needs.
everything=(--workspace --exclude hslv-fuzz --features hslv/parquet)

# A build of other sources that has the profile of `cargo test` uses its dependencies again.
mkdir -p "$target"
awk '/^\[/ { wanted = /^\[profile\.dev/ } wanted' Cargo.toml >"$target/profile.toml"
as_tested=(--profile dev --config "$target/profile.toml")

# Builds `debug/hslv` and `debug/libhslv_ffi.a`. Asking for examples gives the dependencies the features
# that they have in `cargo test`, whose crates are then used again.
build_as_tested() (
    cd "$root"
    cargo build --quiet --locked ${CI:+"${everything[@]}"} --lib --bins --examples
)

# Makes `$wheel` a Python environment with the package, unless this commit has done so already.
# `pip install git+URL` is the two steps of pip here.
install_wheel() {
    local commit
    commit=$(git -C "$root" rev-parse HEAD)
    CI=true build_as_tested
    [[ ! -e $wheel/$commit ]] || return 0
    python3 -m venv --clear "$wheel"
    # Cargo goes by the files' times. This hook gives pip's clone those of the checkout, so the wheel
    # links the kernel and the host that were just built.
    cat >"$wheel/post-checkout" <<HOOK
#!/bin/sh
git ls-files kernel host/src | xargs -I FILE touch -r "$root/FILE" FILE
HOOK
    chmod +x "$wheel/post-checkout"
    GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=core.hooksPath GIT_CONFIG_VALUE_0=$wheel \
        MATURIN_PEP517_ARGS="${as_tested[*]}" "$wheel/bin/pip" wheel --quiet --no-deps \
        --wheel-dir "$wheel" "git+file://$root#subdirectory=host/python"
    "$wheel/bin/pip" install --quiet --no-compile "$(echo "$wheel"/hslv-*.whl)[dask]" pytest pandas polars pyarrow
    touch "$wheel/$commit"
}

# Runs a checkout's Python tests on that package, and on the command. Usage: test_wheel CHECKOUT
test_wheel() {
    HSLV=$target/debug/hslv "$wheel/bin/pytest" --quiet -p no:cacheprovider "$1/host/python/tests"
}

# Prints the names of the C header's functions, in order.
c_functions() {
    grep -o 'hslv_[a-z0-9_]*(' "$root/kernel/ffi/include/hslv.h" | tr -d '(' | sort -u
}
