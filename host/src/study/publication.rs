//! The study's page, its JSON document, and a CSV and an SVG file for each exhibit.

use serde_json::{Map, Value};

use crate::failure::{Failure, Result};
use crate::report::plot::{Chart, Page, Panel};

/// In pixels.
const WIDTH: i32 = 1080;
const ROW_HEIGHT: i32 = 290;

/// A file's name and contents.
pub(crate) type File = (String, Vec<u8>);

pub(super) struct Publication {
    pub page: Page,
    document: Map<String, Value>,
    files: Vec<File>,
}

impl Publication {
    pub fn new(title: &str) -> Self {
        Self { page: Page::new(title), document: Map::new(), files: Vec::new() }
    }

    /// Adds a field to the JSON document.
    pub fn record(&mut self, field: &str, value: Value) {
        self.document.insert(field.into(), value);
    }

    /// Puts a chart on the page, and into a file beside that of its `data`: flat objects that all
    /// have the same fields.
    pub fn exhibit(&mut self, name: &str, data: &[Value], rows: Vec<Vec<Panel>>) -> Result<()> {
        let heights = vec![ROW_HEIGHT; rows.len()];
        let panels = rows.into_iter().flatten().collect();
        let svg = Chart { panels, width: WIDTH, rows: heights }.svg()?;
        self.page.figures([&svg]);
        self.files.push((format!("{name}.svg"), svg.text().into()));
        let csv =
            csv(data).map_err(|cause| Failure::input(format!("cannot write CSV: {cause}")))?;
        self.files.push((format!("{name}.csv"), csv));
        Ok(())
    }

    pub fn finish(mut self) -> Vec<File> {
        let document = format!("{:#}\n", Value::Object(self.document));
        self.files.push(("study.json".into(), document.into()));
        self.files.push(("index.html".into(), self.page.finish().into()));
        self.files
    }
}

fn csv(data: &[Value]) -> csv::Result<Vec<u8>> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, row) in data.iter().filter_map(Value::as_object).enumerate() {
        if index == 0 {
            writer.write_record(row.keys())?;
        }
        writer.write_record(row.values().map(cell))?;
    }
    Ok(writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
}
