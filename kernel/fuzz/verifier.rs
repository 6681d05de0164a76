//! Verifies any bytes as a compiled script, then again with a repaired checksum, and runs the result.
#![no_main]

#[path = "../tests/common/hostile_script.rs"]
mod hostile_script;
mod info;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = hslv_kernel::Script::parse(bytes);
    let mut script = bytes.to_vec();
    hostile_script::repair(&mut script);
    if hslv_kernel::Script::parse(&script).is_ok() {
        info::read(&script);
    }
    let _ = hostile_script::price(&script);
    let _ = hostile_script::price_on_basket(&script);
    // A long plan takes the grid a second, so few long inputs get it.
    let sum: usize = script.iter().copied().map(usize::from).sum();
    if script.len() < 2000 || sum.is_multiple_of(64) {
        let _ = hostile_script::solve(&script);
    }
});
