//! `--solve`, `--cash-flows` and `--keep-going`, as they meet each output and each other flag.

use serde_json::{Value, json};

use super::common::browser::{self, charts_with};
use super::{Desk, assert_fields};

const NAME: &str = "=<b>note</b>";

fn note() -> Value {
    json!({"id": NAME, "type": "autocall", "notional": 100, "observations": [0.1, 0.2], "knock_out": 102,
           "coupon": 0.02, "knock_in": 90, "knock_in_monitoring": "at_expiry", "strike": 100})
}

fn call(strike: Value, expiry: f64) -> Value {
    json!({"type": "european", "option": "call", "strike": strike, "expiry": expiry})
}

/// A desk with `good.json`, and `mixed.json`, whose trades 2 and 6 are those and the rest refused.
fn desk() -> Desk {
    let (desk, good) = (Desk::new(), [note(), call(json!(400), 0.2)]);
    let no_number = json!({"type": "script", "script": "on 0.2 { pay ln(S - 100) }"});
    let mixed = [
        call(json!("high"), 0.2),
        good[0].clone(),
        call(json!(100), -0.5),
        no_number.clone(),
        call(json!(100), 9.0),
        good[1].clone(),
        no_number,
    ];
    desk.write("good.json", json!(good).to_string());
    desk.write("mixed.json", json!(mixed).to_string());
    desk
}

#[test]
fn the_others_keep_their_bits_and_their_numbers() {
    let desk = desk();
    for flags in ["--cash-flows", "--engine grid", "--risk"] {
        let line = |file| format!("price model.hslv {file} --paths 512 --json {flags}");
        let good = desk.run(&line("good.json --keep-going")).ok().json();
        let run = desk.run(&line("mixed.json --keep-going"));
        let (mixed, causes) = (run.json(), ["strike", "", "history", "4: ", "horizon", "", "7: "]);
        assert_eq!((run.status, run.stderr.matches("error: mixed.json: trade ").count()), (2, 5));
        assert_eq!(json!([mixed["trades"][1], mixed["trades"][5]]), good["trades"]);
        for (index, cause) in causes.into_iter().enumerate().filter(|it| !it.1.is_empty()) {
            let (trade, number) = (&mixed["trades"][index], format!("trade {}", index + 1));
            let error = trade["error"].as_str().unwrap();
            assert!(error.starts_with(&number) && error.contains(cause), "{error}");
            assert_eq!(trade, &json!({"id": null, "error": error}));
        }
        assert!(
            run.stderr.contains("warning: trade 6: its levels are nowhere near"),
            "{}",
            run.stderr
        );
        if flags == "--risk" {
            assert_eq!(
                [&mixed["total"]["vega"], &mixed["total"]["refused"]],
                [&good["total"]["vega"], &json!(5)]
            );
        }
    }
    desk.run("price model.hslv mixed.json").refused(&["trade 1", "strike"]);
    desk.run("price model.hslv mixed.json --keep-going --paths 1").refused(&["paths"]);
}

#[test]
fn ladders_and_golden_files_keep_going_too() {
    let desk = desk();
    let line = |file| format!("ladder model.hslv {file} --from 95 --to 105 --points 2 --paths 256");
    let run = desk.run(&line("mixed.json --keep-going --json"));
    assert_eq!(
        (run.status, &run.json()["trades"][1]),
        (2, &desk.run(&line("good.json --json")).json()["trades"][0])
    );
    assert!(run.json()["trades"][4]["error"].as_str().unwrap().contains("horizon"));
    assert_eq!(
        desk.run(&line("mixed.json --keep-going --csv")).stdout.lines().count(),
        1 + 2 * 2 + 5
    );

    desk.run("price model.hslv good.json --paths 256 --save-golden golden.json").ok();
    let saved = desk.read("golden.json");
    let run = desk.run(
        "price model.hslv mixed.json --paths 256 --keep-going --save-golden golden.json -o out.csv",
    );
    assert!(
        run.status == 2 && run.stderr.contains("not saved") && desk.read("golden.json") == saved
    );
    assert!(desk.read("out.csv").starts_with(b"id,price,std_error,"));
    desk.write("good.json", json!([note(), call(json!("high"), 0.2)]).to_string());
    let run = desk.run("price model.hslv good.json --keep-going --check-golden golden.json");
    assert!(run.status == 2 && run.stderr.matches("moved: ").count() == 1, "{}", run.stderr);
}

#[test]
fn a_solved_trade_has_its_flows_in_every_output() {
    let desk = desk();
    let line = "price model.hslv good.json --paths 512 --solve coupon --target -1 --cash-flows";
    desk.run(line).refused(&["trade 2", "\"coupon\"", "strike, expiry"]);
    desk.run("price model.hslv good.json --solve coupon").refused(&["--target"]);
    let run = |flags| desk.run(&format!("{line} --keep-going {flags}"));
    let trade = &run("--json").json()["trades"][0];
    assert_fields(&trade["solved"], "field value std_error");
    assert_fields(
        &trade["cash_flows"][1],
        "time date alive ends amount present_value ends_std_error",
    );
    assert_fields(trade, "expected_life expected_life_std_error");
    assert!((trade["price"].as_f64().unwrap() + 1.0).abs() < trade["std_error"].as_f64().unwrap());

    let text = run("--csv").stdout;
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let rows = Vec::from_iter(reader.records().map(Result::unwrap));
    let column = |name| {
        Vec::from_iter(
            rows.iter().map(|row| &row[header.iter().position(|it| it == name).unwrap()]),
        )
    };
    assert_eq!(
        (column("trade"), column("id")[2]),
        (vec!["1", "1", "1", "2"], &*format!("'{NAME}"))
    );
    assert_eq!(column("solved_value")[0], trade["solved"]["value"].to_string());
    assert_eq!(column("present_value")[2], trade["cash_flows"][1]["present_value"].to_string());
    let table = run("").stdout;
    assert!(
        ["solved for", "expected life", "present value", "refused"]
            .iter()
            .all(|it| table.contains(it))
    );
}

#[test]
fn the_page_shows_when_a_note_ends() {
    let desk = desk();
    let run =
        desk.run("price model.hslv mixed.json --paths 256 --keep-going --report a.html --json");
    assert!(run.status == 2 && run.json()["trades"][1].get("cash_flows").is_none());
    let html = String::from_utf8(desk.read("a.html")).unwrap();
    assert!(!html.contains("<b>") && html.contains("total without 5 refused"));
    let Some(page) = browser::open(&desk.0.path().join("a.html")) else { return };
    assert_eq!(charts_with(&page, &["probability of ending", "expected life"]).len(), 1);
    assert!(page["text"].as_str().unwrap().contains(&format!("{NAME}: an expected life of 0.1")));
}
