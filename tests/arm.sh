#!/usr/bin/env bash
# Runs the kernel on AArch64 Linux and on a Cortex-M4F, under QEMU. docs/architecture.md lists the
# tools. `tests/arm.sh neon` or `tests/arm.sh cortex-m` runs one half. `tests/arm.sh parts`
# prints the flash that each part takes instead.
set -Eeuo pipefail
cd "$(dirname "$0")/.."
source tests/common/builds.sh
source tests/common/golden.sh

readonly MOST_FLASH=$((112 * 1024)) MOST_RAM=$((96 * 1024)) MOST_CACHE_FLASH=$((24 * 1024))
readonly NEON=aarch64-unknown-linux-gnu CORTEX_M=thumbv7em-none-eabihf
out=$target/arm
mkdir -p "$out"
export DECODER=$root/tests/common/firmware_log.py

fail() {
    echo "$*" >&2
    return 1
}

# Runs cargo for a target: rustup's where it is installed, or else Debian's compiler, which builds
# the named standard crates from source, if any. Usage: cross TARGET CRATES COMMAND ARGUMENTS...
cross() {
    local target=$1 crates=$2 command=$3
    shift 3
    if [[ $(rustup target list --installed 2>/dev/null) == *"$target"* ]]; then
        cargo "$command" --locked --target "$target" "$@"
    elif [[ -x /usr/bin/cargo ]]; then
        # Debian's compiler has no rust-lld. Its cargo must not find rustup's clippy.
        env PATH="/usr/bin:$PATH" ${crates:+RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=$crates} \
            ${NEON_SYSROOT:+CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUSTFLAGS=--sysroot=$NEON_SYSROOT} \
            CARGO_TARGET_THUMBV7EM_NONE_EABIHF_LINKER=arm-none-eabi-ld \
            cargo "$command" --locked --target "$target" "$@"
    else
        fail "no Rust for $target: run \`rustup target add $target\`"
    fi
}

neon() {
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu"
    # NEON_SYSROOT may hold Debian's build of the standard library.
    local std=std
    [[ -z ${NEON_SYSROOT:-} ]] || std=
    # The other tests take minutes to build and to emulate. They pass on x86-64, and the golden ones
    # show that every engine and every format has its bits here.
    cross $NEON "$std" test -p hslv-kernel --test golden --test allocation \
        --config profile.dev.debug-assertions=false | tee "$out/neon.out"
    grep -q 'the_vector_instructions_are_detected ... ok' "$out/neon.out"
    awk '/^test result/ { n += $4 } END { printf "NEON passed %d tests", n }' "$out/neon.out" \
        >"$out/neon.summary"
}

firmware() (
    cd kernel/firmware
    cross $CORTEX_M core "$@"
)

