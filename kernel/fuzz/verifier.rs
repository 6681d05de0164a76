//! Verifies any bytes as a compiled script, then again with a repaired checksum, and runs the result.
#![no_main]

#[path = "../tests/common/hostile_script.rs"]
mod hostile_script;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = hslv_kernel::Script::parse(bytes);
    let mut script = bytes.to_vec();
    hostile_script::repair(&mut script);
    let _ = hostile_script::price(&script);
    let _ = hostile_script::price_on_basket(&script);
    let _ = hostile_script::solve(&script);
});
