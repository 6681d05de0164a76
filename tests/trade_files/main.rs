//! Trade files: JSON, TOML and CSV give the same trades, and errors name the trade and the field.

#[path = "../common/mod.rs"]
mod common;
mod histories;
mod hours;
mod market_commands;
mod markets;
mod past;
mod rules;
mod terms;
mod underlyings;
mod workbooks;

use hslv::{Contract, DateOrder, Knock, Monitoring, OptionType, Trade};

fn parse(name: &str, text: &str, order: Option<DateOrder>) -> hslv::Result<Vec<Trade>> {
    Trade::parse_all(name, text.as_bytes(), &dated(order))
}

fn dated(order: Option<DateOrder>) -> hslv::TradeOptions {
    let mut options = hslv::TradeOptions::default();
    (options.date, options.date_order) = ("2024-05-03".parse().ok(), order);
    options
}

#[test]
fn each_format_gives_the_same_book() {
    let (call, put) = (OptionType::Call, OptionType::Put);
    let contracts = [
        Contract::European { option: call, strike: 1250.5, expiry: 385.0 / 365.0 },
        Contract::Barrier {
            option: put,
            strike: 1200.0,
            expiry: 0.75,
            knock: Knock::Out,
            lower: Some(1000.0),
            upper: None,
            monitoring: Monitoring::Dates(vec![0.25, 0.5]),
        },
        Contract::NoTouch {
            expiry: 0.5,
            lower: None,
            upper: Some(1500.0),
            monitoring: Monitoring::PerYear(52),
        },
        Contract::Asian { option: call, strike: 1250.0, fixings: vec![0.2, 0.4] },
        Contract::Cliquet {
            resets: vec![0.0, 0.5, 1.0],
            local_floor: Some(-0.02),
            local_cap: Some(0.05),
            global_floor: None,
            global_cap: None,
        },
    ];
    for format in ["json", "toml", "csv"] {
        let path = common::repo(&format!("fixtures/layouts/trades.{format}"));
        let book = Trade::read_all(path, &dated(None)).unwrap();
        assert!(book.iter().map(|trade| &trade.contract).eq(&contracts), "{format}: {book:?}");
        assert!(book.iter().map(|trade| trade.notional).eq([2500.0, 1.0, 1.0, -1.0, 1.0]));
        assert_eq!(book[1].id.as_deref(), Some("dated barrier"));
    }
}

#[test]
fn ordinary_files_give_the_clean_result() {
    let files = [
        r#"[{"type": "european", "option": "call", "strike": 1250.5, "expiry": "1Y"}]"#,
        "\u{feff}{\"trades\": [{\"Type\": \"European\", \"option\": \"C\", \"strike\": \"1250.5\", \
         \"expiry\": 1, \"lower\": null}]}",
        "My book\r\n\r\nType;Option;Strike;Expiry;Notes\r\neuropean;Call;1.250,5;03.05.2025;hedge\r\nTotal;;1250,5;;",
        ",type,option,strike,expiry\n0,european,call,\"1,250.50\",3 May 2025",
    ];
    for text in files {
        let book = parse("book", text, None).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(book, [Trade::european(OptionType::Call, 1250.5, 1.0)], "{text}");
    }
}

#[test]
fn a_schedule_fits_in_one_cell() {
    let cells =
        ["0.2;1", "0.2|1", "0.2 1", "\"[0.2, 1]\"", "\"0.2,1\"", "73D 1Y", "2024-07-15 2025-05-03"];
    for cell in cells {
        let book =
            parse("book.csv", &format!("type,option,strike,fixings\nasian,put,9,{cell}"), None);
        let asian =
            Contract::Asian { option: OptionType::Put, strike: 9.0, fixings: vec![0.2, 1.0] };
        assert_eq!(book.unwrap()[0].contract, asian, "{cell}");
    }
}

