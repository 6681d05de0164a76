//! What `--check-golden` says has moved, and why.

use serde_json::{Value, json};

use crate::Desk;
use crate::common::{hslv_in, repo};

const DATED: &str = "--spot 100 --date 2026-01-30 --horizon 0.5 --steps 6 --engine grid --no-check";
const HESTON: &str = "--heston v0=0.04,kappa=1.5,theta=0.04,gamma=0.4,rho=-0.6";
const PAST: &str = "date,close\n2026-01-27,98\n2026-01-28,99\n2026-01-29,101\n";

impl Desk {
    fn calibrate(&self, name: &str, vol: f64) {
        self.run(&format!("calibrate --market-vol {vol} {HESTON} {DATED} -o {name}")).ok();
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        let text = String::from_utf8(self.read(name)).unwrap();
        assert!(text.contains(from), "{from} is not in {text}");
        self.write(name, text.replace(from, to));
    }

    fn edit_golden(&self, edit: impl FnOnce(&mut Value)) {
        let mut golden = serde_json::from_slice(&self.read("g")).unwrap();
        edit(&mut golden);
        self.write("g", golden.to_string());
    }

    /// The field `golden` of a check against the file `g`, whose exit status must agree with it.
    fn check(&self, line: &str) -> Value {
        let run = self.run(&format!("price {line} --check-golden g --json"));
        let golden = run.json()["golden"].take();
        assert_eq!(run.status, i32::from(golden["moved"] != json!([])), "{}", run.stderr);
        golden
    }

    /// The causes of each trade that moved, by its id.
    fn causes(&self, line: &str) -> Value {
        let moved = self.check(line)["moved"].as_array().unwrap().clone();
        moved.iter().map(|it| (it["id"].as_str().unwrap(), it["causes"].clone())).collect()
    }
}

