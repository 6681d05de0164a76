//! Histories of several assets, in other languages, and with adjusted closes.

use hslv::{Closes, Date, History, HistoryOptions};

use super::common;

fn read(text: &str, change: impl FnOnce(&mut HistoryOptions)) -> hslv::Result<History> {
    println!("{text}");
    let mut options = HistoryOptions::default();
    change(&mut options);
    History::from_bytes_with("past.csv", text.as_bytes(), &options)
}

fn plain(text: &str) -> History {
    read(text, |_| {}).unwrap()
}

fn of_asset(text: &str, name: &str) -> hslv::Result<History> {
    read(text, |options| options.history_column = Some(name.into()))
}

#[track_caller]
fn refused(read: hslv::Result<History>, cause: &str) {
    let message = read.unwrap_err().to_string();
    assert!(message.contains(cause), "{cause:?} is not in: {message}");
}

const CLOSES: &str = "date,close\n2024-05-02,99\n2024-05-03,100";
const BARS: &str = "date,close,low,high\n2024-05-02,99,97.9,99.4\n2024-05-03,100,98.7,100.5";

#[test]
fn columns_are_known_by_many_names() {
    let headers = [
        "Data;Último;Abertura;Máxima;Mínima;Vol.;Var%",
        "Fecha;Cierre;Apertura;Máximo;Mínimo;Vol.;% var.",
        "Datum;Zuletzt;Eröffn.;Hoch;Tief;Vol.;+/- %",
        "Date;Dernier;Ouv.; Plus Haut;Plus Bas;Vol.;Variation %",
        "Data;Ultimo;Apertura;Massimo;Minimo;Vol.;Var. %",
        "日付;終値;始値;高値;安値;出来高;変化率 %",
    ];
    let rows = "03.05.2024;100,00;99,00;100,50;98,70;1,20M;1,01%\n02.05.2024;99,00;98,00;99,40;97,90;1,10M;1,02%";
    for header in headers {
        assert_eq!(plain(&format!("{header}\n{rows}")), plain(BARS));
    }
    let numbered = "date;4. close;1. open;2. high;3. low;5. volume;change";
    assert_eq!(plain(&format!("{numbered}\n{rows}")), plain(BARS));
    let closes = [
        "Close,Date\n99,2024-05-02\n100,2024-05-03",
        "Date,Total Return\n2024-05-02,99\n2024-05-03,100",
        "Date,Close,Unadjusted Close\n2024-05-02,9,99\n2024-05-03,10,100",
    ];
    closes.iter().for_each(|text| assert_eq!(plain(text), plain(CLOSES)));
    refused(read("Data,Fechamento ajustado\n2024-05-03,1", |_| {}), "adjusted");
}

#[test]
fn an_asset_is_found_by_its_name_in_any_arrangement() {
    let closes = [
        "Date,XYZ,ABC\n2024-05-02,50,99\n2024-05-03,51,100",
        "Date,XYZ,T,S,ABC\n2024-05-02,50,1,2,99\n2024-05-03,51,1,2,100",
        "Date,XYZ Close,ABC Close,ABC Adj Close\n2024-05-02,50,99,1\n2024-05-03,51,100,1",
        "date,ticker,close\n2024-05-02,XYZ,50\n2024-05-02,ABC,99\n2024-05-03,ABC,100",
    ];
    let bars = [
        "Price,Close,Close,High,High,Low,Low\nTicker,XYZ,ABC,XYZ,ABC,XYZ,ABC\nDate,,,,,,\n\
         2024-05-02,50,99,52,99.4,49,97.9\n2024-05-03,51,100,52,100.5,49,98.7",
        "Ticker,XYZ,ABC,ABC,ABC\nPrice,Close,Close,High,Low\nDate,,,,\n\
         2024-05-02,50,99,99.4,97.9\n2024-05-03,51,100,100.5,98.7",
        "Index,XYZ.Close,ABC.High,ABC.Low,ABC.Close,ABC.Adjusted\n\
         2024-05-02,50,99.4,97.9,99,1\n2024-05-03,51,100.5,98.7,100,1",
    ];
    let files = closes.map(|text| (text, CLOSES)).into_iter().chain(bars.map(|text| (text, BARS)));
    for (text, twin) in files {
        assert_eq!(of_asset(text, "abc").unwrap(), plain(twin));
        refused(read(text, |_| {}), "`history_column`");
        refused(of_asset(text, "QQQ"), "\"XYZ\"");
        let at_spot = |spot| {
            read(text, |options| {
                (options.spot, options.date) = (Some(spot), "2024-05-03".parse::<Date>().ok())
            })
        };
        assert_eq!(at_spot(101.0).unwrap(), plain(twin));
        refused(at_spot(75.0), "ambiguous");
    }
    assert_eq!(of_asset(closes[0], "3").unwrap(), plain(CLOSES));
    let odd = "Date,Open,Fix\n2024-05-02,98,99\n2024-05-03,99,100";
    refused(read(odd, |_| {}), "`history_column`");
    assert_eq!(of_asset(odd, "Fix").unwrap(), plain(CLOSES));
}

