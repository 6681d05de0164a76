//! Market files and markets in memory: each spelling gives the same market, and a fault names its place.

use std::fs;
use std::path::Path;

use hslv::{
    Asset, CalibrationOptions, Correlation, Heston, History, HistoryOptions, JointMarket, Market,
    Model, PricingOptions, Quanto, Underlying,
};

use crate::workbooks::workbook;

const MATRIX: &str = "[[1, 0.7, -0.25], [0.7, 1, 0.125], [-0.25, 0.125, 1]]";

fn calibrated(spot: f64, date: &str, as_printed: bool) -> Model {
    let (mut asset, mut options) = (Underlying::new(spot), CalibrationOptions::default());
    (asset.date, asset.rate) = (date.parse().ok(), (spot / 1e4).into());
    (options.horizon, options.paths, options.steps) = (Some(1.0), 256, Some(4));
    (options.check, options.as_printed) = (false, as_printed);
    options.heston = Some(Heston { v0: 0.04, kappa: 2.0, theta: 0.04, gamma: 0.2, rho: -0.5 });
    hslv::calibrate(&Market::Flat(asset, 0.2), &options).unwrap().model
}

fn model(spot: f64) -> Model {
    calibrated(spot, "2024-05-03", false)
}

/// A folder with the models a, b and c, at the spots 100, 200 and 300.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, spot) in [("a", 100.0), ("b", 200.0), ("c", 300.0)] {
            model(spot).save(folder.path().join(name)).unwrap();
        }
        Self(folder)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), contents).unwrap();
    }

    fn load(&self, text: &str) -> hslv::Result<Model> {
        self.write("market.toml", text);
        Model::load(self.path().join("market.toml"))
    }

    #[track_caller]
    fn refuses(&self, text: &str, words: &[&str]) -> String {
        let message = self.load(text).unwrap_err().to_string();
        for word in words.iter().chain(&["market.toml: "]) {
            assert!(message.contains(word), "{word:?} is not in: {message}");
        }
        message
    }
}

/// The market of A, B and C, with these lines above the assets and under the last.
pub fn toml(head: &str, tail: &str) -> String {
    let asset = |name: &str| {
        format!("[[assets]]\nname = \"{name}\"\nmodel = \"{}\"\n", name.to_lowercase())
    };
    format!("{head}\n{}{tail}", ["A", "B", "C"].map(asset).concat())
}

fn joined(names: &[&str], correlation: impl Into<Correlation>) -> hslv::Result<Model> {
    let model = model(100.0);
    let mut market = JointMarket::new(names.iter().map(|&name| Asset::new(name, model.clone())));
    market.correlation = Some(correlation.into());
    Model::from_market(market)
}

fn closes(rows: &[(&str, f64)]) -> History {
    History::from_dates(rows.iter().map(|(date, close)| (date.parse().unwrap(), *close))).unwrap()
}

/// All that a market holds, but for the digests of the files that it came from.
fn contents(market: &Model) -> (serde_json::Value, Vec<u8>) {
    let packed = market.pack().unwrap();
    let parts = Vec::from_iter(packed.splitn(3, |&byte| byte == b'\n'));
    let mut fields: serde_json::Value = serde_json::from_slice(parts[1]).unwrap();
    fields["run"].take();
    (fields, parts[2].into())
}

