//! `hslv calibrate` and `hslv price` as scripts use them: their output, and their refusals.

#[path = "command/advice.rs"]
mod advice;
#[path = "command/around.rs"]
mod around;
#[path = "command/audit.rs"]
mod audit;
#[path = "command/caches.rs"]
mod caches;
mod common;
#[path = "command/golden.rs"]
mod golden;
#[path = "command/records.rs"]
mod records;
#[path = "command/risk.rs"]
mod risk;

use std::fs;

use common::{Run, hslv_in, repo};
use serde_json::{Value, json};

const FLAT: &str = "calibrate --market-vol 0.2 --spot 100 --horizon 2 --output model.hslv";

/// A folder that holds the sample files and a small model.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for name in ["quotes.csv", "trades.json"] {
            fs::copy(repo("fixtures/sample").join(name), desk.0.path().join(name)).unwrap();
        }
        desk.run(&format!("{FLAT} --paths 256 --steps 8 --no-check")).ok();
        desk
    }

    fn run(&self, line: &str) -> Run {
        hslv_in(self.0.path(), line.split_whitespace())
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), contents).unwrap();
    }

    fn write_calls(&self, calls: &[(&str, f64)]) {
        let call = |(id, strike): &(&str, f64)| json!({"id": id, "type": "european", "option": "call", "strike": strike, "expiry": 1});
        self.write(
            "calls.json",
            json!({"trades": Vec::from_iter(calls.iter().map(call))}).to_string(),
        );
    }
}

#[track_caller]
fn assert_fields(object: &Value, names: &str) {
    names.split(' ').for_each(|name| assert!(object.get(name).is_some(), "no {name} in {object}"));
}

#[test]
fn json_has_the_documented_fields() {
    let desk = Desk::new();
    let line =
        "calibrate quotes.csv --spot 100 --rate -0.01 --paths 4096 --steps 20 -o m.hslv --json";
    let fit = desk.run(line).ok().json();
    assert_fields(&fit, "mixing scheme simd precision paths steps calibration_seconds dropped");
    assert_fields(&fit["heston"], "v0 kappa theta gamma rho");
    assert_fields(
        &fit["quotes"][0],
        "expiry strike forward market_vol bid_vol ask_vol surface_vol",
    );
    assert!(fit["quotes"][6]["model_vol_std_error"].is_f64() && fit["steps"] == 20);
    assert!(
        desk.run(&format!("{line} --no-check")).ok().json()["quotes"][6]["model_vol"].is_null()
    );

    let pricing = desk.run("price m.hslv trades.json --paths 1000 --json").ok().json();
    assert_fields(&pricing, "pricing_seconds");
    assert_fields(
        &pricing["trades"][0],
        "id price std_error implied_vol_std_error delta gamma vega",
    );
    assert!(pricing["paths"] == 1000 && pricing["trades"][1]["implied_vol"].is_null());
}

#[test]
fn a_refused_calibration_leaves_the_model_file_as_it_was() {
    let desk = Desk::new();
    let before = desk.read("model.hslv");
    for (flags, cause) in [
        ("--mixing 1.5", "mixing"),
        ("--mixing nan", "mixing"),
        ("--paths 0", "paths"),
        ("--paths 1000000000000", "paths"),
        ("--steps 100000000", "steps"),
        ("--steps-per-year inf", "steps-per-year"),
        ("--bins 0", "bins"),
        ("--threads 0", "threads"),
        ("--rate inf", "--rate"),
        ("--rate absent.csv", "absent.csv"),
        ("--heston v0=0.04,kappa=1,theta=0.04,gamma=0.5,rho=-1.5", "rho"),
        ("--heston v0=nan,kappa=1,theta=0.04,gamma=0.5,rho=0", "v0"),
        ("--heston v0=0.04,kappa=1,theta=0.04,rho=0", "gamma is missing"),
        ("--report absent/fit.html", "absent/fit.html"),
        (if cfg!(target_arch = "aarch64") { "--simd avx2" } else { "--simd neon" }, "lacks"),
    ] {
        desk.run(&format!("{FLAT} {flags}")).refused(&[cause]);
    }
    desk.write("empty.csv", "");
    desk.write("prose.csv", "these are\nno quotes\n");
    for (market, cause) in [
        ("empty.csv --spot 100", "empty.csv"),
        ("prose.csv --spot 100", "prose.csv"),
        ("quotes.csv", "--spot"),
        ("quotes.csv --spot -1", "--spot"),
        ("quotes.csv --spot 100 --horizon 1e9", "horizon"),
        ("--market-vol 25 --spot 100", "0.25"),
        ("model.hslv --spot 100", "overwritten"),
    ] {
        desk.run(&format!("calibrate {market} --output model.hslv")).refused(&[cause]);
    }
    assert!(desk.read("model.hslv") == before);
    assert_eq!(fs::read_dir(desk.0.path()).unwrap().count(), 5, "a draft was left behind");
}

