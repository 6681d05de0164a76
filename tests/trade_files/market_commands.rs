//! The commands on a market file: its flags, its golden files, and validation cases with `assets`.

use std::fs;

use serde_json::{Value, json};

use crate::common::{Run, hslv_in};
use crate::markets::{Desk, toml};

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("market.toml", toml("correlation = 'table.csv'", "history = 'own.csv'"));
    desk.write("table.csv", ",A,B,C\nA,1\nB,0.5,1\nC,0.5,0.5,1");
    desk.write("own.csv", "date,close\n2024-05-01,301");
    desk.write("book.csv", "type,option,strike,fixings,underlying\nasian,put,100,0.5;1,A");
    desk
}

fn run(desk: &Desk, line: &str) -> Run {
    hslv_in(desk.path(), line.split(' '))
}

#[test]
fn no_output_replaces_a_file_that_the_market_names() {
    let desk = desk();
    for line in [
        "price market.toml book.csv --output b",
        "price market.toml book.csv --save-golden table.csv",
        "scenarios market.toml book.csv --report own.csv",
        "ladder market.toml book.csv --from 90 --to 110 --output ./c",
        "compile market.toml book.csv --output a",
    ] {
        run(&desk, line).refused(&["would be overwritten"]);
    }
    run(&desk, "trades market.toml book.csv").ok();
}

#[test]
fn a_flawed_spot_or_history_is_refused() {
    let desk = desk();
    desk.write("plain.csv", "date,close\n2024-05-01,100");
    let faults = [
        ("--spot A=high", "SPX=4400"),
        ("--spot =100", "SPX=4400"),
        ("--spot A=99 --spot A=98", "--spot is given twice for \"A\""),
        ("--history plain.csv", "plain.csv: no column of levels and no sheet is named after"),
        ("--history plain.csv --history-column 2", "leave out --history-column"),
    ];
    for (flags, words) in faults {
        run(&desk, &format!("trades market.toml book.csv {flags}")).refused(&[words]);
    }
}

#[test]
fn a_golden_file_keeps_the_spots_and_knows_the_market() {
    let desk = desk();
    let save = || {
        run(
            &desk,
            "price market.toml book.csv --paths 256 --spot A=99 --spot C=3e2 --save-golden g",
        )
        .ok();
        serde_json::from_slice::<Value>(&fs::read(desk.path().join("g")).unwrap()).unwrap()
    };
    let golden = save();
    assert_eq!(golden["hslv_golden"], 3);
    assert_eq!(golden["settings"]["asset_spots"], json!({"A": 99.0, "C": 300.0}));
    run(&desk, "price market.toml book.csv --check-golden g").ok();
    desk.write("table.csv", ",A,B,C\nA,1\nB,0.5,1\nC,0.5,0.6,1");
    assert_ne!(save()["model_checksum"], golden["model_checksum"]);
}

#[test]
fn a_case_may_have_assets_and_its_own_tolerance() {
    let desk = Desk::new();
    // Black-Scholes at 20%. The assets are not in the order of their names.
    let case = r#"{"correlation": 0.5, "tolerance": {"size_bp": 4}, "assets": {
        "Z": {"spot": 100, "market": {"vol": 0.2}},
        "A": {"spot": 50, "market": {"vol": 0.3}, "quanto": {"fx_vol": 0.1, "correlation": 0.3}}},
        "trades": [{"type": "european", "underlying": "Z", "option": "call", "strike": 100,
                    "expiry": 1, "expected": 7.965567}]}"#;
    let validate = |case: &str| {
        desk.write("case.json", case);
        run(&desk, "validate case.json --json --paths 256 --steps 4 --pricing-paths 1024")
    };
    let check = &validate(case).ok().json()["cases"][0]["trades"][0];
    let [tolerance, error] = ["tolerance", "std_error"].map(|name| check[name].as_f64().unwrap());
    assert!((tolerance - 3.0 * error - 0.04).abs() < 1e-12, "{check}");
    let flaws = [
        (r#""A""#, r#""Z""#, "the name \"Z\" is repeated"),
        ("0.5,", "[[1]],", "correlation: the matrix has 1 rows"),
        (r#""correlation": 0.5,"#, "", "correlation: missing"),
        (r#""tolerance""#, r#""spot": 1, "tolerance""#, "spot: a case with `assets` has none"),
        ("0.1,", "10,", "asset \"A\": quanto: fx_vol"),
        ("50,", "-50,", "asset \"A\": "),
        (": 4", ": -4", "tolerance: size_bp must be"),
        (r#""underlying""#, r#""expected_delta": 1, "underlyings""#, "has no one volatility"),
    ];
    for (sound, flawed, words) in flaws {
        validate(&case.replace(sound, flawed)).refused(&["case.json", words]);
    }
}
