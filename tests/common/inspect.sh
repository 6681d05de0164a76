#!/usr/bin/env bash
# Stands in for rustc on the workspace's crates, as RUSTC_WORKSPACE_WRAPPER of `cargo build`. It lints
# them, or with DESCRIBE_IN set writes rustdoc's JSON of the two libraries there, and generates no code.
# `cargo clippy` and `cargo doc` do the same, but first compile every dependency a second time.
set -euo pipefail
rustc=$1
shift
compile=(clippy-driver "$rustc" -D warnings)
[[ -z ${DESCRIBE_IN:-} ]] || compile=("$rustc" --cap-lints allow)
case " $* " in
*" --crate-name build_script_"*) exec "${compile[@]}" "$@" ;;
*" --emit=dep-info,"*) ;;
*) exec "$rustc" "$@" ;;
esac

arguments=()
for argument; do
    [[ $argument == --emit=* ]] || arguments+=("${argument/%.rlib/.rmeta}")
done
if [[ -n ${DESCRIBE_IN:-} ]]; then
    # Only rustdoc sees RUSTC_BOOTSTRAP, which would make cargo build everything again.
    RUSTC_BOOTSTRAP=1 rustdoc "${arguments[@]}" -Zunstable-options --output-format json \
        --document-private-items --document-hidden-items --cap-lints allow
    mv "$CARGO_TARGET_DIR/debug/deps/$CARGO_CRATE_NAME.json" "$DESCRIBE_IN"
    # Nothing that is described depends on the host.
    [[ $CARGO_CRATE_NAME != hslv ]] || exit 0
fi
exec "${compile[@]}" "${arguments[@]}" --emit=dep-info,metadata
