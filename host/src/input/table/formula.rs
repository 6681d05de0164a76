//! Formulas that a workbook holds without their values.

use std::io::{BufReader, Cursor};

use calamine::Data;
use quick_xml::events::Event;

/// With the cell's name after it, this stands for a formula that has no saved value.
const UNSAVED: &str = "=unsaved formula in ";

/// Whether an xlsx file asks to be calculated when it is opened. Programs that write formulas
/// without working them out do so, and a spreadsheet takes the request out when it saves.
pub(super) fn awaits_calculation(bytes: &[u8]) -> bool {
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else { return false };
    let Ok(part) = archive.by_name("xl/workbook.xml") else { return false };
    let (mut reader, mut buffer) =
        (quick_xml::Reader::from_reader(BufReader::new(part)), Vec::new());
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer) {
            Ok(Event::Start(tag) | Event::Empty(tag)) if tag.local_name().as_ref() == "calcPr" => {
                let says = |name: &str, values: &[&str]| {
                    let mut all = tag.attributes().flatten();
                    all.any(|one| {
                        one.key.local_name().as_ref() == name && values.contains(&&*one.value)
                    })
                };
                // XlsxWriter's manual mode leaves the request out, but has its own fixed number.
                let manual = says("calcOnSave", &["0"]) && says("calcId", &["124519"]);
                return manual || says("fullCalcOnLoad", &["1", "true"]);
            }
            Ok(Event::Eof) | Err(_) => return false,
            Ok(_) => {}
        }
    }
}

/// The value of a formula's cell, or a mark of its place. In a workbook that `awaits` calculation,
/// a 0 or an empty text only holds the place of a value.
pub(super) fn value(saved: Data, (row, column): (usize, usize), awaits: bool) -> Data {
    let is_missing = match &saved {
        Data::Empty => true,
        Data::Int(number) => awaits && *number == 0,
        Data::Float(number) => awaits && *number == 0.0,
        Data::DateTime(stamp) => awaits && stamp.as_f64() == 0.0,
        Data::String(text) => awaits && text.is_empty(),
        _ => false,
    };
    if is_missing {
        Data::String(format!("{UNSAVED}{}{}", letters(column), row + 1))
    } else {
        saved
    }
}

pub(super) fn is_unsaved(cell: &str) -> bool {
    cell.starts_with(UNSAVED)
}

/// Why a `cell` that [`is_unsaved`] cannot be read.
pub(super) fn refusal(cell: &str) -> String {
    format!(
        "cell {} has a formula with no saved value; recalculate the workbook in a spreadsheet and \
         save it, or write the value",
        cell.trim_start_matches(UNSAVED)
    )
}

/// A for the first column, and AA for the 27th.
fn letters(column: usize) -> String {
    let before = if column < 26 { String::new() } else { letters(column / 26 - 1) };
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
