//! From bytes in any encoding to text.

use encoding_rs::{Encoding, GB18030, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::failure::{Failure, Result};

const CHINESE: &str =
    "期权 行权 执行价 认购 认沽 看涨 看跌 到期 日期 代码 利率 收盘 波动率 除息 雪球";

/// A file's text, with `\n` for every line end.
pub(crate) struct Decoded {
    pub text: String,
    /// It is neither Unicode nor likely to be Western European, so only its ASCII is certain.
    pub doubtful: bool,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    let (mut text, mut doubtful) = (String::with_capacity(bytes.len()), false);
    if encoding == UTF_8 {
        for chunk in bytes.utf8_chunks() {
            text += chunk.valid();
            text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
        }
        // Western text has its accents apart; the other code pages fill whole words.
        let dense = |window: &[u8]| window.iter().filter(|byte| !byte.is_ascii()).count() > 3;
        doubtful = text.len() != bytes.len() && bytes.windows(5).any(dense);
        // Other code pages may be valid as Chinese too, but do not then spell the market's words.
        if text.len() != bytes.len()
            && let Some(chinese) =
                GB18030.decode_without_bom_handling_and_without_replacement(bytes)
            && CHINESE.split(' ').any(|word| chinese.contains(word))
        {
            (text, doubtful) = (chinese.into(), false);
        }
    } else {
        text += &encoding.decode_without_bom_handling(bytes).0;
    }
    let controls = text.bytes().take(4096).filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    if controls * 20 > text.len().min(4096) {
        return Err(Failure::input("the file is neither text nor a workbook"));
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(['\0', '\u{1a}'], "");
    Ok(Decoded { text, doubtful })
}