cortex-m() {
    local built=$CARGO_TARGET_DIR/$CORTEX_M/bare

    RUSTC_WORKSPACE_WRAPPER=$inspect firmware build --profile bare

    # The first link shows that no panic is reachable, and the second that it could have failed.
    firmware build --profile bare
    if firmware rustc --profile bare --bin no-panic -- --cfg canary 2>"$out/canary.out"; then
        fail "no-panic linked with a panic in it"
    fi
    grep -q 'undefined.*a_panic_is_reachable' "$out/canary.out"

    # The whole C library links with no C runtime, no allocator and no panic handler.
    cross $CORTEX_M core build -p hslv-ffi --no-default-features --profile bare \
        --config kernel/firmware/.cargo/config.toml
    grep -o 'hslv_[a-z_]*(' kernel/ffi/include/hslv.h | tr -d '(' | sed 's/^/--require-defined=/' |
        xargs arm-none-eabi-ld --gc-sections -e hslv_calibrate "$built/libhslv_ffi.a" -o "$out/c.elf"

    # This one has no budget, and QEMU is slowest at returns, so it is linked with fewer calls.
    firmware rustc --profile bare --bin golden -- -Copt-level=3 -Cllvm-args=-outliner-benefit-threshold=1000000
    kernel/firmware/qemu.sh "$built/golden" >"$out/golden.out"
    same_bits "$out/golden.out" fixtures/golden/*.txt
    appliance "$built/device" $MOST_FLASH 0 fixtures/golden/{book,begun}-f32.txt
    appliance "$built/ladder" $MOST_FLASH 0 fixtures/golden/ladder-v1.txt
    appliance "$built/cache" $MOST_CACHE_FLASH "$(cat fixtures/cache-v1{,-later}.bin | wc -c)" \
        fixtures/golden/cache-v1{,-later}.txt
    grep -q 'vsqrt.f32' "$out/device.s" || fail "the firmware does not use the FPU's square root"
    if grep -E 'hslv_kernel::(grid|price::basket)' "$out/device.s"; then fail "device links an engine that it does not call"; fi
    if grep -E '>:$' "$out/device.s" | grep -E 'variance::aes|Scalar<f64>'; then fail "device links another scheme or precision"; fi
    printf 'Cortex-M4F matched %d golden values with no panic reachable; %s; %s; %s' \
        "$(grep -c '^golden ' "$out/golden.out")" "$(cat "$out/device.size")" "$(cat "$out/ladder.size")" \
        "$(cat "$out/cache.size")" >"$out/cortex-m.summary"
}

# Runs a firmware that has a budget, and checks its results.
# Usage: appliance PROGRAM MOST-FLASH BYTES-SET-ASIDE GOLDEN-FILE...
appliance() {
    local program=$1 most_flash=$2 aside=$3 name text data bss stack flash ram
    name=$(basename "$program")
    shift 3
    arm-none-eabi-objdump -dC "$program" >"$out/$name.s"
    if grep -E '<.*(malloc|__rust_alloc|alloc::).*>:' "$out/$name.s"; then
        fail "$name links an allocator"
    fi
    # An instruction then takes 1 ns, so a logged tick of the 25 MHz clock is 40 instructions.
    kernel/firmware/qemu.sh "$program" -icount shift=0 | tee "$out/$name.out"
    same_bits "$out/$name.out" "$@"

    read -r text data bss _ < <(arm-none-eabi-size "$program" | tail -1)
    stack=$(grep -oP '^stack \K\d+' "$out/$name.out")
    flash=$((text + data - aside)) ram=$((data + bss + stack))
    # A stack that fills the RAM to the last byte has overflowed.
    ((flash <= most_flash && ram < MOST_RAM)) || fail "$name is over budget: flash $flash, RAM $ram"
    echo "$name takes flash $flash of $most_flash bytes, RAM $ram of $MOST_RAM (stack $stack)" >"$out/$name.size"
}

# Links ever more of the kernel, and prints what each part adds. Usage: parts PART...
parts() {
    local part flags=() text before=0
    for part; do
        flags+=(--cfg "part=\"$part\"")
        firmware rustc --quiet --profile bare --features parts --bin parts -- "${flags[@]}"
        read -r text _ < <(arm-none-eabi-size "$CARGO_TARGET_DIR/$CORTEX_M/bare/parts" | tail -1)
        echo "$part adds $((text - before)) bytes, which makes $text"
        before=$text
    done
}

case $* in
neon | cortex-m) halves=("$1") ;;
'') halves=(neon cortex-m) ;;
parts)
    export CARGO_TARGET_DIR=$out/cortex-m
    parts model pricing particles schemes precisions
    parts model baskets pricing
    parts model ladder planes grid-calibration
    parts model cache
    exit
    ;;
*) fail "usage: tests/arm.sh [neon | cortex-m | parts]" ;;
esac

# Emulation takes one core, so the halves run side by side.
declare -A jobs
for half in "${halves[@]}"; do
    echo "$half FAILED" >"$out/$half.summary"
    echo "$half: started, logging to $out/$half.log"
    CARGO_TARGET_DIR=$out/$half "$half" >"$out/$half.log" 2>&1 &
    jobs[$half]=$!
done
status=0 summary=
for half in "${halves[@]}"; do
    wait "${jobs[$half]}" || status=1
    cat "$out/$half.log"
    summary+="${summary:+; }$(cat "$out/$half.summary")"
done
echo "ARM: $summary"
exit $status
