#!/usr/bin/env bash
# Runs both engines of an unoptimised command on small stacks, on each instruction set of this
# processor. Usage: tests/unoptimised.sh COMMAND
set -euo pipefail
hslv=$(realpath "$1")
sample=$(realpath "$(dirname "$0")/../fixtures/sample")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The promise is 1 MiB. AVX-512's frames are half as large again as AVX2's, so with half of that
# a processor without AVX-512 guards it too.
ulimit -s 512
export RUST_MIN_STACK=$((512 * 1024))

cat >touch.json <<'JSON'
[{"type": "no_touch", "expiry": 0.02, "lower": 95, "upper": 105}]
JSON
cat >book.json <<'JSON'
[{"type": "no_touch", "expiry": 0.02, "lower": 95, "upper": 105},
 {"type": "asian", "option": "call", "strike": 100, "fixings": [0.01, 0.02]},
 {"type": "tarf", "option": "call", "strike": 100, "target": 3, "fixings": [0.01, 0.02]}]
JSON
market=(--market-vol 0.2 --spot 100 --horizon 0.02 --steps 1 --no-check
    --heston v0=0.04,kappa=1.5,theta=0.04,gamma=0.5,rho=-0.7)
run() { "$hslv" "$@" --simd "$simd" >log 2>&1 || { cat log && exit 1; }; }

ran=
for simd in scalar avx2 avx512 neon; do
    # The frames do not depend on the sizes. So they are small, and no mixing keeps the grid so.
    if ! (run calibrate "${market[@]}" --engine grid --mixing 0 --output grid.hslv) >refusal; then
        grep -q 'this processor lacks' refusal && continue
        cat refusal && exit 1
    fi
    for precision in f32 f64; do
        run calibrate "${market[@]}" --paths 256 --precision $precision --output model.hslv
        run price model.hslv book.json --paths 64
        run ladder model.hslv touch.json --engine grid --target-error 0.1 --from 98 --to 102 --points 3
    done
    run price model.hslv book.json --paths 64 --greeks
    ran+=" $simd"
done
# Risk takes longest, so it runs once: on the widest set, whose frames are the largest.
simd=auto
run price grid.hslv book.json --engine grid --target-error 0.1 --paths 64 --risk
echo "unoptimised: both engines run on 512 KiB stacks with$ran"