/// 2 goes ex after a close of 80, and 1 after one of 100, so the scales are 0.975 × 0.99 and 0.99.
#[test]
fn yfinances_dividends_are_put_back() {
    let traded = "date,close,low,high\n2024-04-30,80,79,81\n2024-05-01,77.01,77,78\n\
                  2024-05-02,100,100,100\n2024-05-03,99,98,99";
    let adjusted = "Date,High,Low,Close,Dividends,Stock Splits\n\
                    2024-05-03,99,98,99,1,0\n2024-05-02,99,99,99,0,0\n\
                    2024-05-01,77.22,76.23,76.2399,2,0\n2024-04-30,78.18525,76.25475,77.22,0,0";
    assert_eq!(plain(adjusted), plain(traded));
    let said = |text, kind| read(text, |options| options.history_closes = Some(kind));
    assert_ne!(said(adjusted, Closes::Traded).unwrap(), plain(traded));
    refused(said(CLOSES, Closes::Adjusted), "`dividends`");
    let in_cents = "Date,Close,Dividends,Stock Splits\n2024-05-01,77.01,0,0\n2024-05-02,100,0,0\n2024-05-03,99,1,0";
    refused(read(in_cents, |_| {}), "ambiguous");
}

#[test]
fn the_hard_cases_have_their_prices() {
    let Some(cases) = common::shared("cases/readers") else { return };
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("m").display().to_string();
    let run = |line: String| common::hslv_in(&cases, line.split(' '));
    let calibrate = |date| {
        let flat = "--market-vol 0.2 --spot 100 --horizon 0.6 --mixing 0 --paths 2048 --steps 4 --no-check";
        run(format!("calibrate {flat} --date {date} -o {model}")).ok();
    };
    let price = |line: &str| {
        let priced = run(format!("price {model} {line} --paths 256 --json")).ok().json();
        (priced["trades"][0]["price"].as_f64().unwrap(), priced["warnings"].to_string())
    };
    calibrate("2024-05-03");
    let files = [
        ("portuguese.csv", ""),
        ("intraday-row.csv", "a time without a date"),
        ("intraday-row.csv", "--history-closes traded"),
        ("two-assets.csv", "--history-column"),
    ];
    for (name, warning) in files {
        let (found, warnings) = price(&format!("asian.json --history history-{name}"));
        assert!(found == 9.5 && warnings.contains(warning), "{name}: {found} {warnings}");
    }
    let other = price("asian.json --history history-two-assets.csv --history-column XYZ");
    assert_eq!(other.0, 0.0);
    run(format!("price {model} zero-formula.xlsx")).refused(&["E2", "formula"]);

    calibrate("2026-01-30");
    let [adjusted, traded] = ["auto-adjusted", "unadjusted"]
        .map(|name| price(&format!("down-and-out.json --history history-{name}.csv")));
    assert!(adjusted.0 == traded.0 && traded.0 > 0.0, "{adjusted:?} {traded:?}");
    assert!(adjusted.1.contains("put back") && !traded.1.contains("adjusted"));
}