#[test]
fn toml_json_and_memory_give_the_same_market() {
    let desk = Desk::new();
    let assets = [("A", 100.0), ("B", 200.0), ("C", 300.0)];
    let mut market = JointMarket::new(assets.map(|(name, spot)| Asset::new(name, model(spot))));
    market.assets[2].quanto = Some(Quanto::new(0.08, -0.2));
    market.correlation = Some(serde_json::from_str::<Vec<Vec<f64>>>(MATRIX).unwrap().into());
    (market.rate, market.variance_correlation) = (Some(0.04.into()), Some(0.5.into()));
    let market = Model::from_market(market).unwrap();
    let head = format!("rate = 0.04\ncorrelation = {MATRIX}\nvariance_correlation = 0.5");
    let toml = toml(&head, "quanto = { fx_vol = 0.08, correlation = -0.2 }");
    let json = format!(
        r#"{{"Rate": "4%", "correlation": {MATRIX}, "Variance correlation": 0.5, "assets": [
            {{"name": "A", "model": "a", "quanto": null}}, {{"name": "B", "model": "./b"}},
            {{"name": "C", "model": "c", "quanto": {{"fx_vol": "8%", "correlation": -0.2}}}}]}}"#
    );
    for text in [format!("\u{feff}{}", toml.replace('\n', "\r\n")), toml, json] {
        assert!(contents(&desk.load(&text).unwrap()) == contents(&market), "{text}");
    }
    assert_eq!((market.assets(), market.spot()), (vec!["A", "B", "C"], 100.0));
    let discount = |model: &Model| model.discounts(&[1.0]).unwrap()[0].ln();
    assert!((discount(&market) + 0.04).abs() < 1e-12);
    assert!((discount(market.asset("C").unwrap()) + 0.03).abs() < 1e-12);
}

#[test]
fn the_rate_is_the_first_assets_or_a_files() {
    let desk = Desk::new();
    desk.write("rates.csv", "expiry,rate\n0.5,2\n2025-05-03,5\n");
    for (head, rate) in [("", 0.01), ("rate = 'rates.csv'\nrate_unit = 'percent'", 0.05)] {
        let market = desk.load(&toml(&format!("correlation = 0\n{head}"), "")).unwrap();
        assert!((market.discounts(&[1.0]).unwrap()[0].ln() + rate).abs() < 1e-12, "{head}");
    }
}

