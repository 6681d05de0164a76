//! Dates and terms through the command: the right price, or a warning, and `hslv trades`.

use serde_json::{Value, json};

use super::common::{self, Run};

const FLAT: &str = "--market-vol 0.2 --spot 100 --horizon 1.3 --mixing 0 --engine grid --no-check";

/// A folder with a model, in which commands run. `$` is `fixtures/`.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new(market: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.run(&format!("calibrate {market} -o m")).ok();
        desk
    }

    fn run(&self, line: &str) -> Run {
        let fixtures = format!("{}/", common::repo("fixtures").display());
        common::hslv_in(self.0.path(), line.split(' ').map(|word| word.replace('$', &fixtures)))
    }

    fn write(&self, name: &str, text: impl ToString) -> &Self {
        std::fs::write(self.0.path().join(name), text.to_string()).unwrap();
        self
    }

    /// The prices of a book, and its warnings.
    fn price(&self, book: &str) -> (Vec<f64>, String) {
        let run = self.run(&format!("price m {book} --paths 4096 --json"));
        let trades = run.ok().json()["trades"].as_array().unwrap().clone();
        (trades.iter().map(|it| it["price"].as_f64().unwrap()).collect(), run.stderr)
    }
}

#[track_caller]
fn close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

#[test]
fn rules_pay_as_many_coupons_as_they_say() {
    let desk = Desk::new(&format!("{FLAT} --date 2026-03-31"));
    let (prices, warnings) = desk.price("$dates/tenor-rule.json");
    close(prices[0], 8.0, 1e-6);
    assert!(!warnings.contains("last period"), "{warnings}");
    close(desk.price("$dates/count-days.json --holidays $dates/half-days.csv").0[0], 27.0, 1e-9);
    let stub = json!({"from": "2026-06-29", "to": "2026-12-31", "every": "3M"});
    desk.write(
        "b.json",
        json!([{"type": "asian", "option": "call", "strike": 100, "fixings": stub}]),
    );
    assert!(
        desk.price("b.json")
            .1
            .contains("fixings: the rule's last period, from 2026-12-29 to 2026-12-31")
    );

    let (prices, _) =
        Desk::new(&format!("{FLAT} --date 2026-01-30")).price("$dates/month-ends.json");
    assert_eq!(prices[1], prices[2]);
}

#[test]
fn a_time_of_day_counts_and_the_history_keeps_its_days() {
    let desk = Desk::new(
        "$dates/stamped.csv --spot 1.1 --rate 0.045 --dividend 0.03 --mixing 0 --paths 1024 --no-check",
    );
    for pair in desk.price("$dates/time-of-day.json").0.chunks(2) {
        assert!(pair[0] > 0.0);
        close(pair[0], pair[1], 1e-5 * pair[1]);
    }
    // Quoted at 08:00, a day after a close at 15:00 is 17 hours ago, and nearer to 24 than to 48.
    desk.write("past.csv", "date,close\n2026-01-28,1.08\n2026-01-29,1.09");
    let put = |initial| json!({"type": "european", "option": "put", "strike": "100%", "expiry": "2026-02-02", "initial": initial});
    desk.write(
        "b.json",
        json!([put(json!("2026-01-28")), put(json!("2026-01-29 02:00")), put(json!(-1.0 / 365.0))]),
    );
    let trades = desk.run("trades m b.json --history past.csv --json").ok().json()["trades"].take();
    assert_eq!([0, 1, 2].map(|at| trades[at]["initial"].clone()), [1.08, 1.09, 1.09]);
}

/// Under Black-Scholes, with exercise only in the last quarter.
#[test]
fn an_american_option_may_start_in_the_future() {
    let desk = Desk::new(
        "--market-vol 0.2 --spot 90 --rate 0.06 --mixing 0 --horizon 1 --engine grid --no-check",
    );
    close(desk.price("$dates/american-window.json --target-error 0.0005").0[0], 10.2318, 0.001);
    assert!(
        desk.price("$dates/american-window.json --engine both")
            .1
            .contains("trade 1: no second opinion")
    );
}

