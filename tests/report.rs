//! The pages of `--report`, as a browser shows them.

mod common;

use std::fmt::Write;
use std::fs;
use std::path::Path;

use common::browser::{self, charts_with};
use common::{Run, hslv_in, repo};
use serde_json::json;

fn calibrate(folder: &Path, quotes: Option<&str>, flags: &str) -> Run {
    let common = "calibrate --spot 100 --rate 0.03 --dividend 0.01 --paths 8192 -o model.hslv";
    hslv_in(folder, common.split(' ').chain(quotes).chain(flags.split_whitespace()))
}

#[test]
fn the_page_shows_the_fit_and_keeps_text_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let name = if cfg!(unix) { "<img src=x> &amp; <script>.csv" } else { "&amp;.csv" };
    let quotes = fs::read_to_string(repo("fixtures/sample/quotes.csv")).unwrap();
    let line = quotes.lines().count() + 1;
    fs::write(folder.path().join(name), quotes + "1,150,0,0,0\n").unwrap();
    let run = calibrate(folder.path(), Some(name), "--horizon 2.5 --report fit.html --json");
    let fit = run.ok().json();
    let Some(page) = browser::open(&folder.path().join("fit.html")) else { return };

    let text = page["text"].as_str().unwrap();
    assert!(text.contains(name) && !page["tags"].as_array().unwrap().contains(&json!("img")));
    let said = ["warnings", "notes"].map(|field| fit[field].as_array().unwrap());
    assert!(!said[0].is_empty());
    assert!(said.into_iter().flatten().all(|said| text.contains(said.as_str().unwrap())));

    let labels = ["spread", "mid", "surface", "model", "implied volatility (%)", "miss (bp)"];
    let smiles = charts_with(&page, &labels);
    // Each quote has a dot for its mid and two for the model, as the legend has one for each.
    let dots: u64 = smiles.iter().map(|smile| smile["dots"].as_u64().unwrap() - 2).sum();
    assert_eq!((smiles.len(), dots as usize), (6, 3 * fit["quotes"].as_array().unwrap().len()));
    for title in ["Local volatility", "Leverage"] {
        assert!(charts_with(&page, &[title, "time (years)"])[0]["colours"].as_u64() > Some(20));
    }

    let [misses, heston, dropped] = [0, 1, 2].map(|index| &page["tables"][index]);
    assert_eq!(misses[7][5], format!("{:.1}", fit["misses_bp"]["model_market"].as_f64().unwrap()));
    let value = |name: &str| fit["heston"][name].as_f64().unwrap();
    let feller = 2.0 * value("kappa") * value("theta") / value("gamma").powi(2);
    assert_eq!([&heston[0][6], &heston[1][6]], ["Feller ratio", &format!("{feller:.2}")]);
    assert_eq!(dropped[1], json!([line.to_string(), fit["dropped"][0]["reason"]]));
}

#[test]
fn a_formula_market_without_a_check_has_a_page_too() {
    let folder = tempfile::tempdir().unwrap();
    calibrate(folder.path(), None, "--market-vol 0.2 --horizon 1 --no-check --report a.html").ok();
    let Some(page) = browser::open(&folder.path().join("a.html")) else { return };
    assert_eq!(charts_with(&page, &["mid", "surface", "20"]).len(), 5);
    assert!(charts_with(&page, &["model"]).is_empty());
    assert!(page["text"].as_str().unwrap().contains("not repriced"));
}

#[test]
fn a_large_chain_gives_a_page_of_modest_size() {
    let folder = tempfile::tempdir().unwrap();
    let mut quotes = String::from("expiry,strike,iv,bid_iv,ask_iv\n");
    for (expiry, step) in (1..=40).flat_map(|expiry| (-112..113).map(move |step| (expiry, step))) {
        let (expiry, distance) = (f64::from(expiry) / 40.0, f64::from(step) / 50.0);
        let (strike, vol) = (100.0 * (0.2 * distance * expiry.sqrt()).exp(), 0.2 - 0.01 * distance);
        writeln!(quotes, "{expiry},{strike},{vol},{},{}", vol - 0.002, vol + 0.002).unwrap();
    }
    fs::write(folder.path().join("chain.csv"), quotes).unwrap();
    calibrate(folder.path(), Some("chain.csv"), "--report fit.html").ok();
    let report = folder.path().join("fit.html");
    assert!(fs::metadata(&report).unwrap().len() < 2_000_000);
    let Some(page) = browser::open(&report) else { return };
    assert_eq!(charts_with(&page, &["spread", "model"]).len(), 40);
}

