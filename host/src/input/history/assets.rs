//! The histories of a market's assets, each from the column or the sheet that has its name.

use std::path::Path;

use super::columns::{self, Layout};
use super::names::Field;
use super::options::HistoryOptions;
use super::{of_layout, parse, read_from, sheets};
use crate::error;
use crate::failure::{Failure, Result};
use crate::input::table::{self, Hints, Table};
use crate::model::Model;
use crate::model::assets::place;
use crate::model::joint::Joint;
use crate::remedy::{Remedy, Setting};
use crate::text::{Names, listed};
use crate::trade::history::History;

impl Model {
    /// The same market, where each asset that has no history takes the column or the sheet of its
    /// name in this file, if there is one. A market of one asset takes any history file.
    pub fn with_histories(
        &self,
        path: impl AsRef<Path>,
        options: &HistoryOptions,
    ) -> error::Result<Self> {
        let path = path.as_ref();
        self.with_histories_from(&path.display().to_string(), &table::load(path)?, options)
    }

    /// The same, from a file's contents. Messages start with the `name`.
    pub fn with_histories_from(
        &self,
        name: &str,
        bytes: &[u8],
        options: &HistoryOptions,
    ) -> error::Result<Self> {
        let mut joint = self.several()?.clone();
        let lacking = |joint: &Joint| joint.assets.iter().filter(|it| it.history.is_none()).count();
        let before = lacking(&joint);
        if let [only] = &mut joint.assets[..] {
            let options = HistoryOptions { spot: Some(only.own.spot()), ..options.clone() };
            if only.history.is_none() {
                only.history = Some(of_asset(&only.name, name, bytes, &options)?);
            }
        } else {
            share_out(&mut joint, name, bytes, options).map_err(|error| error.in_file(name))?;
        }
        joint.run.add_file("history", bytes);
        if lacking(&joint) == before {
            joint.notes.push(format!("{name} is not used, as its assets have their own histories"));
        }
        Ok(Self::of_joint(joint))
    }
}

/// An asset's history from a `file` that is meant for it, and so need not name it.
pub(crate) fn of_asset(
    asset: &str,
    file: &str,
    bytes: &[u8],
    options: &HistoryOptions,
) -> Result<History> {
    let read = || {
        if options.history_column.is_none() {
            let tables = tables(bytes, options)?;
            match &sources(&layouts(&tables)?, &[asset])[0][..] {
                [] => {}
                [source] => return source.read(options),
                several => return Err(ambiguous(several)),
            }
        }
        parse(bytes, options)
    };
    read()
        .map(|history| read_from(file, options.run(bytes), history))
        .map_err(|error| error.in_file(file))
}

fn share_out(joint: &mut Joint, file: &str, bytes: &[u8], options: &HistoryOptions) -> Result<()> {
    if options.history_column.is_some() {
        let flag = Setting::HistoryColumn;
        let cause = format!("{flag} chooses one asset, but a market's are found by their names");
        return Err(Failure::input(cause).remedy(flag.leave_out()));
    }
    let tables = tables(bytes, options)?;
    let layouts = layouts(&tables)?;
    let found = sources(&layouts, &joint.names());
    if found.iter().all(Vec::is_empty) {
        table::check_all_saved(&tables)?;
        let names = listed(&joint.names());
        return Err(Failure::input(format!(
            "no column of levels and no sheet is named after any of the market's assets, {names}"
        ))
        .remedy(Remedy::words("name each asset's closes so, beside a column `date`"))
        .remedy(Remedy::words("give each asset its own `history` in the market")));
    }
    let run = options.run(bytes);
    for (asset, found) in joint.assets.iter_mut().zip(found).filter(|it| it.0.history.is_none()) {
        let options = HistoryOptions { spot: Some(asset.own.spot()), ..options.clone() };
        let history = match &found[..] {
            [] => continue,
            [source] => source.read(&options),
            several => Err(ambiguous(several)),
        };
        let history = history.map_err(|error| error.at(place(&asset.name)))?;
        let name = format!("{file}: {}", place(&asset.name));
        asset.history = Some(read_from(&name, run.clone(), history));
    }
    Ok(())
}

fn tables(bytes: &[u8], options: &HistoryOptions) -> Result<Vec<Table>> {
    let hints = Hints { date_order: options.date_order, decimal: options.decimal };
    sheets(Table::all(bytes, hints)?, &mut options.clone())
}

fn layouts(tables: &[Table]) -> Result<Vec<Layout<'_>>> {
    let found = tables.iter().filter_map(|table| Some((table, columns::find(table)?)));
    found.filter_map(|(table, place)| Layout::new(table, place).transpose()).collect()
}

/// A table that has an asset, with the asset's name as it is spelt there, if it is.
struct Source<'a> {
    layout: &'a Layout<'a>,
    column: Option<&'a str>,
}

impl Source<'_> {
    fn read(&self, options: &HistoryOptions) -> Result<History> {
        let history_column = self.column.map(String::from);
        of_layout(self.layout, &HistoryOptions { history_column, ..options.clone() })
    }
}

fn ambiguous(sources: &[Source<'_>]) -> Failure {
    let sheets = Vec::from_iter(sources.iter().filter_map(|it| it.layout.table.sheet.as_deref()));
    Failure::input(format!("the sheet is ambiguous: {} all have it", listed(&sheets)))
        .remedy(Setting::HistorySheet.give().saying("choose one with {}"))
}

/// For each asset, its own sheet, or else the tables that have a column of it.
fn sources<'a>(layouts: &'a [Layout<'a>], assets: &[&str]) -> Vec<Vec<Source<'a>>> {
    let names = Names::new(assets);
    let columns = |layout: &'a Layout<'a>| {
        // Without a header, columns are called by their numbers.
        let assets = layout.assets.iter().filter(|_| !layout.header.cells.is_empty());
        let priced = assets.clone().filter(|it| it.has(Field::Close)).map(|it| it.name.as_str());
        let cells = assets.flat_map(|it| &it.columns).map(|column| layout.header.cell(column.0));
        let spellings = Vec::from_iter(priced.chain(cells));
        let places = names.places(spellings.iter().copied());
        Vec::from_iter(places.iter().map(|found| found.first().map(|&at| spellings[at])))
    };
    let columns = Vec::from_iter(layouts.iter().map(columns));
    let sheets = names.places(layouts.iter().map(|it| it.table.sheet.as_deref().unwrap_or("")));
    let of_asset = |(asset, sheets): (usize, Vec<usize>)| {
        let source = |at: usize| Source { layout: &layouts[at], column: columns[at][asset] };
        match sheets.is_empty() {
            true => (0..layouts.len()).map(source).filter(|it| it.column.is_some()).collect(),
            false => sheets.into_iter().map(source).collect(),
        }
    };
    sheets.into_iter().enumerate().map(of_asset).collect()
}
