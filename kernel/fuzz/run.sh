#!/usr/bin/env bash
# Builds one fuzzer with stable Rust, seeds its corpus and runs it for five minutes.
# Usage: kernel/fuzz/run.sh model|verifier|parser|cache [libFuzzer's options]
set -euo pipefail
cd "$(dirname "$0")/../.."

name=${1:-}
case $name in
    model) seeds=(fixtures/model-v*.hslv fixtures/releases/*/model.hslv) ;;
    verifier) seeds=(fixtures/script-*.bin) ;;
    parser) seeds=(host/src/trade/script/products/*) ;;
    cache) seeds=(fixtures/cache-v*.bin) ;;
    *) echo "usage: $0 model|verifier|parser|cache [libFuzzer's options]" >&2 && exit 2 ;;
esac
shift

# Naming the platform keeps the instrumentation out of build scripts and macros.
platform=$(rustc --print host-tuple)
work=${CARGO_TARGET_DIR:-target}/fuzz
coverage="-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4"
for part in inline-8bit-counters pc-table trace-compares; do
    coverage+=" -Cllvm-args=-sanitizer-coverage-$part"
done
RUSTFLAGS="$coverage -Cdebug-assertions -Coverflow-checks" \
    CARGO_PROFILE_RELEASE_OPT_LEVEL=1 CARGO_PROFILE_RELEASE_LTO=off \
    nice cargo build --locked --release --target "$platform" --target-dir "$work" -p hslv-fuzz --bin "$name"

corpus=$work/corpus/$name
mkdir -p "$corpus" "$work/finds"
for seed in "${seeds[@]}"; do
    cp "$seed" "$corpus/${seed//\//-}"
done
if [[ $name == parser ]]; then
    awk -v to="$corpus/manual-" '/^```/ { inside = /hslv/; count++; next } inside { print > (to count) }' docs/*.md
fi
options=(-max_total_time=300 -rss_limit_mb=1024 -timeout=30 -print_final_stats=1)
[[ ! -e kernel/fuzz/$name.dict ]] || options+=("-dict=kernel/fuzz/$name.dict")
# With one thread in the host's pool, an input always covers the same code.
RAYON_NUM_THREADS=1 exec "$work/$platform/release/$name" \
    "${options[@]}" -artifact_prefix="$work/finds/$name-" "$@" "$corpus"
