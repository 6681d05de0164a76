//! Histories, holidays and rules as files, and what the command says when a book cannot be priced.

use hslv::{Contract, Date, History, Holidays, Parameter, Trade, TradeOptions};
use serde_json::json;

use super::{common, dated};

fn date(text: &str) -> Date {
    text.parse().unwrap()
}

fn history(text: &str) -> hslv::Result<History> {
    History::from_bytes("past.csv", text.as_bytes(), &TradeOptions::default())
}

#[test]
fn histories_are_read_as_they_are_downloaded() {
    let closes =
        History::from_dates([(date("2024-04-29"), 1250.5), (date("2024-04-30"), 1260.0)]).unwrap();
    let plain = [
        "date,level\n2024-04-29,1250.5\n2024-04-30,1260",
        "2024-04-30,1260\n2024-04-29,1250.5\n2024-04-29,1250.5",
        "observation_date,SP500\n2024-04-29,1250.50\n2024-04-30,1260.00",
        "Our index\nas of 30 April\n\nTag;Stand\n29.04.2024;1.250,5\n30.04.2024;1.260,0\nSource: the desk",
        ",date,close\n0,2024-04-29,1250.5\n1,2024-04-30,1260",
        "Date,Close,Adj Close\n\"Apr 30, 2024\",\"1,260.00\",1200\n\"Apr 30, 2024\",0.25 Dividend\n\"Apr 29, 2024\",\"1,250.50\",1190",
    ];
    for text in plain {
        assert_eq!(
            history(text).unwrap_or_else(|error| panic!("{text}: {error}")),
            closes,
            "{text}"
        );
    }
    let ranges =
        history("date,close,low,high\n2024-04-29,1250.5,1240,1255\n2024-04-30,1260,1250,1270")
            .unwrap();
    assert_ne!(ranges, closes);
    let downloads = [
        "Date,Open,High,Low,Close,Adj Close,Volume\n2024-04-29,1245,1255,1240,1250.5,1200,9\n2024-04-30,1251,1270,1250,1260,1210,9",
        "Price,Close,High,Low,Open,Volume\nTicker,^GSPC,^GSPC,^GSPC,^GSPC,^GSPC\nDate,,,,,\n2024-04-29,1250.5,1255,1240,1245,9\n2024-04-30,1260,1270,1250,1251,9",
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits\n2024-04-29 00:00:00+09:00,1245,1255,1240,1250.5,9,0,0\n2024-04-30 00:00:00+09:00,1251,1270,1250,1260,9,0,0",
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen\n2024-04-29,1245,1255,1240,1250.5,9\n2024-04-30,1251,1270,1250,1260,9",
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>\nX,D,20240429,000000,1245,1255,1240,1250.5,9\nX,D,20240430,000000,1251,1270,1250,1260,9",
        "Date,Close/Last,Volume,Open,High,Low\n04/30/2024,$1260.00,9,$1251,$1270,$1250\n04/29/2024,$1250.50,9,$1245,$1255,$1240",
        "Datetime,Close,Low,High\n2024-04-29 10:00,1241,1240,1245\n2024-04-29 16:00,1250.5,1245,1255\n2024-04-30 16:00,1260,1250,1270",
    ];
    for text in downloads {
        assert_eq!(
            history(text).unwrap_or_else(|error| panic!("{text}: {error}")),
            ranges,
            "{text}"
        );
    }
}