#[test]
fn a_refused_pricing_names_the_cause() {
    let desk = Desk::new();
    desk.write(
        "late.csv",
        "id,type,option,strike,expiry\nb,digital,put,90,1\nlate,european,call,100,2.5\n",
    );
    desk.write("cut.hslv", &desk.read("model.hslv")[..500]);
    desk.run("price model.hslv late.csv").refused(&["late.csv", "trade 2", "late", "--horizon"]);
    desk.run("price cut.hslv trades.json").refused(&["cut.hslv", "truncated"]);
    desk.run("price trades.json model.hslv").refused(&["trades.json", "not a model file"]);
    for flag in ["paths 10", "paths 10000000000", "spot 0", "spot nan", "target-error 0"] {
        let name = flag.split(' ').next().unwrap();
        desk.run(&format!("price model.hslv trades.json --{flag}")).refused(&[name]);
    }
}

#[test]
fn the_printed_form_warns_at_both_stages() {
    let desk = Desk::new();
    let heston = "--heston v0=0.04,kappa=1,theta=0.04,gamma=0.5,rho=-0.5";
    let line = format!("{FLAT} {heston} --as-printed --paths 1024 --no-check");
    assert!(desk.run(&line).ok().stderr.contains("biased"));
    assert!(desk.run("price model.hslv trades.json --paths 256").ok().stderr.contains("biased"));
}

#[test]
fn csv_has_the_numbers_of_json_and_keeps_ids_as_text() {
    let desk = Desk::new();
    desk.write_calls(&[("=SUM(A1), \"b\"", 100.0)]);
    let json =
        desk.run("price model.hslv calls.json --paths 512 --json --output out.csv").ok().json();
    let csv = String::from_utf8(desk.read("out.csv")).unwrap();
    let row = format!("\n\"'=SUM(A1), \"\"b\"\"\",{},", json["trades"][0]["price"]);
    assert!(csv.starts_with("id,price,std_error,") && csv.contains(&row), "{csv}");
    assert_eq!(desk.run("price model.hslv calls.json --paths 512 --csv").ok().stdout, csv);
}

#[test]
fn a_golden_file_names_the_trades_that_moved() {
    let desk = Desk::new();
    desk.write_calls(&[("steady", 90.0), ("restless", 100.0), ("gone", 110.0)]);
    desk.run("price model.hslv calls.json --paths 700 --seed 9 --greeks --save-golden g.json").ok();
    let check = "price model.hslv calls.json --check-golden g.json";
    desk.run(&format!("{check} --threads 1 --simd scalar")).ok();
    assert_eq!(desk.run(&format!("{check} --seed 1")).status, 1);

    desk.write_calls(&[("restless", 100.000_000_1), ("steady", 90.0), ("new", 110.0)]);
    let Run { status, stderr, .. } = desk.run(check);
    let named = ["restless", "gone", "new", "steady"].map(|id| stderr.contains(&format!("{id:?}")));
    assert_eq!((status, named), (1, [true, true, true, false]), "{stderr}");
    desk.run("price model.hslv calls.json --check-golden calls.json").refused(&["--save-golden"]);
}

#[test]
fn the_sampling_is_sobol_by_default_and_a_golden_file_keeps_it() {
    let desk = Desk::new();
    desk.write_calls(&[("near", 100.0)]);
    let line = "price model.hslv calls.json --paths 2048";
    let [default, sobol, random] =
        ["", " --sampling sobol", " --sampling random --save-golden g.json"]
            .map(|flags| desk.run(&format!("{line} --json{flags}")).ok().json()["trades"].clone());
    assert!(default == sobol && sobol != random);
    desk.run("price model.hslv calls.json --check-golden g.json").ok();
    assert_eq!(desk.run(&format!("{line} --check-golden g.json --sampling sobol")).status, 1);
    desk.run(&format!("{line} --sampling halton")).refused(&["random", "sobol"]);
}

