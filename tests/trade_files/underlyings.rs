//! The fields that put a trade on a market's assets, in every format.

use hslv::{Basket, Initial, Trade};

use crate::workbooks::workbook;
use crate::{dated, parse};

/// A put with this cell in one more column, or two.
fn with_cells(names: &str, cells: &str) -> hslv::Result<Trade> {
    let text = format!("type,option,strike,expiry,{names}\neuropean,put,1,1,{cells}");
    parse("book.csv", &text, None).map(|mut book| book.remove(0))
}

#[test]
fn each_format_gives_the_same_basket() {
    let header = "type,option,strike,expiry,underlyings,basket,initial";
    let table =
        format!("{header}\neuropean,put,90%,1,SPX Index;BRK.B;7203,50%|30%|20%,4400 37.5 2800");
    let files = [
        r#"[{"type": "european", "option": "put", "strike": "90%", "expiry": 1, "underlying": null,
            "underlyings": ["SPX Index", "BRK.B", 7203], "basket": [0.5, "30%", 0.2],
            "initial": [4400, 37.5, 2800]}]"#
            .into(),
        "[[trades]]\ntype = 'european'\noption = 'put'\nstrike = '90%'\nexpiry = 1\n\
         underlyings = ['SPX Index', 'BRK.B', '7203']\nbasket = [0.5, 0.3, 0.2]\n\
         initial = [4400, 37.5, 2800]"
            .into(),
        "Type;Option;Strike;Expiry;Underlyings;Basket;Initial\n\
         european;put;90%;1;SPX Index, BRK.B, 7203;0,5 0,3 0,2;4400|37,5|2800"
            .into(),
        workbook(&[("Book", &table)], false),
        table.into_bytes(),
    ];
    for file in files {
        let trade = Trade::parse_all("book", &file, &dated(None)).unwrap().remove(0);
        assert_eq!(trade.underlyings, ["SPX Index", "BRK.B", "7203"]);
        assert_eq!(trade.basket, Some(Basket::Weights(vec![0.5, 0.3, 0.2])));
        assert_eq!((trade.initial, trade.initial_levels), (None, Some(vec![4400.0, 37.5, 2800.0])));
        assert_eq!((trade.underlying, trade.relative), (None, vec!["strike".to_owned()]));
    }
}

#[test]
fn names_fit_in_one_cell() {
    let cells: [(&str, &[&str]); 9] = [
        ("A;B", &["A", "B"]),
        ("A B", &["A", "B"]),
        ("\"A,B\"", &["A", "B"]),
        ("\"7203,6758\"", &["7203", "6758"]),
        ("S&P 500 | Dow Jones", &["S&P 500", "Dow Jones"]),
        (r#""[""A, Inc."", ""B""]""#, &["A, Inc.", "B"]),
        ("['SPX Index' 'NDX']", &["SPX Index", "NDX"]),
        ("SPX Index;", &["SPX Index"]),
        ("0700", &["0700"]),
    ];
    for (cell, names) in cells {
        assert_eq!(with_cells("underlyings", cell).unwrap().underlyings, names, "{cell}");
    }
    assert_eq!(with_cells("underlying", "SPX Index").unwrap().underlying.unwrap(), "SPX Index");
    assert_eq!(with_cells("basket", "Worst-of").unwrap().basket, Some(Basket::WorstOf));
}

#[test]
fn a_name_says_nothing_of_the_order_of_dates() {
    let book = r#"[{"type": "european", "option": "put", "strike": 1, "expiry": "01/02/2025",
                    "underlying": "UKT 4 31/01/2030"}]"#;
    assert!(parse("book.json", book, None).unwrap_err().to_string().contains("ambiguous"));
}

#[test]
fn the_initial_of_underlyings_is_levels_a_date_or_the_spots() {
    let cells = [
        ("4400", None, Some(vec![4400.0])),
        ("[4400]", None, Some(vec![4400.0])),
        ("\"[100, 100]\"", None, Some(vec![100.0; 2])),
        ("Spot", Some(Initial::Spot), None),
        ("2025-05-03", Some(Initial::Time(1.0)), None),
        ("3 May 2025", Some(Initial::Time(1.0)), None),
        ("-0.5", Some(Initial::Time(-0.5)), None),
    ];
    for (cell, initial, levels) in cells {
        let trade = with_cells("underlyings,initial", &format!("A;B,{cell}")).unwrap();
        assert_eq!((trade.initial, trade.initial_levels), (initial, levels), "{cell}");
    }
}

#[test]
fn a_fault_names_its_field() {
    let faults = [
        (r#""underlyings": []"#, "underlyings: the list has 0 names"),
        (r#""underlyings": ["A", ""]"#, "underlyings: expected an asset's name"),
        (r#""underlyings": "'A;B""#, "underlyings: a quote is not closed"),
        (r#""underlying": ["A", "B"]"#, "found a list; write several in `underlyings`"),
        (r#""basket": "average""#, "basket: expected worst_of, best_of or a list of weights"),
        (r#""basket": [0.5, "half"]"#, r#"basket: "half" is not a number"#),
        (r#""initial": [1, 2]"#, "a list needs the trade's `underlyings`"),
        (r#""underlyings": "A B", "initial": "100 100""#, "initial: \"100 100\" is ambiguous"),
        (r#""underlyings": "A B", "initial": "01/02/2024""#, "the date 01/02/2024 is ambiguous"),
        (r#""underlyings": "A B", "initial": ["50%", 1]"#, "initial: expected a number"),
        (r#""underlyings": "A B", "initial": "then""#, "initial: expected a list of levels"),
    ];
    for (fields, words) in faults {
        let book = format!(r#"[{{"type": "no_touch", "lower": 1, "expiry": 1, {fields}}}]"#);
        let message = parse("book.json", &book, None).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
