//! `hslv audit`: its outputs, and its page in a browser.

use super::common::browser::{self, charts_with};
use super::*;

const HOSTILE: &str = "<img src=x></svg> &amp;";
const FLAGS: &str = "model.hslv book.json --paths 1024 --keep-going";

fn desk() -> Desk {
    let desk = Desk::new();
    let heston = "--heston v0=0.04,kappa=2,theta=0.04,gamma=0.4,rho=-0.5";
    let flat = FLAT.replace("--horizon 2", "--horizon 0.1");
    desk.run(&format!("{flat} {heston} --paths 256 --steps 2 --no-check")).ok();
    let touch =
        |id, lower, expiry| json!({"id": id, "type": "no_touch", "lower": lower, "expiry": expiry});
    let mut book = [touch("=1+1", 95, 5.0), touch(HOSTILE, 95, 0.1), touch("gone", 95, 0.1)];
    (book[2]["start"], book[2]["touched"]) = (json!(-0.2), json!(true));
    desk.write("book.json", json!(book).to_string());
    desk
}

#[test]
fn it_audits_the_prices_of_price_and_its_page_keeps_text_as_text() {
    let desk = desk();
    let run = desk.run(&format!("audit {FLAGS} --json --report audit.html --output audit.csv"));
    let (audit, prices) = (run.json(), desk.run(&format!("price {FLAGS} --json")).json());
    assert_eq!((run.status, &audit["run"]), (2, &prices["run"]));
    let [refused, live, ended] = [0, 1, 2].map(|at| &audit["trades"][at]);
    assert_eq!(refused, &prices["trades"][0]);
    for name in ["id", "price", "std_error"] {
        assert_eq!(live[name], prices["trades"][1][name]);
    }
    assert_fields(&live["checks"][0], "name price std_error");
    let certain = ["total_error", "checks", "mixing_range"].map(|name| &ended[name]);
    assert_eq!(json!(certain), json!([0.0, [], [0.0, 0.0]]));

    let csv = String::from_utf8(desk.read("audit.csv")).unwrap();
    let rows = Vec::from_iter(csv.lines().map(|line| Vec::from_iter(line.split(','))));
    let cell = |name| rows[2][rows[0].iter().position(|&it| it == name).unwrap()];
    assert_eq!([rows[1][0], rows[2][0]], ["'=1+1", HOSTILE]);
    assert_eq!(cell("mixing_range_high"), live["mixing_range"][1].to_string());
    assert_eq!(cell("checks_calibration_nodes_price"), live["checks"][1]["price"].to_string());

    let Some(page) = browser::open(&desk.0.path().join("audit.html")) else { return };
    let text = page["text"].as_str().unwrap();
    assert!(!page["tags"].as_array().unwrap().contains(&json!("img")));
    for said in
        [&refused["error"], &audit["run"]["inputs"]["model"], &audit["run"]["inputs"]["trades"]]
    {
        assert!(text.contains(said.as_str().unwrap()), "{said}");
    }
    let (row, checks) = (&page["tables"][0][2], live["checks"].as_array().unwrap());
    let shown: f64 = row[4].as_str().unwrap().parse().unwrap();
    assert_eq!(row[0], HOSTILE);
    assert!((shown / live["total_error"].as_f64().unwrap() - 1.0).abs() < 0.05, "{row}");
    // Each check is explained, listed and drawn. The audited price and the legend have three dots.
    for (table, (row, check)) in
        [2, 3].iter().flat_map(|&it| [it; 9].into_iter().zip((1..).zip(checks)))
    {
        assert_eq!(page["tables"][table][row][0], check["name"]);
    }
    let charts = charts_with(&page, &["change (bp)", "audited", "finest grid"]);
    assert_eq!((charts.len(), &charts[0]["dots"]), (1, &json!(checks.len() + 3)));
}

#[test]
fn what_it_cannot_audit_is_refused_and_nothing_is_written() {
    let desk = desk();
    desk.run("audit model.hslv book.json --report a.html").refused(&["book.json", "horizon"]);
    desk.run("audit model.hslv book.json --report book.json").refused(&["named twice"]);
    assert!(!desk.0.path().join("a.html").exists());
}
