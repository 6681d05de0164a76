//! SHA-256, in hexadecimal as `sha256sum` prints it.

use std::io::BufWriter;

use serde::Serialize;
use sha2::{Digest, Sha256};

pub(crate) fn of_bytes(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

/// That of a value's JSON, whose numbers keep their bits. It stands in where there is no file.
pub(crate) fn of_value(value: &impl Serialize) -> String {
    let mut hash = Sha256::new();
    serde_json::to_writer(BufWriter::new(&mut hash), value).expect("its keys are texts");
    format!("{:x}", hash.finalize())
}
