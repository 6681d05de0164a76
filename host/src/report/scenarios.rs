//! A book's scenarios as a table, and as matrices on a page.

use std::collections::BTreeMap;

use super::plot::{Page, Table, Tile, Tiles, estimate};
use super::prices::label;
use crate::failure::Result;
use crate::price::scenarios::results::describe;
use crate::price::{Scenario, ScenarioOptions, Scenarios};

/// The shifts, in the order of [`Scenario::shifts`].
const NAMES: [&str; 5] = ["spot", "vol", "skew", "smile", "days"];
/// The table has a column for each trade of a book up to this size.
const MOST_TRADES: usize = 6;
/// The page draws at most this many matrices. Its table has every scenario.
const MOST_MATRICES: usize = 24;

fn shift(list: usize, value: f64) -> String {
    match list {
        _ if value == 0.0 => "0".into(),
        0 => format!("{:+}%", (value * 1e10).round() / 1e8),
        4 => value.to_string(),
        _ => format!("{value:+}"),
    }
}

/// The book's value with no shift, if that is a scenario.
fn unshifted(found: &Scenarios) -> Option<f64> {
    found.scenarios.iter().find(|it| it.shifts() == [0.0; 5]).map(|it| it.total)
}

/// A row for each scenario, with a column for each shift that is ever made.
pub(crate) fn table(found: &Scenarios) -> Table {
    let is_used = |&list: &usize| found.scenarios.iter().any(|it| it.shifts()[list] != 0.0);
    let (lists, base) = (Vec::from_iter((0..5).filter(is_used)), unshifted(found));
    let trades = &found.scenarios[0].trades;
    let shown = if (2..=MOST_TRADES).contains(&trades.len()) { trades.len() } else { 0 };
    let names = lists.iter().map(|&list| NAMES[list]).chain(["total", "±"]);
    let names = names.chain(base.map(|_| "change")).map(String::from);
    let ids = trades.iter().enumerate().take(shown).map(|(index, it)| label(index, &it.id));
    let row = |it: &Scenario| {
        let error = Some(it.std_error());
        let change = base.map(|base| estimate(Some(it.total - base), error)[0].clone());
        let prices = it.trades.iter().take(shown).map(|it| match it.error {
            None => estimate(Some(it.price), Some(it.std_error))[0].clone(),
            Some(_) => "refused".into(),
        });
        let shifts = lists.iter().map(|&list| shift(list, it.shifts()[list]));
        shifts.chain(estimate(Some(it.total), error)).chain(change).chain(prices).collect()
    };
    let rows = found.scenarios.iter().map(row).collect();
    Table { header: names.chain(ids).collect(), rows, labels: 0 }
}

pub(crate) fn html(source: &str, shifts: &ScenarioOptions, found: &Scenarios) -> Result<String> {
    let mut page = Page::new(&format!("Scenarios of {source}"));
    found.warnings.iter().for_each(|warning| page.warning(warning));
    found.scenarios[0].trades.iter().flat_map(|it| &it.error).for_each(|error| page.warning(error));
    page.paragraph(
        "First the days pass, then the smile shifts, and then the spot jumps. A value includes the \
         cash that was paid meanwhile.",
    );
    let base = unshifted(found);
    page.heading(if base.is_some() {
        "The change in the book's value"
    } else {
        "The book's value"
    });
    let matrices = matrices(shifts, found, base.unwrap_or(0.0));
    if matrices.len() > MOST_MATRICES {
        page.paragraph(&format!("The first {MOST_MATRICES} of {} are drawn.", matrices.len()));
    }
    page.figures(&matrices.iter().take(MOST_MATRICES).map(Tiles::svg).collect::<Result<Vec<_>>>()?);
    page.heading("Every scenario");
    page.table(&table(found));
    super::run::add(&mut page, &found.run);
    Ok(page.finish())
}

/// The first two lists that have several shifts make the columns and the rows. Each combination of
/// the others has a matrix of its own.
fn matrices(shifts: &ScenarioOptions, found: &Scenarios, base: f64) -> Vec<Tiles> {
    let lists = [&shifts.spots, &shifts.vols, &shifts.skews, &shifts.smiles, &shifts.days];
    let mut order = [0, 1, 2, 3, 4];
    order.sort_by_key(|&list| lists[list].len() == 1);
    let [across, down, ..] = order;
    let mut matrices = BTreeMap::<_, Tiles>::new();
    for (mut count, scenario) in found.scenarios.iter().enumerate() {
        let (mut places, mut others) = ([0; 5], scenario.shifts());
        for (place, list) in places.iter_mut().zip(lists).rev() {
            (*place, count) = (count % list.len(), count / list.len());
        }
        let row = places[down];
        (places[across], places[down], others[across], others[down]) = (0, 0, 0.0, 0.0);
        let matrix = matrices.entry(places).or_insert_with(|| Tiles {
            title: if others == [0.0; 5] { String::new() } else { describe(others) },
            axes: [NAMES[across], NAMES[down]],
            columns: lists[across].iter().map(|&it| [shift(across, it), String::new()]).collect(),
            rows: lists[down].iter().map(|&it| (shift(down, it), Vec::new())).collect(),
        });
        matrix.rows[row].1.push(Tile { value: scenario.total - base, is_faint: false });
    }
    matrices.into_values().collect()
}
