//! The `run` record of each result, what a model records of its making, and `hslv info`.

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::Desk;
use crate::common::{hslv, repo};

/// As `sha256sum` prints them.
const STORED: [(&str, &str, &str); 3] = [
    ("model-v1.hslv", "model", "3a9811fa296fa4a98eaddc689d78e3e94e330511a44e4ec5187e45e6bfbed90f"),
    ("cache-v1.bin", "cache", "6b208db230d565e42023e6170cb9d34702e03fbeb20b2d3b028d8e88bc90a61e"),
    ("script-v1.bin", "script", "45b2e23d85b99b552287dcefbc239391e58a036e56fc168501c2613efcc21892"),
];
const RELEASE: &str = env!("CARGO_PKG_VERSION");
const SMALL: &str = "--horizon 0.3 --steps 4 --no-check";

impl Desk {
    fn digest(&self, name: &str) -> String {
        format!("{:x}", Sha256::digest(self.read(name)))
    }

    /// The digests of the files in a list of `role=file`.
    fn digests(&self, files: &str) -> Value {
        let pairs = files.split(' ').filter_map(|pair| pair.split_once('='));
        pairs.map(|(role, file)| (role, self.digest(file))).collect()
    }

    fn record(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).ok().json()["run"].take()
    }

    /// The model file that these flags make.
    fn model(&self, flags: &str) -> Vec<u8> {
        self.run(&format!("calibrate {flags} {SMALL} -o made.hslv")).ok();
        self.read("made.hslv")
    }

    /// A dated model, and a script that has begun.
    fn with_a_past() -> Self {
        let desk = Self::new();
        let market = "--market-vol 0.2 --spot 100 --date 2026-01-30 --engine grid";
        desk.write("model.hslv", desk.model(market));
        desk.write("<b>.txt", "\u{feff}on 0.2 { pay S }\r\n");
        desk.write("book.csv", "id,type,file\nnote,script,<b>.txt\n");
        desk.write("past.csv", "date,close\n2026-01-29,99\n");
        desk.write("closed.csv", "2026-02-16\n");
        desk
    }
}

#[test]
fn every_job_on_a_book_has_the_digests_of_its_files() {
    let desk = Desk::with_a_past();
    let book = "model.hslv book.csv --history past.csv --holidays closed.csv";
    let files = "model=model.hslv trades=book.csv script:<b>.txt=<b>.txt history=past.csv holidays=closed.csv";
    for (job, setting, value) in [
        ("trades {} --date-order dmy", "date_order", json!("dmy")),
        ("price {} --paths 256 --seed 7 -o out.json", "seed", json!(7)),
        ("price {} --engine grid --only vega --report page.html", "only", json!(["vega"])),
        ("ladder {} --from 99 --to 101 --points 2 --report page.html", "engine", json!("grid")),
        ("scenarios {} --spots=-5% --paths 256 --report page.html", "spots", json!([-0.05])),
        (
            "cache build {} --from 99 --to 101 --days 0 --vol 0 --skew 0 --smile 0 -o cache",
            "to",
            json!(101.0),
        ),
    ] {
        let run = desk.record(&job.replace("{}", book));
        assert_eq!(run["inputs"], desk.digests(files), "{job}");
        assert_eq!(run["settings"][setting], value, "{job}");
        let expected = [json!(RELEASE), json!("2026-01-30"), json!(100.0)];
        assert_eq!(["release", "date", "spot"].map(|name| run[name].clone()), expected, "{job}");
        if job.contains("page.html") {
            let page = String::from_utf8(desk.read("page.html")).unwrap();
            assert!(
                page.contains(&desk.digest("book.csv")) && page.contains("script:&lt;b&gt;.txt"),
                "{job}"
            );
        } else if job.contains("out.json") {
            assert_eq!(
                serde_json::from_slice::<Value>(&desk.read("out.json")).unwrap()["run"],
                run
            );
        }
    }
    let compiled = desk.run(&format!("compile {book} --trade note -o note.bin")).ok().json();
    assert_eq!(compiled["run"]["inputs"], desk.digests(files));

    let read = desk.record("cache read cache --spot 100.5");
    assert_eq!((&read["inputs"], &read["spot"]), (&desk.digests("cache=cache"), &json!(100.5)));
    assert_eq!(desk.run("info cache --json").ok().json()["inputs"], desk.digests(files));
}

#[test]
fn a_record_has_no_folder_and_owes_nothing_to_the_machine() {
    let desk = Desk::with_a_past();
    let script = desk.0.path().join("<b>.txt");
    desk.write("far.json", json!({"trades": [{"type": "script", "file": script}]}).to_string());
    let run = desk.record("price model.hslv far.json --paths 256 --spot 101");
    assert_eq!(
        run["inputs"],
        desk.digests("model=model.hslv trades=far.json script:<b>.txt=<b>.txt")
    );
    assert_eq!(run["spot"], 101.0);
    assert_eq!(
        run,
        desk.record(
            "price ./model.hslv ./far.json --paths 256 --spot 101 --threads 1 --simd scalar"
        )
    );
}