#[test]
fn a_doubtful_history_is_refused_with_its_cause() {
    let faults = [
        ("date,close\n2024-04-29,1\n2024-04-29,2", "2024-04-29 has two rows"),
        ("date,close\n2024-04-29,1\n2024-04-30,abc", "line 3: close"),
        ("date,close\n2024-04-29,1\n2024-04-31,2", "line 3: date"),
        ("date,close\n2024-04-29,0", "must be positive"),
        ("date,close\n2024-04-29,1,250", "3 cells"),
        ("date,close\n01/02/2024,1", "ambiguous"),
        ("date,close\n2024-04-29,1\n-0.5,1", "mixed"),
        ("time,close\n0.5,1", "not in the past"),
        ("date,close,low,high\n2024-04-29,5,6,4", "no range"),
        ("Date,Adj Close\n2024-04-29,1", "adjusted"),
        ("Date,SPY,QQQ\n2024-04-29,1,2", "`close`"),
        ("Price,Close,Close\nTicker,SPY,QQQ\nDate,,\n2024-04-29,1,2", "ambiguous"),
        ("date,close", "no rows"),
    ];
    for (text, cause) in faults {
        let message = history(text).expect_err(text).to_string();
        assert!(message.starts_with("past.csv: ") && message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn holidays_are_read_with_or_without_names() {
    let read = |text: &str| Holidays::from_bytes("days", text.as_bytes(), &TradeOptions::default());
    let expected = Holidays::from_iter([date("2024-05-27"), date("2024-12-25")]);
    let files = [
        "2024-05-27\n2024-12-25\n",
        "2024-05-27,2024-12-25",
        "May 27, 2024\nDecember 25, 2024",
        "# exchange\nholiday\n27 May 2024\n\n25 Dec 2024",
        "Name;Date;Announced\nMemorial Day;27.05.2024;01.01.2023\nChristmas;25.12.2024;01.01.2023",
        "As of,2024-01-02\ndate,name\n2024-05-27,Memorial Day\n2024-12-25,Christmas",
    ];
    for text in files {
        assert_eq!(
            read(text).unwrap_or_else(|error| panic!("{text}: {error}")),
            expected,
            "{text}"
        );
    }
    let faults = [
        ("2024-05-27\n2024-13-25", "line 2"),
        ("2024-13-25\n2024-05-27", "line 1"),
        ("a,b\n2024-05-27,2024-05-28\n2024-06-27,2024-06-28", "ambiguous"),
        ("none", "no dates"),
    ];
    for (text, cause) in faults {
        assert!(read(text).expect_err(text).to_string().contains(cause), "{text}");
    }
}

/// The valuation date is Friday 2024-05-03, and Monday 2024-05-27 is a holiday.
#[test]
fn a_rule_rolls_by_modified_following() {
    let holidays = Holidays::from_iter([date("2024-05-27")]);
    let fixings = |cell: &str, options: &TradeOptions| {
        let text =
            format!("type,option,strike,fixings\nasian,put,9,\"{}\"", cell.replace('"', "\"\""));
        let book = Trade::parse_all_with("book.csv", text.as_bytes(), options, &holidays)?;
        let Contract::Asian { fixings, .. } = &book[0].contract else { panic!("{book:?}") };
        hslv::Result::Ok(fixings.clone())
    };
    let rules = [
        // The 31st comes back after a short month, and March and June end on a weekend.
        ("from=2024-01-31; to=2024-07-10; every=1M", "01-31 02-29 03-29 04-30 05-31 06-28 07-10"),
        (r#"{"from": "2024-05-13", "to": "2024-06-03", "every": "1W"}"#, "05-13 05-20 05-28 06-03"),
        ("from=2024-05-23; to=2024-05-29; every=1B", "05-23 05-24 05-28 05-29"),
        ("from=2024-05-18; to=2024-05-29; every=2B", "05-20 05-22 05-24 05-29"),
        ("from=-1M; to=3M; every=2M", "04-03 06-03 08-05"),
    ];
    for (rule, days) in rules {
        let expected =
            days.split(' ').map(|day| date("2024-05-03").years_until(date(&format!("2024-{day}"))));
        assert_eq!(fixings(rule, &dated(None)).unwrap(), Vec::from_iter(expected), "{rule}");
    }
    let undated = TradeOptions::default();
    assert_eq!(fixings("from=0; to=0.6; every=3M", &undated).unwrap(), [0.0, 0.25, 0.5, 0.6]);
    let faults = [
        ("from=0; to=1; every=1B", "valuation date"),
        ("from=1; to=0; every=1M", "to: "),
        ("from=0; to=1; every=0", "every: "),
        ("from=0; to=99; every=1e-9", "10,000"),
        ("from=0; to=1", "every: missing"),
    ];
    for (rule, cause) in faults {
        assert!(fixings(rule, &undated).expect_err(rule).to_string().contains(cause), "{rule}");
    }
}

#[test]
fn a_products_lists_and_flags_fit_in_cells() {
    let text = "type,observations,knock_out,coupon,knock_in,strike,memory,knock_in_monitoring\n\
                autocall,0.5;1,105;103,2.5%,70,100,TRUE,at_expiry";
    let book = super::parse("book.csv", text, None).unwrap();
    let Contract::Script(script) = &book[0].contract else { panic!("{book:?}") };
    assert_eq!(script.parameter("knock_out"), Some(&Parameter::List(vec![105.0, 103.0])));
    assert_eq!(script.parameter("coupon"), Some(&Parameter::Number(0.025)));
    assert_eq!(script.parameter("memory"), Some(&Parameter::Flag(true)));
    let spaced = super::parse("book.csv", &text.replace("105;103", "105 103"), None);
    assert!(spaced.unwrap_err().to_string().contains("ambiguous"));
}

#[test]
fn a_missing_fixing_or_an_impossible_term_names_the_trade_the_field_and_the_date() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| common::hslv_in(folder.path(), line.split(' '));
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    run("calibrate --market-vol 0.2 --spot 100 --horizon 1 --date 2024-05-03 --paths 2048 --steps 4 --no-check -o m").ok();
    write("past.csv", "date,close\n2024-04-01,98\n2024-05-02,99");
    let dates = ["2024-04-01", "2024-06-03", "2024-07-01"];
    let note = json!({"id": "x", "type": "autocall", "observations": dates, "knock_out": 105, "coupon": 0.02, "knock_in": 70, "knock_in_monitoring": "at_expiry", "strike": 100});
    let asian =
        json!({"id": "x", "type": "asian", "option": "call", "strike": 100, "fixings": dates});
    let barrier = json!({"id": "x", "type": "barrier", "option": "call", "strike": 100, "expiry": "2024-07-01", "knock": "in", "upper": 120});
    let faults = [
        (&asian, json!({"fixings": ["2024-04-02", "2024-07-01"]}), ["fixings", "2024-04-02"]),
        (&asian, json!({"fixings": ["2024-07-01", "2024-06-03"]}), ["fixings", "2024-06-03"]),
        (&asian, json!({"payment_lag": -1}), ["payment_lag", "0 to 100"]),
        (
            &note,
            json!({"observations": ["2024-03-01", "2024-07-01"]}),
            ["observations", "2024-03-01"],
        ),
        (&note, json!({"knock_out": [105, 103]}), ["knock_out", "2024-07-01"]),
        (&note, json!({"coupon": [1, 2, 3, 4]}), ["coupon", "4 values for the 3 dates"]),
        (&note, json!({"knock_out": [105, -1, 103]}), ["knock_out", "2024-06-03"]),
        (&note, json!({"knock_in": 110}), ["knock_in", "below knock_out"]),
        (
            &note,
            json!({"knock_in_monitoring": ["2024-08-01"]}),
            ["knock_in_monitoring", "2024-08-01"],
        ),
        (
            &note,
            json!({"start": "2024-01-02", "knock_in_monitoring": "continuous"}),
            ["start", "2024-01-02"],
        ),
        (&barrier, json!({"start": "2024-01-02"}), ["2024-01-02", "touched"]),
        (&barrier, json!({"start": "2024-08-01"}), ["start", "2024-08-01"]),
        (&barrier, json!({"window": ["2024-06-03", "2024-08-01"]}), ["window", "2024-08-01"]),
        (&barrier, json!({"rebate": 1, "rebate_paid": "at_hit"}), ["rebate_paid", "at_expiry"]),
    ];
    for (terms, changes, [field, date]) in faults {
        let mut terms = terms.clone();
        terms.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        write("book.json", &json!([terms]).to_string());
        run("price m book.json --history past.csv --paths 256").refused(&[
            "book.json",
            "\"x\"",
            field,
            date,
        ]);
    }
    write("book.json", &json!([asian]).to_string());
    run("price m book.json").refused(&["\"x\"", "fixings", "2024-04-01", "--history"]);

    // A printed product, as a file beside its trade, is that product.
    std::fs::create_dir(folder.path().join("desk")).unwrap();
    write("desk/note.txt", &run("script autocall").ok().stdout);
    let mut parameters = note.clone();
    parameters.as_object_mut().unwrap().retain(|name, _| name != "id" && name != "type");
    write(
        "desk/book.json",
        &json!([note, {"type": "script", "file": "note.txt", "parameters": parameters}])
            .to_string(),
    );
    let priced = run("price m desk/book.json --history past.csv --paths 256 --json").ok().json();
    assert_eq!(priced["trades"][0]["price"], priced["trades"][1]["price"]);
    assert_eq!(priced["trades"][1]["status"], "live");
}