/// Friday 2026-04-03 is a holiday, and nothing can end or knock in.
#[test]
fn each_cash_flow_waits_its_own_business_days() {
    let desk = Desk::new(&format!("{FLAT} --date 2026-03-30 --rate 0.1"));
    desk.write("days.csv", "2026-04-03");
    let note = json!({"type": "autocall", "observations": ["2026-04-01", "2026-04-13", "2026-04-17"], "principal": true,
        "knock_out": 1e6, "coupon": 1, "coupon_barrier": 1, "knock_in": 1, "strike": 100, "payment_lag": "3B"});
    let digital = json!({"type": "digital", "option": "call", "strike": 50, "expiry": "2026-04-01", "payment_lag": "3B"});
    desk.write("b.json", json!([note, digital]));
    let discount = |days: f64| (-0.1 * days / 365.0).exp();
    for engine in ["grid", "monte-carlo"] {
        let (prices, _) = desk.price(&format!("b.json --holidays days.csv --engine {engine}"));
        close(prices[0], discount(8.0) + discount(17.0) + 2.0 * discount(23.0), 2e-5);
        close(prices[1], discount(8.0), 1e-5);
    }
}

#[test]
fn levels_may_be_shares_of_an_initial_level() {
    let desk = Desk::new(&format!("{FLAT} --date 2026-01-30"));
    desk.write("past.csv", "date,close\n2026-01-15,80\n2026-01-29,99");
    let note = |initial: Value, [knock_out, knock_in, strike]: [Value; 3]| {
        json!({"type": "autocall", "observations": ["6M", "1Y"], "coupon": "2%", "initial": initial,
            "knock_out": knock_out, "knock_in": knock_in, "strike": strike})
    };
    let shares = || [json!(["110%", "105%"]), json!("55%"), json!("100%")];
    desk.write(
        "b.json",
        json!([
            note(json!("spot"), shares()),
            note(json!(null), [json!([110, 105]), json!(55), json!(100)]),
            note(json!("2026-01-15"), shares()),
            note(json!(80), [json!([88, 84]), json!("55%"), json!(80)]),
        ]),
    );
    let (prices, _) = desk.price("b.json --history past.csv --spot 95");
    assert_eq!((prices[0], prices[2]), (prices[1], prices[3]));

    let refused =
        |trade, words| desk.write("b.json", json!([trade])).run("price m b.json").refused(words);
    refused(note(json!(null), shares()), &["knock_out", "`initial`"]);
    refused(note(json!("2027-02-15"), shares()), &["initial", "after the last date"]);
    refused(note(json!("2026-01-15"), shares()), &["initial", "--history"]);
    refused(note(json!(80), [json!([88, "105%"]), json!(44), json!(80)]), &["knock_out", "mixes"]);
    desk.write("b.json", json!([note(json!(null), [json!(1.0), json!(0.7), json!(1.0)])]));
    let (_, warnings) = desk.price("b.json");
    assert!(
        warnings.contains("nowhere near the spot") && warnings.contains("`initial`"),
        "{warnings}"
    );
    // One slip among sound levels would quietly take the knock-in away.
    for (knock_in, is_slip) in [(0.7, true), (70.0, false), (1e-6, false)] {
        desk.write("b.json", json!([note(json!(null), [json!(100), json!(knock_in), json!(100)])]));
        assert_eq!(desk.price("b.json").1.contains("`knock_in` is nowhere near"), is_slip);
    }
}

