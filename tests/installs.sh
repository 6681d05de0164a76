#!/usr/bin/env bash
# Installs the last commit in each of three ways outside the checkout, and runs the main job with
# each. Then runs pytest on the wheel. Needs Python with venv, and a clean work tree.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/common/builds.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# What is checked is the packaging, so our own crates are not optimised.
unoptimised=("${as_tested[@]}" --config=profile.dev.package.hslv{,-kernel}.opt-level=0)
cp fixtures/sample/{quotes.csv,trades.json} fixtures/layouts/prices.parquet "$work"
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
hslv.calibrate("prices.parquet", spot=1250, date="2024-05-03", paths=512, steps=8, no_check=True)
PYTHON
}

echo "$SECONDS s: cargo install --git"
cargo install --quiet --locked "${unoptimised[@]}" --git "file://$root" --root from-git hslv
main_job from-git/bin/hslv
"$root/tests/unoptimised.sh" from-git/bin/hslv

echo "$SECONDS s: cargo package"
rm -f "$target"/package/*.crate # An earlier version's would be unpacked too.
(cd "$root" && cargo package --quiet --locked --no-verify -p hslv-kernel -p hslv)
for crate in "$target"/package/*.crate; do tar -xzf "$crate" --touch; done
cargo install --quiet "${unoptimised[@]}" --path hslv-[0-9]* --root from-crates \
    --config "patch.crates-io.hslv-kernel.path='$(realpath hslv-kernel-*)'"
main_job from-crates/bin/hslv
# CI's tests have this feature, so they cannot see its refusal.
(from-crates/bin/hslv quotes prices.parquet 2>&1 || true) | grep -e '--features parquet' >/dev/null

echo "$SECONDS s: the wheel, from git+URL"
install_wheel
python_job "$wheel/bin/python"

if [[ $(wc -l <calls.csv) != 3 || $(cut -d, -f2 calls.csv | sort -u | wc -l) != 1 ]]; then
    echo "the three installs disagree:" && cat calls.csv && exit 1
fi
test_wheel "$root"
echo "installs: all three price alike, and the wheel passes its tests"