fn names(trade: &Value) -> Vec<&str> {
    trade["figures"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect()
}

#[test]
fn each_trade_is_blamed_on_what_changed_for_it() {
    let desk = Desk::new();
    desk.calibrate("m", 0.2);
    let rule = json!({"from": "2026-02-16", "every": "1M", "count": 3});
    let book = json!({"trades": [
        {"id": "call", "type": "european", "option": "call", "strike": 105, "expiry": "2026-04-30"},
        {"id": "put", "type": "american", "option": "put", "strike": 95, "expiry": "2026-04-30"},
        {"id": "begun", "type": "asian", "option": "call", "strike": 100, "fixings": ["2026-01-28", "2026-03-31"]},
        {"id": "ruled", "type": "asian", "option": "call", "strike": 100, "fixings": rule},
        {"id": "note", "type": "script", "file": "note.txt"},
    ]});
    let originals = [
        ("book.json", book.to_string().into_bytes()),
        ("note.txt", "on 0.25 { pay min(S, 110) }".into()),
        ("past.csv", PAST.into()),
        ("closed.csv", "2026-12-25\n".into()),
        ("m", desk.read("m")),
    ];
    let restore = || originals.iter().for_each(|(name, contents)| desk.write(name, contents));
    restore();
    let line = "m book.json --history past.csv --holidays closed.csv";
    desk.run(&format!("price {line} --paths 512 --target-error 0.5 --save-golden g")).ok();
    assert_eq!(desk.check(line), json!({"moved": [], "tolerated": [], "changes": [], "notes": []}));

    let edits = [
        ("book.json", "105", "106", "call", "terms"),
        ("note.txt", "110", "111", "note", "terms"),
        ("past.csv", ",99", ",97", "begun", "history"),
        ("closed.csv", "12-25", "02-16", "ruled", "holidays"),
    ];
    for (file, from, to, id, cause) in edits {
        desk.edit(file, from, to);
        assert_eq!(desk.causes(line), json!({ id: [cause] }));
        restore();
    }
    // All at once, with a seed that the grid has no use for.
    edits.iter().for_each(|(file, from, to, ..)| desk.edit(file, from, to));
    let mut expected =
        Value::from_iter(edits.map(|(.., id, cause)| (id, json!([cause, "settings"]))));
    assert_eq!(desk.causes(&format!("{line} --seed 2")), expected);
    desk.calibrate("m", 0.21);
    expected = desk.causes(&format!("{line} --seed 2"));
    assert_eq!(
        (&expected["put"], &expected["call"]),
        (&json!(["model"]), &json!(["terms", "model", "settings"]))
    );

    // A later valuation date changes every trade's times, and none of its terms.
    restore();
    desk.run(&format!("calibrate --market-vol 0.2 {} -o m", DATED.replace("01-30", "02-02"))).ok();
    desk.write("book.json", format!("{book:#}"));
    let causes = desk.causes(line);
    assert!(
        ["call", "put", "begun", "ruled", "note"].iter().all(|id| causes[id] == json!(["model"])),
        "{causes}"
    );

    restore();
    let run =
        desk.run("price m book.json --holidays closed.csv --check-golden g --keep-going --json");
    let refused = &run.json()["golden"]["moved"][0];
    assert_eq!(
        (run.status, &refused["kind"], &refused["causes"]),
        (2, &json!("refused"), &json!(["history"]))
    );
}

#[test]
fn a_change_that_moves_nothing_is_noted() {
    let desk = Desk::new();
    desk.write_calls(&[("near", 100.0)]);
    desk.run("price model.hslv calls.json --engine grid --target-error 0.1 --save-golden g").ok();
    desk.write(
        "calls.csv",
        "expiry,strike,id,type,option,notional\n1.0,1e2,near,European,call,1\n",
    );
    desk.edit_golden(|golden| golden["release"] = json!("0.2.9"));
    let run = desk.run("price model.hslv calls.csv --check-golden g --seed 4");
    for words in
        ["no trade moved", "the trades file has changed", "--seed was 1, and is now 4", "0.2.9"]
    {
        assert!(run.ok().stderr.contains(words), "{words}: {}", run.stderr);
    }
    let changes = desk.check("model.hslv calls.csv --seed 4")["changes"].take();
    assert_eq!(changes[0]["name"], "trades");
    assert_eq!(changes[1], json!({"kind": "setting", "name": "seed", "saved": 1, "now": 4}));
    assert_eq!(
        desk.causes("model.hslv calls.csv --spot 101"),
        json!({"near": ["settings", "release"]})
    );
}

#[test]
fn a_move_is_measured_in_combined_errors_and_a_tolerance_lets_it_pass() {
    let desk = Desk::new();
    desk.write_calls(&[("<near>\u{1b}[2J", 100.0)]);
    let price = |flags| {
        desk.run(&format!("price model.hslv calls.json --paths 512 --json {flags}")).ok().json()
    };
    let [[saved, saved_error], [now, error]] = ["--save-golden g", "--seed 2"]
        .map(|flags| price(flags)["trades"][0].take())
        .map(|trade| ["price", "std_error"].map(|name| trade[name].as_f64().unwrap()));
    let errors = (now - saved).abs() / (saved_error * saved_error + error * error).sqrt();
    let line = "model.hslv calls.json --seed 2";
    let figure = desk.check(line)["moved"][0]["figures"][0].take();
    assert_eq!(
        [&figure["name"], &figure["saved"], &figure["now"]],
        [&json!("price"), &json!(saved), &json!(now)]
    );
    assert!((figure["errors"].as_f64().unwrap() / errors - 1.0).abs() < 1e-12);
    let table = desk.run(&format!("price {line} --check-golden g")).stdout;
    let row = Vec::from_iter(table.lines().last().unwrap().split_whitespace());
    assert!(
        row.ends_with(&[&format!("{errors:.2}"), "settings"]) && !table.contains('\u{1b}'),
        "{table}"
    );

    let within = |share: f64| desk.check(&format!("{line} --tolerance {}", share * errors));
    assert_eq!(within(1.01)["tolerated"][0]["figures"], json!([figure]));
    assert_eq!((&within(1.01)["moved"], &within(0.99)["tolerated"]), (&json!([]), &json!([])));
    for bad in ["-1", "NaN", "inf"] {
        desk.run(&format!("price {line} --check-golden g --tolerance {bad}"))
            .refused(&["--tolerance"]);
    }
    desk.run(&format!("price {line} --tolerance 3")).refused(&["--check-golden"]);
}

#[test]
fn no_tolerance_passes_an_exact_figure_or_a_trade_that_came_or_went() {
    let desk = Desk::new();
    let book = |strike, id| {
        format!(
            "id,type,option,strike,expiry\ntoday,european,call,{strike},0\n{id},european,put,90,1"
        )
    };
    desk.write("book.csv", book(90, "gone"));
    desk.run("price model.hslv book.csv --paths 256 --save-golden g").ok();
    desk.write("book.csv", book(91, "new"));
    let moved = desk.check("model.hslv book.csv --tolerance 1e300")["moved"].take();
    let exact = json!({"name": "price", "saved": 10.0, "saved_std_error": 0.0, "now": 9.0, "now_std_error": 0.0, "errors": null});
    assert_eq!(moved[0]["figures"], json!([exact]));
    let kinds = [1, 2].map(|at| json!([moved[at]["id"], moved[at]["kind"]]));
    assert_eq!(kinds, [json!(["new", "added"]), json!(["gone", "removed"])]);
}

#[test]
fn risk_is_saved_whole_and_a_move_without_a_cause_is_unexplained() {
    let desk = Desk::new();
    desk.calibrate("m", 0.2);
    desk.write("book.csv", "id,type,option,strike,expiry\ncall,european,call,100,3M");
    let risk = "--paths 256 --risk --buckets 1M,3M --strikes 93%,107 --sticky strike";
    let priced = desk.run(&format!("price m book.csv {risk} --save-golden g --json")).ok().json();
    assert_eq!(desk.check("m book.csv")["changes"], json!([]));

    // Every error that is printed, but the implied volatility's, is that of a saved figure.
    let count = priced["trades"].to_string().matches("std_error").count() - 1;
    desk.edit("book.csv", "call,european", "other,european");
    let added = desk.check("m book.csv")["moved"][0].take();
    assert_eq!(names(&added).len(), count, "{:?}", names(&added));
    assert!(names(&added).contains(&"buckets[0.2465753].strikes[93].vega"), "{:?}", names(&added));
    desk.edit("book.csv", "other,european", "call,european");

    // A figure that recalibrates may differ by its error.
    let [theta, error] =
        ["theta", "theta_std_error"].map(|it| priced["trades"][0][it].as_f64().unwrap());
    let shift = |by: f64| {
        desk.edit_golden(|it| it["trades"][0]["risk"]["theta"][0] = json!(theta + by * error))
    };
    shift(0.9);
    assert_eq!(names(&desk.check("m book.csv")["tolerated"][0]), ["theta"]);
    shift(1.1);
    let moved = desk.check("m book.csv")["moved"][0].take();
    assert_eq!(
        (names(&moved), &moved["causes"], &moved["unexplained"]),
        (vec!["theta"], &json!([]), &json!(true))
    );
    let run = desk.run("price m book.csv --check-golden g");
    assert!(
        run.stdout.contains("unexplained") && run.stderr.contains("the engine is broken"),
        "{run:?}"
    );
}

#[test]
fn in_a_market_a_trade_rests_on_its_own_assets_alone() {
    let desk = Desk::new();
    ["a", "b", "c"].iter().for_each(|name| desk.calibrate(name, 0.2));
    let assets =
        "[{name = 'A', model = 'a'}, {name = 'B', model = 'b'}, {name = 'C', model = 'c'}]";
    desk.write("market.toml", format!("correlation = 0.5\nassets = {assets}"));
    let book = json!({"trades": [
        {"id": "a", "type": "european", "option": "call", "strike": 100, "expiry": 0.25, "underlying": "A"},
        {"id": "c", "type": "european", "option": "call", "strike": 100, "expiry": 0.25, "underlying": "C"},
        {"id": "ab", "type": "european", "option": "put", "strike": 1, "expiry": 0.25, "underlyings": ["A", "B"], "basket": "worst_of"},
    ]});
    desk.write("book.json", book.to_string());
    let line = "market.toml book.json";
    desk.run(&format!("price {line} --paths 256 --risk --only delta,correlations --save-golden g"))
        .ok();
    assert_eq!(desk.causes(&format!("{line} --spot C=101")), json!({"c": ["settings"]}));

    desk.calibrate("c", 0.25);
    let expected = json!({"a": ["settings"], "c": ["model", "settings"], "ab": ["settings"]});
    assert_eq!(desk.causes(&format!("{line} --seed 2")), expected);
    desk.calibrate("c", 0.2);
    desk.edit("market.toml", "0.5", "0.6");
    assert_eq!(desk.causes(line), json!({"ab": ["model"]}));
    let moved = desk.check(line)["moved"][0].take();
    assert_eq!(
        names(&moved),
        ["price", "assets[A].delta", "assets[B].delta", "correlations[A,B].sensitivity"]
    );
}

#[test]
fn an_earlier_file_says_what_it_cannot_tell() {
    let line = "price model.hslv trades.json --check-golden golden.json --json --paths 256";
    let golden = hslv_in(&repo("fixtures/releases/0.1"), line.split(' ')).json()["golden"].take();
    assert_eq!(golden["moved"][0]["causes"], json!(["settings", "release"]));
    assert!(golden["notes"].to_string().contains("cannot tell"), "{}", golden["notes"]);

    // Without digests, a changed trade must not pass for a broken engine.
    let desk = Desk::new();
    desk.write_calls(&[("near", 100.0)]);
    desk.run("price model.hslv calls.json --paths 256 --save-golden g").ok();
    desk.edit_golden(|golden| {
        golden.as_object_mut().unwrap().remove("run");
        golden["trades"][0].as_object_mut().unwrap().remove("basis");
    });
    assert_eq!(desk.causes("model.hslv calls.json"), json!({}));
    desk.write_calls(&[("near", 101.0)]);
    let moved = desk.check("model.hslv calls.json")["moved"][0].take();
    assert_eq!((&moved["causes"], &moved["unexplained"]), (&json!([]), &json!(false)));
}

#[test]
fn a_golden_file_survives_an_editor_and_a_damaged_one_is_refused() {
    let desk = Desk::new();
    desk.write_calls(&[("né", 100.0)]);
    desk.run("price model.hslv calls.json --paths 256 --save-golden g").ok();
    let text = String::from_utf8(desk.read("g")).unwrap();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in
        [marked.encode_utf16().flat_map(u16::to_le_bytes).collect(), marked.clone().into_bytes()]
    {
        desk.write("g", bytes);
        assert_eq!(desk.causes("model.hslv calls.json"), json!({}));
    }
    for (contents, words) in [
        (text[..text.len() / 2].into(), "--save-golden"),
        (text.replace("\"price\"", "\"prize\""), "damaged"),
        (json!({"hslv_golden": 99}).to_string(), "upgrade"),
    ] {
        desk.write("g", contents);
        desk.run("price model.hslv calls.json --check-golden g").refused(&["g: ", words]);
    }
}

#[test]
fn the_library_saves_and_checks_trades_that_are_in_no_file() {
    let desk = Desk::new();
    let (model, path) =
        (hslv::Model::from_bytes(desk.read("model.hslv")).unwrap(), desk.0.path().join("g"));
    let mut trades =
        [90.0, 100.0].map(|strike| hslv::Trade::european(hslv::OptionType::Call, strike, 1.0));
    let mut options = hslv::PricingOptions::default();
    options.paths = Some(256);
    let pricing = model.price(&trades, &options).unwrap();
    model.save_golden(&trades, &options, &pricing, &path).unwrap();

    trades[1].notional = 2.0;
    assert!(model.save_golden(&trades, &options, &pricing, &path).is_err());
    let golden = hslv::Golden::load(&path).unwrap();
    let checked = model.check_golden(&trades, &golden.options(), &golden, Some(1.0)).unwrap();
    let moved = &checked.golden.as_ref().unwrap().moved;
    assert_eq!(
        (moved.len(), moved[0].trade, &moved[0].causes[..]),
        (1, 2, &[hslv::Cause::Terms][..])
    );
    model.save_golden(&trades, &golden.options(), &checked, &path).unwrap();
}

#[test]
fn a_changed_trade_is_never_excused_as_rounding_nor_blamed_on_its_neighbour() {
    let desk = Desk::new();
    desk.calibrate("m", 0.2);
    let rows = [95, 100, 105].map(|strike| format!("european,call,{strike},0.25\n")).concat();
    desk.write("book.csv", format!("type,option,strike,expiry\n{rows}"));
    desk.run("price m book.csv --paths 1024 --sticky strike --spot 101 --save-golden g").ok();
    desk.edit("book.csv", "european,call,95,0.25\n", "");
    desk.edit("book.csv", "105", "105.001");
    let moved = desk.check("m book.csv")["moved"].take();
    let kinds = moved.as_array().unwrap().iter().map(|it| (&it["trade"], &it["kind"]));
    assert_eq!(json!(Vec::from_iter(kinds)), json!([[2, "moved"], [3, "removed"]]));

    desk.edit("book.csv", "european,call,100", "european,call,95,0.25\neuropean,call,100");
    let figure = desk.check("m book.csv")["moved"][0]["figures"][0].take();
    assert!(figure["errors"].as_f64().unwrap() < 0.1, "{figure}");
}