#[test]
fn a_market_has_each_file_that_it_names() {
    let desk = Desk::with_a_past();
    desk.write("b.hslv", desk.model("--market-vol 0.3 --spot 50 --date 2026-01-30 --engine grid"));
    desk.write("rates.csv", "expiry,rate\n1,0.03\n");
    desk.write("matrix.csv", ",A,B\nA,1\nB,0.5,1\n");
    desk.write("both.csv", "date,B\n2026-01-29,51\n");
    desk.write(
        "market.toml",
        "rate = 'rates.csv'\ncorrelation = 'matrix.csv'\n\
         assets = [{name = 'A', model = 'model.hslv', history = 'past.csv'}, {name = 'B', model = 'b.hslv'}]",
    );
    desk.write("book.csv", "type,option,strike,expiry,underlying\neuropean,call,50,0.2,B\n");
    let run = desk.record("price market.toml book.csv --paths 256 --spot B=49 --history both.csv");
    let own = "model=market.toml model:A=model.hslv model:B=b.hslv rate=rates.csv correlation=matrix.csv history:A=past.csv";
    assert_eq!(
        run["inputs"],
        desk.digests(&format!("{own} trades=book.csv history=both.csv history:B=both.csv"))
    );
    assert_eq!(run["spots"], json!({"A": 100.0, "B": 49.0}));

    let info = desk.run("info market.toml --json").ok().json();
    assert_eq!((&info["kind"], &info["run"]["inputs"]), (&json!("market"), &desk.digests(own)));
    assert_eq!(info["assets"][1]["settings"]["market_vol"], 0.3);
}

#[test]
fn a_model_records_its_release_its_settings_and_its_files() {
    let desk = Desk::new();
    desk.write("rates.csv", "expiry,rate\n1,0.03\n");
    desk.write("cash.csv", "expiry,amount\n0.15,0.1\n");
    desk.write("mixing.csv", "expiry,mixing\n0.1,0.4\n0.3,0.8\n");
    let market = "quotes.csv --spot 100 --rate rates.csv --dividend 0.01 --cash-dividends cash.csv";
    let files = "quotes=quotes.csv rate=rates.csv cash_dividends=cash.csv";
    assert_eq!(desk.record(&format!("quotes {market}"))["inputs"], desk.digests(files));

    let flags = format!("{market} --mixing mixing.csv --paths 512 --seed 3 {SMALL}");
    let run = desk.record(&format!("calibrate {flags} -o m --report page.html"));
    assert_eq!(run["inputs"], desk.digests(&format!("{files} mixing=mixing.csv")));
    let expected = json!({
        "dividend": 0.01, "horizon": 0.3, "mixing": [[0.1, 0.4], [0.3, 0.8]], "engine": "particles",
        "paths": 512, "bins": run["settings"]["bins"], "seed": 3, "steps": 4, "scheme": "backward",
        "solver": "closed-form", "as_printed": false, "dupire": "fitted", "precision": "f64",
    });
    assert_eq!(run["settings"], expected);
    let info = desk.run("info m --json").ok().json();
    for field in ["release", "settings", "spot"] {
        assert_eq!(info[field], run[field], "{field}");
    }
    assert_eq!(info["inputs"], desk.digests("quotes=quotes.csv"));
    assert_eq!(info["run"]["inputs"], desk.digests("model=m"));
    for text in [String::from_utf8(desk.read("page.html")).unwrap(), desk.run("info m").stdout] {
        assert!(text.contains(&desk.digest("quotes.csv")) && text.contains(RELEASE));
    }
}

#[test]
fn an_idle_setting_changes_no_byte_of_a_model() {
    let desk = Desk::new();
    desk.write("renamed.csv", desk.read("quotes.csv"));
    let grid = desk.model("quotes.csv --spot 100 --engine grid");
    let idle = "--paths 999 --bins 7 --seed 5 --threads 1 --simd scalar --fx-delta spot --fx-atm forward \
                --date-order dmy --decimal point --vol-unit decimal --mixing 1";
    assert!(grid == desk.model(&format!("renamed.csv --spot 100 --engine grid {idle}")));
    let settings = desk.run("info made.hslv --json").ok().json()["settings"].take();
    assert!(
        ["paths", "bins", "seed"].iter().all(|name| settings.get(name).is_none()),
        "{settings}"
    );

    let qe = "--market-vol 0.2 --spot 100 --paths 256 --scheme qe";
    assert!(desk.model(qe) == desk.model(&format!("{qe} --solver newton --symbol X --rate 0")));
    assert!(desk.model(qe) != desk.model(&format!("{qe} --seed 2")));

    desk.write("fit.csv", "type,lower,upper,expiry,market_price\nno_touch,90,110,0.1,0.777\n");
    let fit = "--market-vol 0.2 --spot 100 --engine grid --fit-mixing fit.csv \
               --heston v0=0.04,kappa=1,theta=0.04,gamma=0.6,rho=0";
    assert!(desk.model(fit) == desk.model(&format!("{fit} --mixing 0.3")));

    // The same flag is recorded for a file that it does bear on.
    desk.write("fx.csv", std::fs::read(repo("fixtures/layouts/fx-rr-bf.csv")).unwrap());
    let fx = desk.record(
        "quotes fx.csv --spot 1.1 --rate 0.03 --dividend 0.01 --fx-atm forward --date-order dmy",
    );
    assert_eq!(fx["settings"], json!({"rate": 0.03, "dividend": 0.01, "fx_atm": "forward"}));
}

