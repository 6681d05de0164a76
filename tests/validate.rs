//! `hslv validate`: the fixtures pass, and wrong figures and flawed cases do not.

mod common;

use std::fs;

use common::{Run, hslv, hslv_in, repo};
use serde_json::{Value, json};

/// Validates the fixtures whose names pass `chosen`, of which there must be `count`.
fn validate_fixtures(chosen: impl Fn(&str) -> bool, count: usize, flags: &str) {
    let names = fs::read_dir(repo("fixtures/validation")).unwrap();
    let names = names.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<_> = names.filter(|name| name.ends_with(".json") && chosen(name)).collect();
    let args = names.iter().map(String::as_str).chain(flags.split_whitespace());
    let run = hslv_in(&repo("fixtures/validation"), ["validate"].into_iter().chain(args));
    assert_eq!(run.status, 0, "{}{}", run.stdout, run.stderr);
    assert_eq!(run.stdout.matches("\nSource: ").count(), count);
    assert!(!run.stdout.contains("Source: not stated"));
}

fn is_slow(name: &str) -> bool {
    name.starts_with("published-andersen")
}

#[test]
fn the_reference_cases_pass() {
    let chosen = |name: &str| name.starts_with("reference-") && !name.contains("term-sheets");
    validate_fixtures(chosen, 5, "--pricing-paths 131072");
}

/// To a tighter tolerance than the command's. The grid passes on what it cannot take to Monte Carlo.
#[test]
fn the_term_sheets_pass_on_each_engine() {
    for flags in ["--paths 65536 --pricing-paths 65536", "--engine grid --pricing-paths 4096"] {
        let command =
            format!("validate fixtures/validation/reference-term-sheets.json --json {flags}");
        let report = hslv(command.split(' ')).ok().json();
        let trades = report["cases"][0]["trades"].as_array().unwrap();
        assert_eq!(trades.len(), 25);
        for trade in trades {
            let [miss, expected, ours, theirs] =
                ["miss", "expected", "std_error", "expected_std_error"]
                    .map(|name| trade[name].as_f64().unwrap());
            let allowed = 3.5 * ours.hypot(theirs) + (1e-3 * expected.abs()).max(0.01);
            assert!(miss.abs() <= allowed, "{flags}: {trade}");
        }
    }
}

#[test]
fn the_other_cases_pass_on_fewer_paths() {
    let chosen = |name: &str| !name.starts_with("reference-") && !is_slow(name);
    validate_fixtures(chosen, 19, "--paths 131072 --pricing-paths 65536");
}

/// These have the lowest Feller ratios, 0.03 and 0.04, so they keep the default calibration.
#[test]
fn andersens_cases_pass() {
    validate_fixtures(is_slow, 2, "--pricing-paths 65536");
}

fn validate(case: &Value, flags: &str) -> Run {
    validate_text(&case.to_string(), flags)
}

fn validate_text(case: &str, flags: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("inner")).unwrap();
    fs::write(folder.path().join("inner/case.json"), case).unwrap();
    hslv_in(folder.path(), ["validate", "."].into_iter().chain(flags.split_whitespace()))
}

fn verdicts(run: &Run) -> Vec<bool> {
    let trades = run.json()["cases"][0]["trades"].as_array().unwrap().clone();
    trades.iter().map(|trade| trade["passed"].as_bool().unwrap()).collect()
}

/// The case has a spot near 1 and digitals, on which a fixed tolerance of 0.01 would be blind.
#[test]
fn a_figure_moved_by_three_percent_fails() {
    let text = fs::read_to_string(repo("fixtures/validation/quantlib-negative-rates.json"));
    let mut case: Value = serde_json::from_str(&text.unwrap()).unwrap();
    let (mut trades, mut wanted) = (Vec::new(), Vec::new());
    // An at-the-money call, and two digitals.
    for index in [2, 11, 12] {
        let trade = &case["trades"][index];
        for field in ["expected", "expected_vol"].into_iter().filter(|f| trade.get(f).is_some()) {
            for factor in [0.97, 1.0, 1.03] {
                let mut moved = trade.clone();
                moved[field] = json!(trade[field].as_f64().unwrap() * factor);
                trades.push(moved);
                wanted.push(factor == 1.0);
            }
        }
    }
    case["trades"] = json!(trades);
    let run = validate(&case, "--json --paths 131072 --pricing-paths 131072");
    assert_eq!((run.status, &run.json()["passed"]), (1, &json!(false)));
    assert_eq!(verdicts(&run), wanted);
}

