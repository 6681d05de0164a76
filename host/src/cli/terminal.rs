//! Standard output, standard error and the progress bar.

use std::io::{self, ErrorKind, Write};
use std::ops::ControlFlow;

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::machine::Machine;
pub(super) use crate::report::plot::{cell, estimate};
use crate::text::harmless;

const BAR_TICKS: f64 = 1000.0;

/// Prints a line to standard output. A reader that has gone, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout().lock(), "{}", harmless(text)) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::io("standard output".as_ref())(cause))
        }
        _ => Ok(()),
    }
}

pub(super) fn json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string_pretty(value).map_err(|cause| Failure::input(cause.to_string()))
}

/// Prints to standard error, where a failure has nowhere to be reported.
pub(super) fn note(kind: &str, text: &str) {
    let _ = writeln!(io::stderr().lock(), "{kind}: {}", harmless(text));
}

pub(super) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note("warning", warning));
}

/// Columns of text: the first `labels` to the left, and the rest to the right.
pub(super) fn table(
    header: &[&str],
    labels: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let printable = |cell: String| harmless(&cell.replace(['\n', '\r', '\t'], " ")).into_owned();
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header);
    table.add_rows(rows.into_iter().map(|row| row.into_iter().map(printable)));
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        if index >= labels {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

pub(super) fn show(cells: crate::report::plot::Table) -> String {
    table(&Vec::from_iter(cells.header.iter().map(String::as_str)), cells.labels, cells.rows)
}

/// Runs `job` with a progress bar, if standard error is a terminal.
pub(super) fn with_progress<T>(mut machine: Machine, job: impl FnOnce(Machine) -> T) -> T {
    let style = ProgressStyle::with_template("{msg:12} {wide_bar} {percent:>3}%");
    let bar = ProgressBar::new(BAR_TICKS as u64).with_finish(ProgressFinish::AndClear);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        let bar = bar.clone();
        machine.on_progress(move |progress| {
            if bar.message() != progress.stage {
                bar.set_message(progress.stage);
            }
            bar.set_position((progress.fraction * BAR_TICKS) as u64);
            ControlFlow::Continue(())
        });
    }
    let result = job(machine);
    bar.finish_and_clear();
    result
}
