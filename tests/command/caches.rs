//! `hslv cache`: its output, its files and its refusals.

use serde_json::{Value, json};

use super::Desk;
use super::common::repo;

const BUILD: &str = "cache build model.hslv book.json --from 95 --to 105 --skew 0 --smile 0";
const NAME: &str = "=touch, \"é\"";

fn desk(others: &[Value]) -> Desk {
    let desk = Desk::new();
    desk.run("calibrate --market-vol 0.2 --spot 100 --horizon 0.2 --mixing 0 --engine grid --no-check -o model.hslv").ok();
    let touch = json!({"id": NAME, "type": "no_touch", "expiry": 0.1, "upper": 104});
    let call = json!({"type": "european", "option": "call", "strike": 100, "expiry": 0.1});
    desk.write("book.json", json!([&[touch, call], others].concat()).to_string());
    desk
}

#[test]
fn a_reading_is_the_scenarios_price_and_only_a_live_one_has_figures() {
    let desk = desk(&[]);
    let built = desk.run(&format!("{BUILD} --output book.cache --json")).ok().json();
    assert_eq!(built["bytes"], desk.read("book.cache").len());
    assert_eq!(
        (&built["trades"][0]["to"], &built["trades"][1]["to"]),
        (&json!(104.0), &json!(105.0))
    );
    let read = |flags: &str| {
        desk.run(&format!("cache read book.cache {flags} --json")).ok().json()["trades"].take()
    };
    let fresh =
        "scenarios model.hslv book.json --engine grid --spots 0.02 --days 0.3 --vols=-0.002 --json";
    let (fresh, found) = (desk.run(fresh).ok().json(), read("--spot 102 --days 0.3 --vol=-0.002"));
    for (index, id) in [json!(NAME), Value::Null].into_iter().enumerate() {
        let (own, number) = (&found[index], |it: &Value| it.as_f64().unwrap());
        let fields = Vec::from_iter(own.as_object().unwrap().keys());
        assert_eq!(
            fields,
            ["id", "status", "price", "std_error", "delta", "gamma", "vega", "theta"]
        );
        assert_eq!((&own["id"], &own["status"]), (&id, &json!("live")));
        let miss = number(&own["price"]) - number(&fresh["scenarios"][0]["trades"][index]["price"]);
        assert!(miss.abs() <= number(&own["std_error"]), "{own}");
    }
    for (flags, statuses) in [
        ("--spot 104", ["hit", "live"]),
        ("--spot 106", ["hit", "stale"]),
        ("--days 0.6", ["stale"; 2]),
    ] {
        for (own, status) in read(flags).as_array().unwrap().iter().zip(statuses) {
            assert_eq!(
                (&own["status"], own["price"].is_null()),
                (&json!(status), status != "live")
            );
        }
    }
    let csv = desk.run("cache read book.cache --spot 104 --csv").ok().stdout.clone();
    assert!(csv.contains("\n\"'=touch, \"\"é\"\"\",hit,,,,,,\n2,live,"), "{csv}");
}

#[test]
fn a_cache_holds_its_models_digest() {
    let desk = desk(&[]);
    desk.write("model.hslv", std::fs::read(repo("fixtures/releases/0.2/model.hslv")).unwrap());
    desk.write(
        "book.json",
        r#"[{"type": "european", "option": "call", "strike": 100, "expiry": 0}]"#,
    );
    desk.run(&format!("{BUILD} --output book.cache")).ok();
    let bytes = desk.read("book.cache");
    let digest =
        hslv::Cache::parse(&bytes).unwrap().model_digest().map(|byte| format!("{byte:02x}"));
    // From `sha256sum`.
    assert_eq!(digest.concat(), "43cb441fdb73ed6dd4bc8f3ab74864bd4e91292036aec9fe52f563410bf95f9d");
}

