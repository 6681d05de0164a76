//! The settings of `--risk`, as they meet each output.

use serde_json::json;

use super::Desk;
use super::common::browser::{self, charts_with};

const RISK: &str = "price model.hslv book.json --engine grid --risk";

fn desk(date: &str) -> Desk {
    let desk = Desk::new();
    let flat =
        "calibrate --market-vol 0.2 --spot 100 --horizon 0.49 --mixing 0 --engine grid --no-check";
    desk.run(&format!("{flat} {date} --output model.hslv")).ok();
    let call =
        json!({"id": "call", "type": "european", "option": "call", "strike": 115, "expiry": "3M"});
    let put = json!({"id": "put", "type": "european", "option": "put", "strike": 90, "expiry": "1M", "notional": -3});
    desk.write("book.json", json!([call, put]).to_string());
    desk
}

#[test]
fn new_columns_follow_the_released_ones() {
    let with_errors = |names: &str| {
        Vec::from_iter(names.split(' ').map(|it| format!("{it},{it}_std_error"))).join(",")
    };
    let bucket = with_errors("buckets_1_vega buckets_1_skew buckets_1_smile");
    let released = format!(
        "id,price,std_error,{},status,engine,{},buckets_1_expiry,{bucket}",
        with_errors("implied_vol delta gamma vega"),
        with_errors("theta rho dividend_rho vanna volga mixing_sensitivity"),
    );
    let desk = desk("--date 2025-01-02");
    let csv = desk.run(&format!("{RISK} --buckets 3M --strikes 100% --csv")).ok().stdout.clone();
    let added = format!(
        "{},buckets_1_date,buckets_1_strikes_1_strike,{}",
        with_errors("model_theta"),
        with_errors("buckets_1_strikes_1_vega")
    );
    assert_eq!(csv.lines().next().unwrap(), format!("{released},{added}"));
    assert!(csv.lines().last().unwrap().contains(",2025-04-02,100.0,"), "{csv}");
}

#[test]
fn only_holds_in_every_output() {
    let desk = desk("");
    for format in ["", "--json", "--csv", "--report page.html"] {
        let mut shown =
            desk.run(&format!("{RISK} --only gamma,volga {format}")).ok().stdout.clone();
        if format.contains("html") {
            shown = String::from_utf8(desk.read("page.html")).unwrap();
            shown.truncate(shown.find("Ladders").unwrap());
        }
        assert!(shown.contains("gamma") && shown.contains("volga"), "{shown}");
        assert!(
            ["delta", "vega", "theta", "rho", "ucket", "NaN"].iter().all(|it| !shown.contains(it)),
            "{shown}"
        );
    }
}

#[test]
fn bad_lists_are_refused_with_the_remedy() {
    let desk = desk("");
    let counting =
        |count: usize| Vec::from_iter((1..=count).map(|it| format!("{it}e-1"))).join(",");
    for (flags, words) in [
        ("--buckets 6M,3M", &["buckets", "number 2", "increasing order"][..]),
        ("--buckets 3M,0.25", &["each once"]),
        ("--buckets 0,1", &["number 1", "after today"]),
        ("--buckets 1,101", &["within 100 years"]),
        ("--buckets soon", &["--buckets", "a tenor such as 3M"]),
        ("--buckets 2030-01-01", &["valuation date", "--date"]),
        (&format!("--buckets {}", counting(101)), &["at most 100"]),
        ("--strikes 100%,100", &["strikes", "each once"]),
        ("--strikes 0,100", &["positive"]),
        ("--strikes 90,,110", &["--strikes", "such as 85%"]),
        (&format!("--strikes {}", counting(51)), &["at most 50"]),
        (&format!("--strikes {} --buckets {}", counting(50), counting(51)), &["2,500", "fewer"]),
        ("--strikes 100 --only vega", &["add buckets"]),
        ("--only charm", &["model_theta"]),
    ] {
        desk.run(&format!("{RISK} {flags}")).refused(words);
    }
    desk.run("price model.hslv book.json --strikes 100").refused(&["--risk"]);
    let doubts = desk
        .run(&format!("{RISK} --only buckets --strikes 0.9,1.1 --buckets 30,90"))
        .ok()
        .stderr
        .clone();
    assert!(
        doubts.contains("write them as \"70%\"") && doubts.contains("after 30 years are 0"),
        "{doubts}"
    );
}

#[test]
fn the_report_maps_vega_by_date_and_strike() {
    let desk = desk("--date 2025-01-02");
    let open = |flags: &str| {
        let pricing = desk.run(&format!("{RISK} {flags} --report page.html --json")).ok().json();
        Some((pricing, browser::open(&desk.0.path().join("page.html"))?))
    };
    let Some((pricing, page)) = open("--buckets 1M,2025-04-02 --strikes 90,100%,115%") else {
        return;
    };
    let cell =
        |bucket: usize, strike: usize| &pricing["total"]["buckets"][bucket]["strikes"][strike];
    assert_eq!(cell(1, 2)["strike"], 115.0);
    let [long, short] =
        [cell(1, 2), cell(0, 0)].map(|it| format!("{:.3}", it["vega"].as_f64().unwrap()));
    let maps = charts_with(
        &page,
        &["2025-02-02", "2025-04-02", "90%", "115%", &long, &short.replace('-', "−")],
    );
    assert!(maps.len() == 1 && maps[0]["colours"].as_u64() >= Some(4), "{maps:?}");

    // The map's own strikes change no other output.
    let (pricing, page) = open("--buckets 1M,3M").unwrap();
    assert_eq!(
        pricing["trades"],
        desk.run(&format!("{RISK} --buckets 1M,3M --json")).ok().json()["trades"]
    );
    assert_eq!(charts_with(&page, &["2025-04-02", "80%", "95%", "120%"]).len(), 1);
}

#[test]
fn a_golden_file_keeps_its_sticky_rule() {
    let desk = desk("");
    desk.run("calibrate quotes.csv --spot 100 --horizon 0.25 --mixing 0 --engine grid --no-check -o model.hslv").ok();
    let price = "price model.hslv book.json --engine grid";
    desk.run(&format!("{price} --greeks --sticky strike --save-golden g.json")).ok();
    desk.run(&format!("{price} --check-golden g.json")).ok();
    assert_eq!(desk.run(&format!("{price} --check-golden g.json --sticky model")).status, 1);
}
