//! Which column holds what: by the user's word, or else by its name and its cells.

use hslv_kernel::OptionType;

use super::column_names;
use super::column_names::{Meaning, Name};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::symbol;
use crate::input::quotes::entry::{Cell, RowMarket};
use crate::input::quotes::options::MarketOptions;
use crate::input::table::Flaw::Unsettled;
use crate::input::table::{Notation, Number, Row, Table, When};
use crate::numerics::median::median;
use crate::remedy::Setting;
use crate::text::{among, key, plain, quoted, words};

/// A column that the user has named.
pub(crate) struct Mapping<'a> {
    meaning: Meaning,
    side: Option<OptionType>,
    name: &'a str,
}

impl<'a> Mapping<'a> {
    pub fn all(options: &'a MarketOptions) -> Result<Vec<Self>> {
        let mapping = |(flag, name): (&String, &'a String)| {
            let (meaning, side) = Meaning::flagged(flag).ok_or_else(|| {
                Failure::input(format!(
                    "{}: {} is no meaning; use {}, perhaps after call_ or put_",
                    Setting::Column,
                    quoted(flag),
                    Meaning::flags()
                ))
            })?;
            Ok(Self { meaning, side, name })
        };
        options.column.iter().map(mapping).collect()
    }

    pub fn is_numbered(&self) -> bool {
        self.name.parse::<usize>().is_ok()
    }

    pub fn is_named(&self, name: &str) -> bool {
        key(name) == key(self.name)
    }

    fn position(&self, header: &Row) -> Option<usize> {
        let numbered = || self.name.parse::<usize>().ok()?.checked_sub(1);
        let exact = || header.cells.iter().position(|cell| **cell == *self.name);
        let loose = || header.cells.iter().position(|cell| key(cell) == key(self.name));
        numbered().or_else(exact).or_else(loose).filter(|&at| at < header.cells.len())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Column {
    pub at: usize,
    pub meaning: Meaning,
    pub side: Option<OptionType>,
    /// Zero where the user has named it; the lower, the surer.
    pub rank: usize,
}

/// A header, what its columns may mean, and the rows under it.
pub(crate) struct Columns<'a> {
    pub header: &'a Row,
    pub above: &'a [Row],
    /// A row such as `days,USD,%` under the header.
    pub units: Option<&'a Row>,
    pub body: Vec<&'a Row>,
    pub notation: Notation,
    pub found: Vec<Column>,
    /// FX forward points: one column, or a bid and an ask.
    pub points: Vec<usize>,
}

/// What the names of a row may mean. `None` if a column that the user has named is not there.
pub(crate) fn named(row: &Row, mappings: &[Mapping]) -> Option<Vec<Column>> {
    let mapped = mappings.iter().map(|mapping| {
        let Mapping { meaning, side, .. } = *mapping;
        Some(Column { at: mapping.position(row)?, meaning, side, rank: 0 })
    });
    let mapped: Vec<Column> = mapped.collect::<Option<_>>()?;
    let mut found = mapped.clone();
    for (at, cell) in row.cells.iter().enumerate() {
        if cell.len() > 100 || mapped.iter().any(|column| column.at == at) {
            continue;
        }
        let name = Name::new(cell);
        let side = name.side;
        let free = |meaning| {
            !mapped.iter().any(|m| m.meaning == meaning && (m.side.is_none() || m.side == side))
        };
        let meanings = name.meanings().filter(|&(meaning, _)| free(meaning));
        found.extend(meanings.map(|(meaning, rank)| Column {
            at,
            meaning,
            side: side.filter(|_| meaning != Meaning::Side),
            rank: rank + 1,
        }));
    }
    Some(found)
}

impl<'a> Columns<'a> {
    /// Keeps the meanings that the cells bear out.
    pub fn new(table: &'a Table, index: usize, mut found: Vec<Column>) -> Self {
        let (header, notation) = (&table.rows[index], table.notation);
        let mut body: Vec<&Row> =
            table.below(index).filter(|row| row.cells != header.cells).collect();
        let units = body.first().is_some_and(|row| row.is_units()).then(|| body.remove(0));
        let is_figure = |column: &Column| {
            column.meaning.is_quote() && Notation::is_number(header.cell(column.at))
        };
        if found.iter().any(is_figure) {
            // The user has numbered the columns of a file without a header.
            body.insert(0, header);
        }
        let both = |at| {
            [Meaning::Bid, Meaning::Ask].map(|m| found.iter().any(|c| (c.at, c.meaning) == (at, m)))
        };
        let spreads =
            Vec::from_iter(found.iter().map(|c| c.at).filter(|&at| both(at) == [true; 2]));
        let filled = |column: &Column| {
            body.iter().any(|row| match column.meaning {
                Meaning::Side => side(header.cell(column.at), row.cell(column.at)).is_some(),
                // One number under "Bid-Ask" is the spread's width.
                _ if spreads.contains(&column.at) => row
                    .cell(column.at)
                    .split_once('/')
                    .is_some_and(|(_, ask)| Notation::is_number(ask)),
                meaning => fits(meaning, row.cell(column.at), notation),
            })
        };
        let unquoted = !found.iter().any(|column| column.meaning.is_quote() && filled(column));
        found.retain(|column| {
            // The cells under these names are reported if they are wrong.
            let sure = among(&key(header.cell(column.at)), "expiry strike");
            column.rank == 0 || sure || (unquoted && column.meaning.is_quote()) || filled(column)
        });
        // A column of the options' own symbols names neither the underlying nor a root.
        let symbols = found.iter().filter(|column| column.meaning == Meaning::Symbol);
        let symbols = Vec::from_iter(symbols.map(|column| column.at));
        found.retain(|c| {
            !matches!(c.meaning, Meaning::Ticker | Meaning::Root) || !symbols.contains(&c.at)
        });
        // A premium that is a multiple of the last price is that of a whole contract.
        let price = |name| {
            found.iter().find(|c| {
                c.meaning == Meaning::Price && c.rank > 0 && key(header.cell(c.at)) == name
            })
        };
        if let Some((premium, last)) =
            price("premium").zip(price("last")).map(|(a, b)| (a.at, b.at))
        {
            let value = |row: &Row, at| {
                Some(notation.number(row.cell(at)).ok()??.value).filter(|&v| v > 0.0)
            };
            let ratios =
                body.iter().filter_map(|row| Some(value(row, premium)? / value(row, last)?));
            if median(ratios).is_some_and(|ratio| ratio > 4.0) {
                found.retain(|column| column.at != premium);
            }
        }
        found.sort_by_key(|column| (column.rank, column.at));
        Self {
            header,
            above: &table.rows[..index],
            units,
            body,
            notation,
            found,
            points: Vec::new(),
        }
    }

