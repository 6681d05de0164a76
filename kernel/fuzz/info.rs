//! What `hslv info` makes of a file. It reads the record of what made it, which the kernel skips.

/// The `bytes` have been accepted once already, so they must not be refused.
pub fn read(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    hslv::info(&file).unwrap();
}