#[test]
fn a_validation_has_the_digest_of_each_case() {
    let desk = Desk::new();
    desk.write("case.json", std::fs::read(repo("fixtures/releases/0.1/case.json")).unwrap());
    let run =
        desk.run("validate case.json --paths 256 --steps 4 --pricing-paths 512 --json").json();
    assert_eq!(run["run"]["inputs"], desk.digests("case:case.json=case.json"));
    assert_eq!(run["run"]["settings"]["pricing_paths"], 512);
}

#[test]
fn info_opens_every_stored_file() {
    let info = |name: &str| {
        let path = format!("fixtures/{name}");
        hslv(["info", &path]).ok();
        hslv(["info", &path, "--json"]).ok().json()
    };
    for (name, kind, digest) in STORED {
        let found = info(name);
        assert_eq!((&found["kind"], &found["format_version"]), (&json!(kind), &json!(1)));
        assert_eq!(found["run"]["inputs"], json!({ kind: digest }));
    }
    // These are the flags that made them.
    let model = info("model-v2.hslv");
    assert_eq!(model["mixing_curve"], json!([[0.25, 0.4], [0.5, 0.8]]));
    assert_eq!((&model["release"], &model["settings"]["engine"]), (&Value::Null, &json!("grid")));
    assert_eq!(info("releases/0.2/model.hslv")["settings"]["paths"], 16384);
    assert_eq!(info("releases/0.1/model.hslv")["spot"], 100.0);
    let cache = info("cache-v1.bin");
    assert_eq!((&cache["release"], &cache["from"]), (&json!("0.2.0"), &json!(97.0)));
    assert_eq!(info("script-v2.bin")["has_grid_plan"], true);
    assert!(info("script-levels.bin")["underlyings"].as_u64() > Some(1));
}

#[test]
fn info_refuses_other_files_and_damaged_ones() {
    let desk = Desk::new();
    desk.write("empty", "");
    for name in ["empty", "quotes.csv", "trades.json"] {
        desk.run(&format!("info {name}")).refused(&[name, "not a model", "hslv calibrate"]);
    }
    desk.run("info absent").refused(&["absent"]);
    for (name, ..) in STORED {
        let mut bytes = std::fs::read(repo("fixtures").join(name)).unwrap();
        let middle = bytes.len() / 2;
        desk.write("cut", &bytes[..middle]);
        bytes[middle] ^= 1;
        desk.write("flipped", bytes);
        ["cut", "flipped"]
            .iter()
            .for_each(|it| desk.run(&format!("info {it} --json")).refused(&[it]));
    }
}

#[test]
fn the_library_names_a_file_only_while_its_contents_are_as_they_were_read() {
    let desk = Desk::new();
    desk.write_calls(&[("a", 90.0), ("b", 100.0)]);
    let model = hslv::Model::from_bytes(desk.read("model.hslv")).unwrap();
    let path = desk.0.path().join("calls.json");
    let mut trades = hslv::Trade::read_all(path, &Default::default()).unwrap();
    let mut options = hslv::PricingOptions::default();
    options.paths = Some(256);
    let inputs = |trades: &[hslv::Trade]| json!(model.price(trades, &options).unwrap().run.inputs);
    let read = inputs(&trades);
    assert_eq!(read, desk.digests("model=model.hslv trades=calls.json"));
    let part = inputs(&trades[..1]);
    trades[1].notional = 2.0;
    assert!(part != read && inputs(&trades) != read && inputs(&trades) != part);

    let mut flags = hslv::MarketOptions::default();
    flags.spot = Some(100.0);
    let mut quotes = hslv::Quotes::from_bytes("quotes", &desk.read("quotes.csv"), &flags).unwrap();
    assert_eq!(quotes.run().inputs["quotes"], desk.digest("quotes.csv"));
    quotes.quotes[0].market_vol += 0.01;
    assert_ne!(quotes.run().inputs["quotes"], desk.digest("quotes.csv"));
}
