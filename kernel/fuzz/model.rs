//! Parses any bytes as a model file, then again with a repaired checksum, and prices on the result.
#![no_main]

#[path = "../tests/common/hostile.rs"]
mod hostile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = hslv_kernel::Model::parse(bytes);
    let mut file = bytes.to_vec();
    hostile::repair(&mut file);
    let _ = hostile::price(&file);
    let _ = hostile::price_in_basket(&file);
});
