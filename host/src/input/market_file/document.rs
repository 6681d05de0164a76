//! Whether a file is meant for a market file, and its TOML or JSON.

use crate::failure::{Failure, Result};
use crate::input::table::encoding;
use crate::input::trades::Value;
use crate::text::{among, key};

/// Room for two matrices of the most assets, with every digit.
pub(super) const MAX_BYTES: usize = 16 << 20;

/// Fields that no file of trades or of quotes has at its top.
const MARKS: &str = "assets asset correlation";

/// `None` for another kind of file, such as trades in the place of the model.
pub(super) fn parse(bytes: &[u8]) -> Option<Result<Value>> {
    let decoded = encoding::decode(bytes).ok()?;
    let text = decoded.text.as_str();
    // JSON under a remark is refused, but as a market file.
    let is_remark = |line: &&str| line.is_empty() || line.starts_with(['/', '#', '`']);
    let first = text.lines().map(str::trim).find(|line| !is_remark(line));
    let is_json = first?.starts_with('{');
    let is_mark = |name: &str| among(&key(name), MARKS);
    let is_marked = match is_json {
        true => text.split('"').any(is_mark),
        false => text.lines().any(|line| {
            let name = line.split_once('=').or(line.split_once("]]")).map(|parts| parts.0);
            name.is_some_and(is_mark)
        }),
    };
    if !is_marked {
        return None;
    }
    if bytes.len() > MAX_BYTES {
        let limit = MAX_BYTES >> 20;
        return Some(Err(Failure::input(format!("a market file has at most {limit} MiB"))));
    }
    match if is_json { Value::from_json(text) } else { Value::from_toml(text) } {
        Ok(Value::Map(pairs)) if !pairs.iter().any(|(name, _)| is_mark(name)) => None,
        Ok(_) if decoded.doubtful => Some(Err(Failure::input(
            "the encoding is ambiguous, being neither Unicode nor Western; save the file as UTF-8",
        ))),
        document => Some(document),
    }
}