    pub fn all(&self, meaning: Meaning) -> impl Iterator<Item = &Column> {
        self.found.iter().filter(move |column| column.meaning == meaning)
    }

    pub fn has(&self, meaning: Meaning) -> bool {
        self.all(meaning).next().is_some()
    }

    /// Whether the user has named a column for it.
    pub fn is_mapped(&self, meaning: Meaning) -> bool {
        self.all(meaning).any(|column| column.rank == 0)
    }

    /// Whether each row gives its own expiry.
    pub fn is_timed(&self) -> bool {
        self.has(Meaning::Expiry) || self.has(Meaning::Symbol)
    }

    /// The surest column of a meaning, for one side of a row. All but quotes serve both sides.
    pub fn best(&self, meaning: Meaning, side: Option<OptionType>) -> Option<usize> {
        let own = self.all(meaning).find(|column| column.side == side);
        let shared = || self.all(meaning).find(|column| column.side.is_none());
        let other = || self.all(meaning).next().filter(|_| meaning == Meaning::Strike);
        match meaning.is_quote() {
            true => own,
            false => own.or_else(shared).or_else(other),
        }
        .map(|column| column.at)
    }

    /// A column's name, followed by its unit if there is a row of them.
    pub fn name(&self, at: Option<usize>) -> String {
        let rows = [self.header].into_iter().chain(self.units);
        rows.filter_map(|row| Some(row.cell(at?))).collect::<Vec<_>>().join(" ").trim().into()
    }

    /// Gives a column this one meaning, or none.
    pub fn assign(&mut self, at: usize, meaning: Option<Meaning>) {
        self.found.retain(|column| column.at != at);
        self.found.extend(meaning.map(|meaning| Column { at, meaning, side: None, rank: 1 }));
    }

