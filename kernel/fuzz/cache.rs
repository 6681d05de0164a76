//! Verifies any bytes as a price cache, then again with a repaired checksum, and reads the result.
#![no_main]

#[path = "../tests/common/hostile_cache.rs"]
mod hostile_cache;
mod info;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = hslv_kernel::Cache::parse(bytes);
    let mut file = bytes.to_vec();
    hostile_cache::repair(&mut file);
    if hostile_cache::read(&file).is_ok() {
        info::read(&file);
    }
});
