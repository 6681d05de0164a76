//! What a zipped workbook would unfold to, found before the library that reads it allocates that.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use quick_xml::events::{BytesStart, Event};

use super::budget::Budget;
use crate::failure::{Failure, Result};

pub(super) fn check(bytes: &[u8]) -> Result<()> {
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else { return Ok(()) };
    let mut budget = Budget::of(bytes);
    // The sizes that the archive states may be false.
    for index in 0..archive.len() {
        let Ok(part) = archive.by_index(index) else { continue };
        let size = io::copy(&mut part.take(budget.bytes as u64 + 1), &mut io::sink());
        budget.spend(0, size.map_err(damaged)? as usize)?;
    }
    match archive.by_name("content.xml") {
        Ok(content) => check_repeats(BufReader::new(content), &mut Budget::of(bytes)),
        Err(_) => Ok(()),
    }
}

/// An ods file gives a row, a cell or a space once, with the number of times that it stands.
fn check_repeats(content: impl BufRead, budget: &mut Budget) -> Result<()> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(content), Vec::new());
    reader.config_mut().expand_empty_elements = true;
    // The rows and columns so far, the repeats of the last of each, and the filled rectangle.
    let ([mut rows, mut columns], mut repeats, mut filled) = ([0_usize; 2], [0_usize; 2], [0; 2]);
    loop {
        buffer.clear();
        let text = match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Eof => return Ok(()),
            Event::Text(text) if !text.trim().is_empty() => text.len(),
            Event::CData(text) => text.len(),
            Event::GeneralRef(_) => 4,
            Event::Start(tag) => match tag.local_name().as_ref() {
                "table" => {
                    (rows, repeats, filled) = (0, [0; 2], [0; 2]);
                    continue;
                }
                "table-row" => {
                    repeats = [count(&tag, "number-rows-repeated"), 0];
                    (rows, columns) = (rows.saturating_add(repeats[0]), 0);
                    continue;
                }
                "table-cell" | "covered-table-cell" => {
                    repeats[1] = count(&tag, "number-columns-repeated");
                    columns = columns.saturating_add(repeats[1]);
                    let values = tag.attributes().flatten().filter(|attribute| {
                        let name = attribute.key.local_name();
                        name.as_ref().contains("value") || name.as_ref() == "formula"
                    });
                    values.map(|attribute| attribute.value.len() + 1).sum()
                }
                "s" => count(&tag, "c"),
                _ => continue,
            },
            _ => continue,
        };
        if text > 0 {
            let before = filled[0] * filled[1];
            filled = [rows, columns.max(filled[1])];
            let copies = repeats[0].saturating_mul(repeats[1]);
            budget.spend(rows.saturating_mul(filled[1]) - before, copies.saturating_mul(text))?;
        }
    }
}

fn count(tag: &BytesStart, name: &str) -> usize {
    let named = tag.attributes().flatten().filter(|found| found.key.local_name().as_ref() == name);
    named.map(|found| found.value.trim().parse().unwrap_or(usize::MAX)).max().unwrap_or(1)
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Failure {
    Failure::input(format!("the workbook cannot be read ({cause}); save it again as xlsx or CSV"))
}