/// Black-Scholes at 20%: 100 (2 N(0.1) - 1).
fn flat_case() -> Value {
    json!({"spot": 100, "market": {"vol": 0.2}, "trades": [
        {"id": "a", "type": "european", "option": "call", "strike": 100, "expiry": 1, "expected": 7.965567}
    ]})
}

#[test]
fn the_tolerance_is_the_documented_one() {
    let mut case = flat_case();
    let [mut noisy, mut by_vol, mut far] = [(); 3].map(|()| case["trades"][0].clone());
    noisy["expected_std_error"] = json!(0.02);
    (by_vol["expected_vol"], by_vol["notional"]) = (json!(0.2), json!(-2));
    by_vol["expected"] = json!(-15.931134);
    (far["strike"], far["expected"]) = (json!(160), json!(0.079));
    case["trades"] = json!([noisy, by_vol, far]);
    let document = validate(&case, "--json --paths 1024 --pricing-paths 16384").ok().json();
    let read = |index: usize, field| document["cases"][0]["trades"][index][field].as_f64().unwrap();
    let vega = 39.695255;
    let documented = [
        3.0 * read(0, "std_error").hypot(0.02) + 0.005 * 7.965567,
        2.0 * read(1, "std_error") + 0.001 * 2.0 * vega,
        3.0 * read(2, "std_error") + 0.01,
    ];
    for (index, tolerance) in documented.into_iter().enumerate() {
        assert!((read(index, "tolerance") - tolerance).abs() < 1e-7, "{index}: {document}");
    }
}

#[test]
fn a_biased_form_misses_and_the_table_says_where() {
    let run = hslv(
        "validate fixtures/validation/reference-vanillas.json --as-printed --steps 40 \
         --paths 8192 --pricing-paths 8192"
            .split_whitespace(),
    );
    assert_eq!(run.status, 1);
    assert!(run.stdout.contains("MISSED fixtures/validation/reference-vanillas.json: 5y-110.52"));
    assert!(run.stdout.contains("std errors") && run.stdout.contains("bp of vol"));
}

#[test]
fn a_flawed_case_is_refused_with_its_place() {
    let flaws = [
        (r#""spot""#, r#""mixng":0,"spot""#, "mixng"),
        (r#""spot""#, r#""rate":3,"spot""#, "write 3% as 0.03"),
        (r#""spot""#, r#""dividend":"none","spot""#, "[years, zero rate]"),
        (r#""spot":100"#, r#""spot":-1"#, "spot"),
        (r#""vol""#, r#""volatility""#, "volatility"),
        (r#""expected""#, r#""expectd""#, r#"trade 1 ("a"): unknown field "expectd""#),
        (r#","expected":7.965567"#, "", "expected: missing"),
        (r#""strike""#, r#""strike":90,"strike""#, "strike: given twice"),
        (r#""expiry""#, r#""expected_vol":20,"expiry""#, "write 25% as 0.25"),
        (r#""expiry""#, r#""expected_std_error":-1,"expiry""#, "negative"),
        (r#""european""#, r#""digital","expected_vol":0.2"#, "only a european"),
    ];
    for (sound, flawed, words) in flaws {
        let case = flat_case().to_string().replace(sound, flawed);
        validate_text(&case, "").refused(&["case.json", words]);
    }
    validate_text("", "").refused(&["case.json"]);
    let empty = tempfile::tempdir().unwrap();
    hslv_in(empty.path(), ["validate", "."]).refused(&["no .json case"]);
    hslv(["validate", "absent.json"]).refused(&["absent.json"]);
}