    /// Of several columns of expiries: dates if the valuation date is `dated`, or else a count.
    pub fn expiry(&self, dated: bool) -> Option<usize> {
        let order = |at: usize| {
            let mut cells = self.body.iter().map(|row| self.notation.when(row.cell(at)));
            match cells.find_map(|when| when.ok()?) {
                Some(When::At(_)) | None if dated => 0,
                Some(When::Count(_)) => 1,
                Some(When::Tenor { .. } | When::Years(_)) => 2,
                Some(When::At(_)) | None => 3,
            }
        };
        let filled = |&at: &usize| self.body.iter().any(|row| !row.cell(at).is_empty());
        self.all(Meaning::Expiry).map(|column| column.at).filter(filled).min_by_key(|&at| order(at))
    }

    /// Gives a side to the columns whose names stand once for calls and once for puts. Returns
    /// those that still have a rival with other cells, each with how often its name stands.
    pub fn pair_repeated(&mut self) -> Vec<(Column, usize)> {
        let rows = self.above.last().into_iter().chain([self.header]);
        let mut marks = rows.flat_map(Row::filled).flat_map(words).filter(|word| word.len() > 2);
        let first = marks.find_map(|word| column_names::side(&word));
        let prices = self.has(Meaning::Bid) || self.has(Meaning::Price);
        let found = self.found.clone();
        let name = |at| words(column_names::unmarked(self.header.cell(at)));
        let typed = self.all(Meaning::Side).count() == 1;
        // Without a word on the order, put-call parity will show a wrong one.
        let first = first.or(prices.then_some(OptionType::Call)).filter(|_| !typed);
        let (strike, mut unclear) = (self.best(Meaning::Strike, None), Vec::new());
        for column in self.found.iter_mut().filter(|column| column.side.is_none()) {
            let same = |other: &&Column| {
                (other.meaning, other.rank, other.side) == (column.meaning, column.rank, None)
                    && name(other.at) == name(column.at)
            };
            let places: Vec<usize> = found.iter().filter(same).map(|other| other.at).collect();
            let (left, right) = places.split_at(places.len() / 2);
            let around = |at| left.last().is_some_and(|&last| last < at && at < right[0]);
            let halves =
                left.len() == right.len() && (left.len() == 1 || strike.is_some_and(around));
            let rival;
            (column.side, rival) = match first.filter(|_| halves) {
                Some(side) if left.contains(&column.at) => (Some(side), left[0]),
                Some(side) => (Some(opposite(side)), right[0]),
                None => (None, places[0]),
            };
            if rival != column.at
                && self.body.iter().any(|row| row.cell(rival) != row.cell(column.at))
            {
                unclear.push((Column { at: rival, ..*column }, places.len()));
            }
        }
        unclear
    }

    pub fn number(&self, row: &Row, at: Option<usize>) -> Cell<Option<Number>> {
        let Some(at) = at else { return Ok(None) };
        self.notation.number(row.cell(at)).map_err(|flaw| flaw.of(&self.label(at)))
    }

    /// The bid, the ask and the mid. The first two may share a cell.
    pub fn quote(&self, row: &Row, places: [Option<usize>; 3]) -> [Cell<Option<Number>>; 3] {
        let shared = places[0].filter(|_| places[0] == places[1]);
        let [bid, ask, mid] = places.map(|at| self.number(row, at));
        match shared.and_then(|at| row.cell(at).split_once('/')) {
            Some((bid, ask)) => {
                [self.notation.number(bid.trim()), self.notation.number(ask.trim()), mid]
            }
            None => [bid, ask, mid],
        }
    }

    pub fn strike(&self, row: &Row, at: Option<usize>) -> Cell<Option<Number>> {
        let Some(at) = at else { return Ok(None) };
        self.notation.number(sided_strike(row.cell(at)).0).map_err(|flaw| flaw.of(&self.label(at)))
    }

    pub fn when(&self, row: &Row, at: Option<usize>) -> Cell<Option<When>> {
        let Some(at) = at else { return Ok(None) };
        self.notation.when_in(self.header, row, at).map_err(|flaw| flaw.of(&self.label(at)))
    }