#[test]
fn a_failure_leaves_the_model_and_the_report_as_they_were() {
    let folder = tempfile::tempdir().unwrap();
    let files = ["model.hslv", "fit.html"].map(|name| folder.path().join(name));
    files.iter().for_each(|file| fs::write(file, "old").unwrap());
    for (flags, words) in [
        ("--market-vol 20 --report fit.html", "0.25"),
        ("--market-vol 0.2 --report absent/fit.html", "absent"),
        ("--market-vol 0.2 --report model.hslv", "named twice"),
    ] {
        calibrate(folder.path(), None, flags).refused(&[words]);
        assert!(files.iter().all(|file| fs::read(file).unwrap() == b"old"));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }
}

#[test]
fn a_ladder_has_three_plots_for_each_trade() {
    let folder = tempfile::tempdir().unwrap();
    calibrate(folder.path(), None, "--market-vol 0.2 --horizon 1 --no-check").ok();
    let put = json!({"id": "<b>put</b>", "type": "american", "option": "put", "strike": 100, "expiry": 1});
    fs::write(folder.path().join("put.json"), json!({"trades": [put]}).to_string()).unwrap();
    hslv_in(
        folder.path(),
        "ladder model.hslv put.json --from 80 --to 120 --report a.html".split(' '),
    )
    .ok();
    let Some(page) = browser::open(&folder.path().join("a.html")) else { return };
    assert_eq!(charts_with(&page, &["price", "delta", "gamma", "spot"]).len(), 1);
    assert!(page["text"].as_str().unwrap().contains("<b>put</b>, on the grid"));
}

#[test]
fn a_fitted_mixing_and_a_books_risk_have_their_pages() {
    let folder = tempfile::tempdir().unwrap();
    let touch = |id: &str, expiry: f64, price: f64| json!({"id": id, "type": "no_touch", "lower": 90, "upper": 110, "expiry": expiry, "market_price": price});
    let cliquet = json!({"type": "cliquet", "resets": [0.02, 0.04, 0.06, 0.08], "global_floor": 0, "notional": 100});
    let touches = [touch("<img src=x>", 0.1, 0.77), touch("=1+1", 0.25, 0.43)];
    fs::write(folder.path().join("touches.json"), json!(touches).to_string()).unwrap();
    fs::write(
        folder.path().join("book.json"),
        json!([touches[0], touches[1], cliquet]).to_string(),
    )
    .unwrap();
    let flags = "--market-vol 0.2 --horizon 0.25 --heston v0=0.04,kappa=1,theta=0.04,gamma=0.6,rho=0 \
                 --engine grid --no-check --fit-mixing touches.json --report fit.html --json";
    let fit = calibrate(folder.path(), None, flags).ok().json();
    let command = "price model.hslv book.json --engine grid --paths 16384 --report book.html --json -o risk.csv";
    let pricing = hslv_in(folder.path(), command.split(' ')).ok().json();

    let csv = fs::read_to_string(folder.path().join("risk.csv")).unwrap();
    let rows = Vec::from_iter(csv.lines().map(|line| Vec::from_iter(line.split(','))));
    let column = rows[0].iter().position(|&name| name == "buckets_2_skew").unwrap();
    assert_eq!(
        [rows[4][0], rows[4][column]],
        ["total", &pricing["total"]["buckets"][1]["skew"].to_string()]
    );

    let Some(page) = browser::open(&folder.path().join("fit.html")) else { return };
    assert_eq!(charts_with(&page, &["mixing", "time (years)"]).len(), 1);
    let row = &page["tables"][2][1];
    assert_eq!(
        [&row[0], &row[2]],
        ["<img src=x>", &format!("{:.3}", fit["mixing_curve"][0][1].as_f64().unwrap())]
    );

    let page = browser::open(&folder.path().join("book.html")).unwrap();
    assert!(!page["tags"].as_array().unwrap().contains(&json!("img")));
    let bars = charts_with(&page, &["vega", "skew", "smile", "expiry (years)", "0.25"]);
    assert_eq!((bars.len(), &bars[0]["dots"]), (1, &json!(3 * 2)));
    assert_eq!(charts_with(&page, &["price", "delta", "gamma", "spot"]).len(), 3);
    let shown = |table: usize, column: usize| -> f64 {
        page["tables"][table][4][column].as_str().unwrap().parse().unwrap()
    };
    for (shown, name, error) in
        [(shown(0, 2), "price", "std_error"), (shown(1, 1), "theta", "theta_std_error")]
    {
        let [value, error] = [name, error].map(|field| pricing["total"][field].as_f64().unwrap());
        assert!((shown - value).abs() < error / 10.0, "{shown} for {value}");
    }
}
