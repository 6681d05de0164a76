//! The trade files of `docs/term-sheets.md`, as they stand on that page.

use serde_json::json;

use super::grid::on_grid;
use super::*;

/// The errors that the grid is asked for and that regression may lose, as shares of a note's par.
const GRID_ERROR: f64 = 2.0 * BASIS_POINT;
const REGRESSION: f64 = 10.0 * BASIS_POINT;

#[test]
fn both_engines_agree_on_each_term_sheet() {
    let flags = json!({"spot": 100, "rate": RATE, "dividend": DIVIDEND, "date": "2026-01-30"});
    let quotes = common::repo("fixtures/sample/quotes.csv");
    let quotes = Quotes::read(quotes, &serde_json::from_value(flags).unwrap()).unwrap();
    let mut options = CalibrationOptions::default();
    (options.engine, options.horizon, options.check) = (CalibrationEngine::Grid, Some(1.5), false);
    let model = calibrate(&Market::Quotes(quotes), &options).unwrap().model;

    let page = std::fs::read_to_string(common::repo("docs/term-sheets.md")).unwrap();
    let files = page.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut reading = TradeOptions::default();
    reading.date = model.date();
    let read = |file: &str| Trade::parse_all("trade.toml", file.as_bytes(), &reading).unwrap();
    let book = Vec::from_iter(files.flat_map(read));
    assert_eq!(book.len(), 10);

    let simulated = model.price(&book, &on_paths(1 << 14)).unwrap().trades;
    for (trade, simulated) in book.into_iter().zip(simulated) {
        let id = trade.id.clone().unwrap();
        // A note's par, or the worth of the shares that one fixing buys.
        let size = if id == "accumulator" { 1000.0 } else { 100.0 };
        assert!(simulated.std_error > 0.0 && simulated.std_error < 0.01 * size, "{simulated:?}");
        let mut options = on_grid();
        options.target_error = Some(GRID_ERROR * size);
        let solved = model.price(&[trade], &options).unwrap().trades.remove(0);
        assert_eq!(solved.engine, Engine::Grid, "{id}");
        let noise = 4.0 * simulated.std_error + solved.std_error;
        let lost = if id == "issuer-callable" { REGRESSION * size } else { 0.0 };
        let miss = simulated.price - solved.price;
        assert!((-noise..noise + lost).contains(&miss), "{simulated:?} {solved:?}");
    }
}