#[test]
fn an_error_names_the_trade_and_the_field() {
    let fields = [
        (r#""strke": 100, "expiry": 1"#, "unknown field \"strke\""),
        (r#""expiry": 1"#, "strike: missing"),
        (r#""strike": "high", "expiry": 1"#, "strike: \"high\" is not a number"),
        (r#""strike": "100%", "expiry": 1"#, "strike: a percentage needs the trade's `initial`"),
        (r#""strike": 100, "strike": 90, "expiry": 1"#, "strike: given twice"),
        (r#""strike": 100, "expiry": 1, "lower": 80"#, "unknown field \"lower\""),
        (r#""strike": 100, "expiry": "2025-02-30""#, "expiry: "),
        (r#""strike": 100, "expiry": "01/02/2025""#, "expiry: the date 01/02/2025 is ambiguous"),
    ];
    for (fields, cause) in fields {
        let text = format!(r#"[{{"id": "x", "type": "european", "option": "put", {fields}}}]"#);
        let message = parse("book.json", &text, None).unwrap_err().to_string();
        assert!(message.starts_with(&format!("book.json: trade 1 (\"x\"): {cause}")), "{message}");
    }
    let files = [
        ("book.json", "", "empty"),
        ("book.json", r#"{"trades": []}"#, "no trades"),
        ("book.json", r#"{"trade": []}"#, "unknown field \"trade\""),
        ("book.json", "{\"trades\": [\n{]}", "line 2"),
        ("book.toml", "[[trades]]\ntype = european", "line 2"),
        ("book.csv", "type,option,strike,expirey\n", "unknown column \"expirey\""),
        ("book.csv", "type,option,strike,expiry\n\nswap,put,1,1", "line 3: trade 1: type"),
        ("book.csv", "type,option,strike,expiry\neuropean,put,1,250,1", "line 2: 5 cells"),
        ("book.csv", "type,option,strike,expiry\neuropean,put,1,1\neuropean (old),put,,", "line 3"),
    ];
    for (name, text, cause) in files {
        let message = parse(name, text, None).unwrap_err().to_string();
        assert!(message.starts_with(name) && message.contains(cause), "{message}");
    }
}

#[test]
fn dates_need_the_valuation_date_and_sometimes_an_order() {
    let text = "type,option,strike,expiry\neuropean,put,100,05/03/2025";
    let book = parse("book.csv", text, Some(DateOrder::Mdy)).unwrap();
    assert_eq!(book, [Trade::european(OptionType::Put, 100.0, 1.0)]);
    let proved = parse("book.csv", &format!("{text}\neuropean,put,100,05/23/2025"), None).unwrap();
    assert_eq!(proved[0], book[0]);
    let mut options = dated(Some(DateOrder::Mdy));
    options.date = None;
    let undated = Trade::parse_all("book.csv", text.as_bytes(), &options);
    assert!(undated.unwrap_err().to_string().contains("needs a valuation date"));
}

#[test]
fn a_flag_settles_the_decimal_mark() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| common::hslv_in(folder.path(), line.split(' '));
    let book = "type;option;strike;expiry;notional\ndigital;call;1;1;2.500";
    std::fs::write(folder.path().join("book.csv"), book).unwrap();
    run("calibrate --market-vol 0.2 --spot 100 --horizon 1 --paths 2048 --steps 4 --no-check -o m")
        .ok();
    run("price m book.csv --paths 256").refused(&["ambiguous", "notional", "--decimal"]);
    for (mark, notional) in [("comma", 2500.0), ("point", 2.5)] {
        // A digital struck at 1% of the spot pays for certain.
        let priced =
            run(&format!("price m book.csv --paths 256 --json --decimal {mark}")).ok().json();
        assert!((priced["trades"][0]["price"].as_f64().unwrap() - notional).abs() < 1e-6);
    }
}

#[test]
fn a_percent_sign_in_a_name_is_not_lost() {
    let books = [
        "type,option,Strike (%),expiry\neuropean,put,90,1",
        "type,option,strike,expiry\n,,%,years\neuropean,put,90,1",
        "type,resets,Local cap (%)\ncliquet,0.5;1,5",
    ];
    for text in books {
        let message = parse("book.csv", text, None).unwrap_err().to_string();
        assert!(message.contains("ambiguous") && message.contains("(%)"), "{message}");
    }
    let cliquet = |name, cap| {
        parse("book.csv", &format!("type,resets,{name}\ncliquet,[0.5 1],{cap}"), None).unwrap()
    };
    assert_eq!(cliquet("Local cap (%)", "5%"), cliquet("local_cap", "0.05"));
}
