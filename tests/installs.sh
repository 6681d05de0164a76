#!/usr/bin/env bash
# Installs the last commit in each of three ways outside the checkout, and runs the main job with
# each. Then runs pytest on the wheel. Needs Python with venv, and a clean work tree.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
url=file://$root

# pytest compares the wheel with the optimised command that `cargo test` builds.
export CARGO_TARGET_DIR=$root/target
cargo build --quiet --locked --test command
cp target/debug/hslv "$work/optimised"

# What is checked is the packaging. So these builds share the dependencies of `cargo test`, by having
# its profile, and do not optimise our own crates.
awk '/^\[/ { wanted = /^\[profile\.dev/ } wanted' Cargo.toml >"$work/profile.toml"
quick_host=(--profile dev --config "$work/profile.toml" --config profile.dev.package.hslv.opt-level=0)
quick=("${quick_host[@]}" --config profile.dev.package.hslv-kernel.opt-level=0)
cp fixtures/sample/{quotes.csv,trades.json} "$work"
cd "$work"

main_job() {
    "$1" calibrate quotes.csv --spot 100 --paths 512 --steps 8 --no-check --output model.hslv >/dev/null
    "$1" price model.hslv trades.json --paths 256 --csv | grep '^call,' >>calls.csv
}

python_job() {
    "$1" - >>calls.csv <<'PYTHON'
import hslv

model = hslv.calibrate("quotes.csv", spot=100, paths=512, steps=8, no_check=True)
print(f"call,{model.price('trades.json', paths=256)[0].price}")
PYTHON
}

echo "$SECONDS s: cargo install --git"
cargo install --quiet --locked "${quick[@]}" --git "$url" --root from-git hslv
main_job from-git/bin/hslv
"$root/tests/unoptimised.sh" from-git/bin/hslv

echo "$SECONDS s: cargo package"
(cd "$root" && cargo package --quiet --locked --no-verify -p hslv-kernel -p hslv)
for crate in "$CARGO_TARGET_DIR"/package/*.crate; do tar -xzf "$crate" --touch; done
cargo install --quiet "${quick[@]}" --path hslv-[0-9]* --root from-crates \
    --config "patch.crates-io.hslv-kernel.path='$(realpath hslv-kernel-*)'"
main_job from-crates/bin/hslv

# `pip install git+URL` is these two steps. The tests simulate in earnest, so this kernel is optimised.
echo "$SECONDS s: the wheel, from git+URL"
python3 -m venv from-wheel
MATURIN_PEP517_ARGS="${quick_host[*]}" \
    from-wheel/bin/pip wheel --quiet --no-deps "git+$url#subdirectory=host/python"
from-wheel/bin/pip install --quiet "$(echo hslv-*.whl)[dask]" pytest pandas
python_job from-wheel/bin/python

if [[ $(wc -l <calls.csv) != 3 || $(cut -d, -f2 calls.csv | sort -u | wc -l) != 1 ]]; then
    echo "the three installs disagree:" && cat calls.csv && exit 1
fi
HSLV=$work/optimised from-wheel/bin/pytest --quiet -p no:cacheprovider "$root/host/python/tests"
echo "installs: all three price alike, and the wheel passes its tests"
