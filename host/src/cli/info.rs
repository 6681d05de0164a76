//! `hslv info`

use std::path::PathBuf;

use serde_json::{Value, json};

use super::{Verdict, terminal};
use crate::failure::Result;
use crate::info::{Info, info};
use crate::run::spelt;

/// Show what a model, a market file, a price cache or a compiled script holds, and what made it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hslv info model.hslv")]
pub(super) struct Args {
    /// A file that `hslv calibrate`, `hslv cache build` or `hslv compile` wrote, or a market file
    file: PathBuf,
    /// Print one JSON document in place of the table
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let found = info(&args.file)?;
    terminal::print(&if args.json { terminal::json(&found)? } else { table(&found) })?;
    Ok(Verdict::Done)
}

fn table(info: &Info) -> String {
    let mut rows = Vec::new();
    let head = json!({
        "kind": info.kind,
        "format_version": info.format_version,
        "bytes": info.bytes,
        "sha256": info.run.inputs,
        "release": info.release.as_deref().unwrap_or("not recorded"),
        "date": info.date,
        "spot": info.spot,
    });
    for part in
        [head, json!(info.contents), json!({"settings": info.settings, "inputs": info.inputs})]
    {
        add("", &part, &mut rows);
    }
    terminal::table(&["field", "value"], 2, rows)
}

/// A row for each value that there is. The items of a list of objects or texts are numbered from 1.
fn add(name: &str, value: &Value, rows: &mut Vec<Vec<String>>) {
    let inner = |key: &str| format!("{name} {key}").trim_start().to_owned();
    match value {
        Value::Null => {}
        Value::Object(fields) => fields.iter().for_each(|(key, it)| add(&inner(key), it, rows)),
        Value::Array(items) if items.iter().all(|it| it.is_object() || it.is_string()) => {
            (1..).zip(items).for_each(|(number, it)| add(&inner(&number.to_string()), it, rows));
        }
        value => rows.push(vec![name.into(), spelt(value)]),
    }
}