    pub fn second_header(&self, row: &Row) -> Failure {
        Failure::input(format!(
            "line {}: the rows below are ambiguous: this header differs from that of line {}; \
             keep one table to a file, or give every block the same columns",
            row.line, self.header.line
        ))
    }

    fn label(&self, at: usize) -> String {
        match self.header.cell(at) {
            "" => format!("column {}", at + 1),
            name => name.chars().take(40).collect(),
        }
    }

    pub fn market(&self, row: &Row, side: Option<OptionType>) -> Cell<RowMarket> {
        let at = |meaning| self.best(meaning, side);
        let level = |meaning| -> Cell<Option<f64>> {
            Ok(self.number(row, at(meaning))?.map(|level| level.value).filter(|&level| level > 0.0))
        };
        let moment = |meaning| match at(meaning) {
            Some(at) => self.notation.moment(row.cell(at)).map_err(|flaw| flaw.of(&self.label(at))),
            None => Ok(None),
        };
        let points =
            [self.points.first(), self.points.last()].map(|at| self.number(row, at.copied()));
        let [bid, ask] = points;
        Ok(RowMarket {
            points: bid?.zip(ask?).map(|(bid, ask)| (bid.value + ask.value) / 2.0),
            ticker: clipped(&plain(at(Meaning::Ticker).map_or("", |at| row.cell(at)))).into(),
            as_of: moment(Meaning::Date)?,
            traded: moment(Meaning::Traded).unwrap_or(None),
            spot: level(Meaning::Spot)?.or(level(Meaning::Underlying)?),
            forward: level(Meaning::Forward)?,
            rate: self.number(row, at(Meaning::Rate))?,
            dividend: self.number(row, at(Meaning::Dividend))?,
            discount: level(Meaning::Discount)?,
        })
    }
}

/// The side that a cell names, or affirms or denies under a `name` such as `is_call`.
pub(crate) fn side(name: &str, cell: &str) -> Option<OptionType> {
    match key(cell).trim_end_matches("option") {
        "true" => Name::new(name).side,
        "false" => Name::new(name).side.map(opposite),
        word => column_names::side(word),
    }
}

/// `4,600.00C` without its letter, and the side that the letter names.
pub(crate) fn sided_strike(cell: &str) -> (&str, Option<OptionType>) {
    match cell.strip_suffix(['C', 'P']).filter(|level| Notation::is_number(level)) {
        Some(level) => (level, column_names::side(&cell[level.len()..].to_lowercase())),
        None => (cell, None),
    }
}

pub(crate) fn is_morning(cell: &str) -> Option<bool> {
    either(cell.strip_suffix(".0").unwrap_or(cell), "1 true yes am open", "0 false no pm close")
}

pub(crate) fn is_american(cell: &str) -> Option<bool> {
    either(cell, "a am amer american 美式", "e eu euro european 欧式")
}

/// As much of a name as each entry keeps.
pub(crate) fn clipped(name: &str) -> &str {
    name.char_indices().nth(60).map_or(name, |(end, _)| &name[..end])
}

fn either(cell: &str, yes: &str, no: &str) -> Option<bool> {
    let word = key(cell);
    among(&word, yes).then_some(true).or(among(&word, no).then_some(false))
}

fn opposite(side: OptionType) -> OptionType {
    if side == OptionType::Call { OptionType::Put } else { OptionType::Call }
}

fn fits(meaning: Meaning, cell: &str, notation: Notation) -> bool {
    match meaning {
        _ if cell.is_empty() => false,
        Meaning::Expiry => matches!(notation.when(cell), Ok(Some(_)) | Err(Unsettled(_))),
        Meaning::Date | Meaning::Traded => {
            matches!(notation.moment(cell), Ok(Some(_)) | Err(Unsettled(_)))
        }

        Meaning::Symbol => symbol::parse(cell).is_some(),
        Meaning::Morning => is_morning(cell).is_some(),
        Meaning::Exercise => is_american(cell).is_some(),
        Meaning::Ticker | Meaning::Root => {
            notation.number(cell).is_err() && !Notation::is_number(cell)
        }
        Meaning::Strike => Notation::is_number(sided_strike(cell).0),
        _ => Notation::is_number(cell),
    }
}