#[test]
fn a_refused_trade_leaves_the_old_cache_or_keeps_its_place() {
    let cliquet = json!({"id": "odd", "type": "cliquet", "resets": [0.05, 0.1, 0.15], "local_cap": 0.02, "global_floor": 0});
    let desk =
        desk(&[cliquet, json!({"type": "european", "option": "call", "strike": 100, "expiry": 9})]);
    desk.write("book.cache", "the last cache");
    desk.run(&format!("{BUILD} --output book.cache")).refused(&[
        "book.json: trade 3 (\"odd\")",
        "grid",
        "--keep-going",
    ]);
    assert_eq!(desk.read("book.cache"), b"the last cache");

    let run = desk.run(&format!("{BUILD} --output book.cache --keep-going --json"));
    assert_eq!((run.status, run.stderr.matches("error: book.json: trade ").count()), (2, 2));
    assert!(run.json()["trades"][3]["error"].as_str().unwrap().contains("horizon"));
    let found = desk.run("cache read book.cache --json").ok().json();
    let statuses = [0, 1, 2, 3].map(|at| found["trades"][at]["status"].as_str().unwrap());
    assert_eq!(
        (statuses, &found["trades"][2]["id"]),
        (["live", "live", "stale", "stale"], &json!("odd"))
    );
}

#[test]
fn bad_flags_and_damaged_files_are_refused() {
    let desk = desk(&[]);
    for (flags, words) in [
        ("--from 105 --to 95", &["--from", "the lower first"][..]),
        ("--from 0.001 --to 105", &["--from", "factor of 100"]),
        ("--from 95 --to 105 --days 32", &["--days", "0 to 31"]),
        ("--from 95 --to 105 --vol=-0.01", &["--vol", "each way"]),
        ("--from 95 --to 105 --smile NaN", &["--smile"]),
        ("--from 95 --to 105 --engine monte-carlo", &["leave out --engine"]),
        ("--from 95 --to 105 --sticky strike", &["leave out --sticky"]),
    ] {
        desk.run(&format!("cache build model.hslv book.json -o book.cache {flags}")).refused(words);
    }
    desk.run(BUILD).refused(&["--output"]);
    desk.run(&format!("{BUILD} --output model.hslv")).refused(&["model.hslv"]);
    assert!(!desk.0.path().join("book.cache").exists());

    let whole = std::fs::read(repo("fixtures/cache-v1.bin")).unwrap();
    let changed = |at: usize| {
        Vec::from_iter(whole.iter().enumerate().map(|(place, &it)| it + u8::from(place == at)))
    };
    for (bytes, cause) in [
        (whole[..900].to_vec(), "truncated"),
        (changed(40), "checksum"),
        (changed(4), "upgrade hslv"),
        (Vec::new(), "not a price cache"),
        (desk.read("model.hslv"), "this is a model file"),
    ] {
        desk.write("bad.cache", bytes);
        desk.run("cache read bad.cache").refused(&["bad.cache", cause]);
    }
    desk.write("good.cache", whole);
    desk.run("cache read good.cache --spot NaN").refused(&["--spot", "positive level"]);
    desk.run("cache read absent.cache").refused(&["absent.cache"]);
}

#[test]
fn in_a_market_a_cache_follows_one_asset_with_its_quanto() {
    let desk = desk(&[]);
    let quanto = json!({"fx_vol": 0.3, "correlation": -0.8});
    let assets = json!([{"name": "A", "model": "model.hslv"}, {"name": "B", "model": "model.hslv", "quanto": quanto}]);
    desk.write("market.json", json!({"correlation": 0.5, "assets": assets}).to_string());
    let call = |field: &str, on: Value| json!({"type": "european", "option": "call", "strike": 100, "expiry": 0.1, field: on});
    let build = |book: Value| {
        desk.write("book.json", book.to_string());
        desk.run(&format!("{} -o book.cache", BUILD.replace("model.hslv", "market.json")))
    };
    let (a, b) = (call("underlying", json!("A")), call("underlying", json!("B")));
    build(json!([a, b])).refused(&["trade 2", "on B", "one for each asset"]);
    let mut basket = call("underlyings", json!(["A", "B"]));
    basket["basket"] = json!("worst_of");
    build(json!([basket])).refused(&["trade 1", "`underlyings`"]);
    build(json!([b])).ok();
    let fresh =
        "scenarios market.json book.json --engine grid --spots 0.01 --days 0.2 --vols 0.004 --json";
    let fresh = desk.run(fresh).ok().json()["scenarios"][0]["trades"][0]["price"].as_f64().unwrap();
    let found =
        desk.run("cache read book.cache --spot 101 --days 0.2 --vol 0.004 --json").ok().json();
    let [price, error] = ["price", "std_error"].map(|it| found["trades"][0][it].as_f64().unwrap());
    assert!((price - fresh).abs() <= error && error < 0.02, "{price} ± {error} is not {fresh}");
}