#[test]
fn a_market_refuses_what_concerns_one_asset() {
    let (market, folder) = (joined(&["A", "B"], 1.0).unwrap(), tempfile::tempdir().unwrap());
    let refusals = [
        market.save(folder.path().join("m")).unwrap_err(),
        market.forwards(&[1.0]).unwrap_err(),
        market.leverage(&[1.0], &[100.0]).unwrap_err(),
        market.simulate(&[1.0], &PricingOptions::default()).unwrap_err(),
    ];
    for message in refusals.map(|error| error.to_string()) {
        assert!(message.contains(r#"market of "A" and "B"; take one asset's"#), "{message}");
    }
    let unknown = market.asset("a").unwrap_err().to_string();
    assert!(unknown.contains(r#"no asset "a", only "A" and "B"; use"#), "{unknown}");
    assert!(model(100.0).assets().is_empty() && model(100.0).asset("A").is_err());
}

#[test]
fn a_table_of_correlations_is_read_by_its_names() {
    let desk = Desk::new();
    let expected = desk.load(&toml(&format!("correlation = {MATRIX}"), "")).unwrap();
    let tables = [
        ",A,B,C\nA,1,0.7,-0.25\nB,0.7,1,0.125\nC,-0.25,0.125,1\n",
        "Correlations of A\n\nname,c,X,b,a\nb,0.125,0,1,0.7\nX,0,1,0,0\nc,1,0,0.125,-0.25\na,-0.25,0,0.7,1",
        ";A;B;C\r\nA;1;;\r\nB;0,7;1;\r\nC;-0,25;0,125;1\r\n",
        ",A,B,C\nA,1\nB,0.7,1\nC,-0.25,0.125,1\n",
        "\tA\tB\tC\nA\t-\t70%\t-25%\nB\t\t-\t12.5%\nC\t\t\t-\n",
        ",A,B,C\nA,100,70,-25\nB,70,100,12.5\nC,-25,12.5,100\n",
        "A,name,,B,C\n1,A,,0.7,-0.25\n0.7,B,,1,0.125\n-0.25,C,,0.125,1\n",
        "A,B,C\n1,0.7,-0.25\n0.7,1,0.125\n-0.25,0.125,1\n",
        "\"A\",\"B\",\"C\"\n\"A\",1,0.7,-0.25\n\"B\",0.7,1,0.125\n\"C\",-0.25,0.125,1\n",
    ];
    let utf16 = "\u{feff}".encode_utf16().chain(tables[0].encode_utf16());
    let others = [
        Vec::from_iter(utf16.flat_map(u16::to_le_bytes)),
        workbook(&[("Notes", "From the risk desk"), ("Matrix", tables[0])], false),
    ];
    for table in tables.map(Vec::from).into_iter().chain(others) {
        desk.write("table.csv", &table);
        let shown = String::from_utf8_lossy(&table);
        let market = desk.load(&toml("correlation = 'table.csv'", ""));
        let market = market.unwrap_or_else(|error| panic!("{shown}: {error}"));
        assert!(contents(&market) == contents(&expected), "{shown}");
    }
    let faults = [
        (",A,B\nA,1,0\nB,0,1", r#"line 1: no column is named "C""#),
        (",A,B,C\nA,1,0,0\nB,0,1,0", r#"no row is named "C""#),
        (",A,B,C\nA,1\nB,0,1\nB,0,1\nC,0,0,1", r#"2 rows are named "B""#),
        (",A,B,C\nA,1\nB,,1\nC,0,0,1", r#"line 2: the correlation of "A" with "B" is missing"#),
        (",A,B,C\nA,1\nB,high,1\nC,0,0,1", r#"line 3: A: "high" is not a number"#),
        (",A,B,C\nA,1,0,0\nB,0,7,1,0\nC,0,0,1", "line 3: 5 cells"),
        (",A,B,C\nA,1,0.5,0\nB,0.7,1,0\nC,0,0,1", "not symmetric"),
        ("1,0,0\n0,1,0\n0,0,1", "no header with the names"),
        ("A,B,C\n1,0,0\n0,1,0", "begin each row with its asset's name"),
    ];
    for (table, words) in faults {
        desk.write("table.csv", table);
        desk.refuses(&toml("correlation = 'table.csv'", ""), &["table.csv: ", words]);
    }
}

#[test]
fn a_bad_matrix_is_refused_with_its_pair() {
    let desk = Desk::new();
    let faults = [
        ("[[1, 0], [0, 1]]", "the matrix has 2 rows, but the market has 3 assets"),
        ("[[1, 0, 0], [0, 1], [0, 0, 1]]", r#"the row of "B" has 2 numbers"#),
        ("[[1, 0, 0], [0, 1, 0.5], [0, 0.4, 1]]", r#"not symmetric: "C" with "B" is 0.4"#),
        ("[[1, 0, 0], [0, 0.04, 0], [0, 0, 1]]", r#"the diagonal must be 1, but "B""#),
        ("[[1, 70, 0], [70, 1, 0], [0, 0, 1]]", r#""A" with "B": 70 is no correlation"#),
        ("[[1, nan, 0], [0, 1, 0], [0, 0, 1]]", "row 1: expected a finite number"),
        ("[1, 0, 0]", "row 1: expected a list of numbers"),
        ("1.5", "1.5 is no correlation"),
        ("-0.6", "not positive semi-definite"),
    ];
    for (matrix, words) in faults {
        desk.refuses(&toml(&format!("correlation = {matrix}"), ""), &[": correlation: ", words]);
        let head = format!("correlation = 0\nvariance_correlation = {matrix}");
        desk.refuses(&toml(&head, ""), &["variance_correlation: ", words]);
    }
    let rounded = "[[0.9999999999999999, 1, 1], [1.0000000000000002, 1, 1], [1, 1, 1]]";
    for matrix in ["1", "-0.5", "[[1, -1, 1], [-1, 1, -1], [1, -1, 1]]", rounded] {
        desk.load(&toml(&format!("correlation = {matrix}"), "")).unwrap();
    }
    assert!(joined(&["A", "B"], f64::NAN).is_err());
}

fn nearest_in(message: &str) -> Vec<Vec<f64>> {
    serde_json::from_str(&message[message.find("[[").unwrap()..]).unwrap()
}

#[test]
fn the_nearest_matrix_is_highams_and_can_be_pasted_back() {
    let desk = Desk::new();
    let faulty = toml("correlation = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]", "");
    let nearest = nearest_in(&desk.refuses(&faulty, &["not positive semi-definite", "nearest"]));
    // The example of his paper.
    for (found, published) in [(nearest[0][1], 0.7607), (nearest[0][2], 0.1573)] {
        assert!((found - published).abs() < 1e-4, "{nearest:?}");
    }
    desk.load(&toml(&format!("correlation = {nearest:?}"), "")).unwrap();

    let names = Vec::from_iter((0..257).map(|at| at.to_string()));
    let names = Vec::from_iter(names.iter().map(String::as_str));
    for size in [4, 9, 20] {
        let entry =
            |a: usize, b: usize| if a == b { 1.0 } else { (((a + 2) * (b + 2)) as f64).sin() };
        let rows =
            Vec::from_iter((0..size).map(|a| Vec::from_iter((0..size).map(|b| entry(a, b)))));
        let message = joined(&names[..size], rows).unwrap_err().to_string();
        joined(&names[..size], nearest_in(&message)).unwrap();
    }
    joined(&names[..256], 1.0).unwrap();
    assert!(joined(&names, 0.0).unwrap_err().to_string().contains("1 to 256, not 257"));
}

#[test]
fn a_fault_names_the_file_the_asset_and_the_remedy() {
    let desk = Desk::new();
    calibrated(100.0, "2024-05-06", false).save(desk.path().join("later")).unwrap();
    calibrated(100.0, "", false).save(desk.path().join("undated")).unwrap();
    calibrated(100.0, "2024-05-03", true).save(desk.path().join("printed")).unwrap();
    desk.write("dmy.csv", "date,close\n01/02/2024,300\n");
    let sound = toml("correlation = 0.5", "");
    let faults: [(&str, &str, &[&str]); 19] = [
        ("\"C\"", "\"A\"", &["asset 3: the name \"A\" is repeated from asset 1; give"]),
        ("\"C\"", "\"\"", &["asset 3: its name is empty"]),
        ("name = \"C\"", "", &["asset 3: name: missing"]),
        ("model = \"c\"", "", &["asset \"C\": model: missing"]),
        ("\"c\"", "\"later\"", &["asset \"C\"", "2024-05-06", "\"A\"", "2024-05-03", "same date"]),
        ("\"c\"", "\"undated\"", &["asset \"C\": its model has no valuation date"]),
        ("\"c\"", "\"printed\"", &["asset \"C\"", "as-printed", "calibrate without"]),
        ("\"c\"", "\"market.toml\"", &["asset \"C\": its model is itself a market; list"]),
        ("\"c\"", "\"absent\"", &["asset \"C\": model: ", "absent", "market file's folder"]),
        ("\"c\"", "\"dmy.csv\"", &["asset \"C\": model: ", "not a model file"]),
        ("\"c\"", "'c'\nhistory = 'absent'", &["asset \"C\": history: ", "absent"]),
        ("\"c\"", "'c'\nhistory = 'dmy.csv'", &["asset \"C\": history: ", "`date_order`"]),
        ("\"c\"", "'c'\nhistory_sheet = 'x'", &["asset \"C\": history_sheet: there is no file"]),
        (
            "\"c\"",
            "'c'\nquanto = {fx_vol = 8, correlation = 0}",
            &["\"C\": quanto: fx_vol", "0.08"],
        ),
        ("\"c\"", "'c'\nquanto = {fx_vol = 0.1}", &["\"C\": quanto: correlation: missing"]),
        ("\"c\"", "'c'\nrate = 0.03", &["\"C\": unknown field \"rate\"", "above the assets"]),
        ("correlation = 0.5", "", &["correlation: missing"]),
        ("correlation =", "corelation =", &["unknown field \"corelation\"; a market has"]),
        ("0.5", "0.5\nrate = 3", &["rate: 3 is not between -1 and 1; write"]),
    ];
    for (right, wrong, words) in faults {
        desk.refuses(&sound.replace(right, wrong), words);
    }
    desk.refuses(&sound.replace("\"B\"", "B"), &["line 6: invalid TOML"]);
    desk.refuses(r#"{"assets": [], "assets": []}"#, &["assets: given twice"]);
    desk.refuses("// Ours\n{\"assets\": []}", &["invalid JSON"]);
    desk.refuses("assets = []", &["assets: a market has 1 to 256, not 0"]);
    for other in ["", "strike,iv\n", r#"{"trades": [{"id": "assets"}]}"#, "[[trades]]\nid = 1"] {
        desk.refuses(other, &["not a model file"]);
    }
}

#[test]
fn an_asset_keeps_its_own_history_and_the_others_take_their_columns() {
    let desk = Desk::new();
    desk.write("own.csv", "date,C,D\n01/02/2024,301,302\n");
    let market = toml("correlation = 0\ndate_order = 'dmy'", "history = 'own.csv'");
    let (market, options) = (desk.load(&market).unwrap(), HistoryOptions::default());
    let files = [
        "date,C,X,a\n2024-05-01,3,9,101\n2024-05-02,3,9,102\n".into(),
        "date,ticker,close\n2024-05-01,A,101\n2024-05-01,C,3\n2024-05-02,A,102\n".into(),
        "Date,A Close,X Close\n2024-05-01,101,9\n2024-05-02,102,9\n".into(),
        workbook(
            &[
                ("X", "date,close\n2024-05-01,9"),
                ("A", "date,close\n2024-05-01,101\n2024-05-02,102"),
            ],
            false,
        ),
    ];
    let expected = [
        Some(closes(&[("2024-05-01", 101.0), ("2024-05-02", 102.0)])),
        None,
        Some(closes(&[("2024-02-01", 301.0)])),
    ];
    for file in files {
        let market = market.with_histories_from("all", &file, &options).unwrap();
        let sent = Model::unpack(&market.pack().unwrap()).unwrap();
        assert_eq!(["A", "B", "C"].map(|name| sent.history(name).unwrap().cloned()), expected);
    }
    let read = |text: &str| market.with_histories_from("all", text.as_bytes(), &options);
    for (file, words) in [
        ("date,close\n2024-05-01,100", r#"all: no column of levels and no sheet is named after"#),
        ("date,A,B\n2024-05-01,100,1\n2024-05-02,100,-1", r#"all: asset "B": line 3: the level"#),
    ] {
        let message = read(file).unwrap_err().to_string();
        assert!(message.starts_with(words), "{message}");
    }
    assert!(read("date,C\n2024-05-01,3").unwrap().notes()[0].starts_with("all is not used"));
}

#[test]
fn a_history_may_be_under_digits_and_one_asset_needs_no_name() {
    let (options, day) = (HistoryOptions::default(), |close| closes(&[("2024-05-01", close)]));
    let read = |names: &[&str], text: &str| {
        joined(names, 0.0).unwrap().with_histories_from("all", text.as_bytes(), &options).unwrap()
    };
    let market = read(&["7203", "2", "SPX Index"], "date,2,7203,SPX Index\n2024-05-01,5,6,7");
    for (name, close) in [("2", 5.0), ("7203", 6.0), ("SPX Index", 7.0)] {
        assert_eq!(market.history(name).unwrap(), Some(&day(close)));
    }
    let only = read(&["A"], "date,close\n2024-05-01,5");
    assert_eq!(only.history("A").unwrap(), Some(&day(5.0)));
    assert_eq!(only.with_history("A", day(8.0)).unwrap().history("A").unwrap(), Some(&day(8.0)));
}
