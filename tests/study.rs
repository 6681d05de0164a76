//! `hslv study`, at small sizes.

mod common;

use std::fs;

use common::browser::{self, charts_with};
use common::hslv_in;
use serde_json::{Value, json};

const EXHIBITS: &str =
    "figure1 table1 table2 table3 run-times figure2 figure3 strong-order error-against-time";

fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or_else(|| panic!("no {field} in {row}"))
}

/// The rows of a list that have all these fields. There must be some.
fn rows(list: &Value, fields: Value) -> Vec<&Value> {
    let has = |row: &&Value| fields.as_object().unwrap().iter().all(|(k, v)| row[k] == *v);
    let found = Vec::from_iter(list.as_array().unwrap().iter().filter(has));
    assert!(!found.is_empty(), "no row has {fields}");
    found
}

#[test]
fn the_papers_case() {
    let folder = tempfile::tempdir().unwrap();
    let args = "study --output new/study --paths 4096 --seeds 8 --steps 5,25";
    hslv_in(folder.path(), args.split(' ')).ok();
    let folder = folder.path().join("new/study");
    let read = |name: &str| fs::read_to_string(folder.join(name)).unwrap();
    let study: Value = serde_json::from_str(&read("study.json")).unwrap();
    assert_eq!(study["run"]["settings"]["paths"], study["settings"]["paths"]);
    assert!(read("index.html").contains("setting market_heston"));
    check_tables(&study["tables"]);
    check_figure_1(&study["figure1"]);
    for scheme in ["backward", "truncated"] {
        assert!(number(&study["strong_order"], scheme) >= 0.5);
        // Without the Itô term, a scheme converges to another process.
        let printed = json!({"form": "as-printed", "scheme": scheme, "feller_ratio": 4.0});
        assert!(number(rows(&study["strong_errors"], printed)[0], "l_order") < 0.25);
    }
    assert_eq!(rows(&study["run_times"], json!({"solver": "newton"})).len(), 2);
    for sweep in ["figure2", "figure3"] {
        assert_eq!(rows(&study[sweep], json!({"strike": 1.0})).len(), 5 * 9);
    }

    assert_eq!(fs::read_dir(&folder).unwrap().count(), 20);
    for name in EXHIBITS.split(' ') {
        assert!(read(&format!("{name}.csv")).starts_with("form,scheme,"));
        assert!(read("index.html").contains(&read(&format!("{name}.svg"))));
    }
    let Some(page) = browser::open(&folder.join("index.html")) else { return };
    assert_eq!(charts_with(&page, &[]).len(), 9);
    assert_eq!(charts_with(&page, &["error (volatility points)", "euler", "qe"]).len(), 5);
    let first_row = json!([
        "the paper's own",
        "5",
        "16.55 (0.30)",
        "17.56 (0.47)",
        "13.49 (0.24)",
        "15.49 (0.28)",
        ""
    ]);
    assert_eq!(page["tables"][0][1], first_row);
}

fn check_tables(tables: &Value) {
    assert_eq!(tables.as_array().unwrap().len(), 9 * 2 * 3);
    // θ + (v0 - θ) exp(-κT).
    let exact_variance = 0.064201;
    for scheme in ["backward", "truncated"] {
        for row in rows(tables, json!({"form": "corrected", "scheme": scheme, "steps": 25})) {
            let misses = |field: &str, exact: f64, bias: f64| {
                let noise = number(row, &format!("{field}_std_error"));
                // A mean with no noise would not be raw.
                noise < 1e-3 * exact || (number(row, field) - exact).abs() > bias + 3.0 * noise
            };
            assert!(!misses("mean_spot", 1.0, 0.003), "{row}");
            assert!(!misses("mean_variance", exact_variance, 0.03 * exact_variance), "{row}");
            let noise = number(row, "std_dev") / 8_f64.sqrt();
            assert!(number(row, "vol_error").abs() < 0.0025 + 3.0 * noise, "{row}");
        }
        // As printed, V tends to θ + γ² / 4κ = 0.161, and the forward drifts down.
        let printed = json!({"form": "as-printed", "scheme": scheme, "steps": 25, "strike": 1.0});
        let row = rows(tables, printed)[0];
        assert!(number(row, "mean_variance") > 2.0 * exact_variance, "{row}");
        assert!(number(row, "mean_spot") < 0.85 && number(row, "vol_error") < -0.1, "{row}");
    }
}

/// The root mean square of 40 bins' misses, in standard errors, is near 1 if they are only noise.
fn check_figure_1(bins: &Value) {
    let score = |form: &str, scheme: &str| {
        let bins = rows(bins, json!({"form": form, "scheme": scheme}));
        let miss = |bin: &&Value| {
            (number(bin, "variance") - number(bin, "cos_variance")) / number(bin, "std_error")
        };
        (bins.iter().map(miss).map(|z| z * z).sum::<f64>() / bins.len() as f64).sqrt()
    };
    for scheme in ["backward", "truncated"] {
        let scores = [score("corrected", scheme), score("as-printed", scheme)];
        assert!(scores[0] < 2.0 && scores[1] > 2.0, "{scheme}: {scores:?}");
    }
}

#[test]
fn a_users_own_case_leaves_out_the_papers_figures_and_impossible_models() {
    let folder = tempfile::tempdir().unwrap();
    let args = "study -o . --json --paths 256 --seeds 2 --steps 5 --strikes 1,9 --horizon 0.5 \
        --perturbation 0.1 --market-heston v0=0.04,kappa=2,theta=0.04,gamma=0.4,rho=-0.8";
    let study = hslv_in(folder.path(), args.split_whitespace()).ok().json();
    assert_eq!(study["settings"]["model"]["kappa"], 2.2);
    assert_eq!(rows(&study["tables"], json!({"paper_error": null})).len(), 18);
    // No path reaches this strike.
    assert_eq!(rows(&study["tables"], json!({"strike": 9.0, "vol_error": null})).len(), 9);
    // Beyond p = 0.25, the correlation would pass -1.
    assert_eq!(study["figure3"].as_array().unwrap().last().unwrap()["p"], 0.25);
    let Some(page) = browser::open(&folder.path().join("index.html")) else { return };
    assert!(page["text"].as_str().unwrap().contains("0.45 is left out: the model's rho"));
}

#[test]
fn bad_settings_are_refused_before_anything_is_written() {
    let folder = tempfile::tempdir().unwrap();
    for (flags, words) in [
        ("--seeds 1", "seeds"),
        ("--paths 1", "paths"),
        ("--paths 60000000 --seeds 1000", "at most"),
        ("--steps 10,5", "increasing"),
        ("--strikes 70", "write 70% as 0.7"),
        ("--horizon nan", "horizon"),
        ("--perturbation 1", "--perturbation"),
        ("--heston v0=0.04,kappa=1,theta=0.04,gamma=0,rho=0", "gamma"),
    ] {
        let args = ["study", "-o", "out"].into_iter().chain(flags.split(' '));
        hslv_in(folder.path(), args).refused(&[words]);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
    fs::write(folder.path().join("taken"), "").unwrap();
    hslv_in(folder.path(), ["study", "-o", "taken"]).refused(&["taken"]);
}