#[test]
fn doubtful_trades_get_a_warning_and_trades_shows_their_terms() {
    let desk = Desk::new(
        "$sample/quotes.csv --spot 100 --rate 0.03 --dividend 0.01 --date 2026-01-30 --paths 2048 --no-check",
    );
    let book = "$dates/touched-against-history.json --history $sample/history.csv";
    let (_, warnings) = desk.price(book);
    assert!(
        warnings.contains(
            "trade 4 (\"touched false vs history\"): `touched` is false, but the history"
        ),
        "{warnings}"
    );
    let terms = desk.run(&format!("trades m {book} --json")).ok().json()["trades"][0].take();
    assert_eq!(
        (&terms["status"], &terms["state"]["knocked_in"]),
        (&json!("knocked_in"), &json!(1.0))
    );
    assert_eq!(terms["dates"]["observations"][0]["date"], "2025-10-30");
    assert_eq!(terms["next_event"]["fields"], json!(["observations"]));
    assert_eq!(
        (&terms["levels"]["knock_in"], &terms["engines"]),
        (&json!([85.0]), &json!(["monte-carlo", "grid"]))
    );

    let other = json!([
        {"type": "barrier", "option": "put", "strike": 100, "expiry": 1, "lower": 80, "knock": "out", "rebate": 2},
        {"type": "autocall", "observations": [0.5, 1], "knock_out": 100, "knock_in": 70, "strike": 100, "coupon": [2, 0.03], "memory": true},
    ]);
    let shown = desk.write("b.json", other).run("trades m b.json --json").ok().json();
    assert_eq!(
        json!([0, 1].map(|at| &shown["trades"][at]["parameters"])),
        json!([
            {"option": "put", "knock": "out", "rebate": 2.0, "rebate_paid": "at_hit"},
            {"coupon": [2.0, 0.03], "memory": true, "final_coupon": 0.0, "max_loss": 1.0, "principal": false},
        ])
    );

    let script = [
        "var struck = 0",
        "var best = 0",
        "on 0 { struck = S }",
        "on 0.25 { best = S }",
        "on 0.5 { pay max(max(S, best) / struck - 1, 0) }",
    ]
    .join("\n");
    let touch = |lower| json!({"type": "one_touch", "expiry": 1, "lower": lower});
    desk.write("s.txt", &script).write("past.csv", "date,close\n2026-01-29,99");
    desk.write(
        "b.json",
        json!([{"id": "total", "type": "script", "file": "s.txt"}, touch(35), touch(85)]),
    );
    let (_, warnings) = desk.price("b.json --history past.csv --engine both");
    for words in [
        "(\"total\"): today's fixing is the spot",
        "(\"total\"): no second opinion",
        "warning: trade 2: a level is below the lowest quoted",
    ] {
        assert!(warnings.contains(words), "{words} is not in {warnings}");
    }
    desk.write("past.csv", "date,close\n2026-01-30,99");
    assert!(!desk.price("b.json --history past.csv").1.contains("today's fixing"));
    let text = desk.run("trades m b.json").ok().stdout.clone();
    assert!(text.contains("not on the grid") && text.contains("2026-01-30 (script)"), "{text}");

    for command in [
        "price m b.json -o s.txt",
        "price m b.json --save-golden ./s.txt",
        "compile m b.json --trade total -o s.txt",
    ] {
        desk.run(command).refused(&["s.txt", "overwritten"]);
    }
    assert_eq!(std::fs::read_to_string(desk.0.path().join("s.txt")).unwrap(), script);
}

#[test]
fn the_books_total_is_told_from_a_trade_of_that_name() {
    let desk = Desk::new(FLAT);
    let call =
        |id| json!({"id": id, "type": "european", "option": "call", "strike": 100, "expiry": 0.5});
    desk.write("b.json", json!([call("total"), call("other")]));
    let csv = desk.run("price m b.json --engine grid --risk --csv").ok().stdout.clone();
    let ids = Vec::from_iter(csv.lines().filter_map(|line| line.split(',').next()));
    assert_eq!(ids, ["id", "total", "other", "total (book)"]);
}

#[test]
fn a_toml_error_shows_an_excerpt_of_a_long_line() {
    let text = format!("[[trades]]\nfixings = [{}oops]", "0.25, ".repeat(40_000));
    let message = super::parse("book.toml", &text, None).unwrap_err().to_string();
    assert!(
        message.len() < 400 && message.contains("line 2") && message.contains("oops"),
        "{message:.400}"
    );
}

/// One file, read before its fixing and after it.
#[test]
fn a_future_initial_level_is_shown_as_percentages_until_it_is_fixed() {
    let book = "type,option,knock,strike,lower,expiry,start,initial,funding_spread\n\
                barrier,put,in,100%,72.5%,2026-12-15,2026-02-16,2026-02-16,0.8%";
    let before = Desk::new(&format!("{FLAT} --date 2026-01-30"));
    let shown = before.write("b.csv", book).run("trades m b.csv").ok().stdout.clone();
    let rows = Vec::from_iter(shown.lines().map(|it| Vec::from_iter(it.split_whitespace())));
    for row in [["initial", "2026-02-16"], ["lower", "72.5%"], ["funding_spread", "0.008"]] {
        assert!(rows.contains(&row.into()), "{shown}");
    }
    let terms = &before.run("trades m b.csv --json").json()["trades"][0];
    assert_eq!(terms["shares"], json!({"lower": [0.725], "strike": [1.0]}));
    assert_eq!((&terms["initial"], &terms["state"]), (&json!(null), &json!({"knocked_in": 0.0})));

    let after = Desk::new(&format!("{FLAT} --date 2026-02-18"));
    after.write("b.csv", book).write("past.csv", "date,close\n2026-02-16,120\n2026-02-17,87");
    let terms = &after.run("trades m b.csv --history past.csv --json").json()["trades"][0];
    assert_eq!(terms["levels"], json!({"lower": [87.0], "strike": [120.0]}));
    assert_eq!((&terms["status"], &terms["shares"]), (&json!("knocked_in"), &json!({})));
}