#[test]
fn a_golden_file_keeps_a_target_error_and_outlives_its_release() {
    let desk = Desk::new();
    desk.write_calls(&[("near", 100.0), ("far", 140.0)]);
    desk.run("price model.hslv calls.json --target-error 0.005 --save-golden g.json").ok();
    let check = "price model.hslv calls.json --check-golden g.json";
    desk.run(check).ok();

    let earlier = json!({"hslv_golden": 1, "release": "0.0.9", "model_checksum": "0",
        "settings": {"paths": 512, "seed": 1, "spot": null, "greeks": false, "variance_reduction": true},
        "trades": [{"id": "near", "price": [8.0, 0.1], "delta": null, "gamma": null, "vega": null}]});
    desk.write("g.json", earlier.to_string());
    let Run { status, stderr, .. } = desk.run(check);
    assert!(
        status == 1 && stderr.contains("0.0.9") && stderr.contains("--save-golden"),
        "{stderr}"
    );
}

#[test]
fn every_subcommand_has_an_example_and_completions() {
    let desk = Desk::new();
    let script = desk.run("completions bash").ok().stdout.clone();
    for name in ["calibrate", "quotes", "price", "validate", "study", "completions"] {
        let help = desk.run(&format!("{name} --help")).ok().stdout.clone();
        assert!(help.split_once("Example").unwrap().1.contains(&format!("hslv {name} ")), "{name}");
        assert!(script.contains(name));
    }
}

#[test]
fn a_ladder_is_a_table_csv_or_json_and_simulates_what_the_grid_cannot_take() {
    let desk = Desk::new();
    let cliquet =
        json!({"type": "cliquet", "resets": [0, 0.3, 0.6, 1], "local_cap": 0.1, "global_floor": 0});
    let touch = json!({"id": "=touch", "type": "one_touch", "expiry": 1, "upper": 105});
    desk.write("two.json", json!({"trades": [touch, cliquet]}).to_string());
    let line = "ladder model.hslv two.json --from 90 --to 110 --points 3 --paths 2048";
    let ladders = desk.run(&format!("{line} --json -o rungs.csv")).ok().json();
    let [touch, cliquet] = [0, 1].map(|index| &ladders["trades"][index]);
    assert_fields(touch, "id engine spots price std_error delta gamma");
    assert_eq!([&touch["engine"], &cliquet["engine"]], ["grid", "monte-carlo"]);
    assert_eq!(cliquet["spots"], json!([90.0, 100.0, 110.0]));
    // Beyond its level it has been touched.
    assert!((touch["price"][2].as_f64().unwrap() - 1.0).abs() < 1e-12);
    let alone = desk.run("price model.hslv two.json --paths 2048 --spot 90 --json").ok().json();
    assert_eq!(cliquet["price"][0], alone["trades"][1]["price"]);

    let csv = String::from_utf8(desk.read("rungs.csv")).unwrap();
    assert!(
        csv.starts_with("id,engine,spot,price,std_error,delta,gamma\n'=touch,grid,90.0,"),
        "{csv}"
    );
    assert_eq!((csv.lines().count(), desk.run(line).ok().stdout.lines().count()), (7, 7));
    desk.run("ladder model.hslv two.json --from 110 --to 90").refused(&["from"]);
    desk.run("ladder model.hslv two.json --from 90 --to 110 --points 1").refused(&["points"]);
    desk.run("ladder model.hslv two.json --from 0.001 --to 110")
        .refused(&["spot", "factor of 100"]);
}

#[test]
fn both_engines_exit_1_only_if_they_disagree_and_a_golden_file_keeps_its_engine() {
    let desk = Desk::new();
    desk.write_calls(&[("call", 100.0)]);
    let line = "price model.hslv calls.json --engine both --paths 16384 --json";
    let call = &desk.run(line).ok().json()["trades"][0];
    assert_fields(&call["cross_check"], "price std_error");
    assert_eq!(call["engine"], "grid");
    desk.run("price model.hslv calls.json --engine grid --save-golden golden.json").ok();
    desk.run("price model.hslv calls.json --check-golden golden.json").ok();

    // The paper's form, as printed, is biased, and the grid solves the model itself.
    let heston = "v0=0.09,kappa=1,theta=0.09,gamma=0.7,rho=-0.7";
    desk.run(&format!("{FLAT} --heston {heston} --as-printed --paths 4096 --steps 4 --no-check"))
        .ok();
    let run = desk.run(&format!("{line} --no-variance-reduction"));
    assert!(run.status == 1 && run.stderr.contains("the engines disagree"), "{run:?}");
}
