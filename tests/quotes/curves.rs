//! Files of rates: their days, units and publishers.

use hslv::Curve;
use serde_json::{Value, json};

use crate::{close, file, flags, noted, read, refused};

/// On Friday 2024-05-03, unless the options have a date.
fn curve(text: &str, mut options: Value) -> hslv::Result<Curve> {
    println!("{text}");
    options.as_object_mut().unwrap().entry("date").or_insert(json!("2024-05-03"));
    Curve::read(file(text).path(), &flags(options))
}

/// The zero rate of a one-year bond at par, whose yield is the same at six months.
fn of_par(rate: f64) -> f64 {
    2.0 * (rate / 2.0).ln_1p()
}

#[test]
fn a_history_of_curves_gives_the_valuation_dates() {
    let files = [
        "date,days,rate\n02MAY2024,31,3.00\n02MAY2024,366,3.20\n03MAY2024,30,3.40\n03MAY2024,365,3.60",
        "date,days,rate\n02MAY2024,30,3.1\n02MAY2024,365,\n03MAY2024,30,3.4\n03MAY2024,365,3.6\n06MAY2024,365,9",
        "As Of Date,Maturity,Zero Rate\n2024-05-02,2025-05-02,3.2\n2024-05-03,2024-06-03,3.4\n,2025-05-03,3.6",
        ",tenor,rate\n2024-04-30,1Y,3.2\n2024-05-01,1Y,3.6",
        "date,days,rate\n2024-05-02,365,3.2\n2024-05-03,365,3.6\nTotal,730,6.8",
        // These dates are the points' own.
        "date,days,rate\n2024-06-02,30,3.4\n2025-05-03,365,3.6",
        "Date,SOFR zero rate\n2024-05-03,3.4\n2025-05-03,3.6",
        "Date,3M\n2024-05-02,3.1\n2024-05-03,3.6",
        "Date,Zero 6M,Zero 1Y\n2024-05-02,3.1,3.6\n2024-05-03,NA,NA",
        "Series,Compounding Convention,Mnemonic(s)\nInstantaneous forward rate,Continuously Compounded,SVENFXX\n\
         Date,BETA0,SVENF01,SVENPY01,SVENPY02,SVENY01,SVENY02,TAU1\n\
         2024-05-02,3.5,3.4,3.13,3.33,3.1,3.3,1.2\n2024-05-03,3.5,3.3,3.03,3.23,3.6,3.2,1.2",
    ];
    for text in files {
        close(curve(text, json!({})).unwrap().zero_rate(1.0), 0.036, 1e-14);
    }
    refused(curve(files[0], json!({"date": null})), &["ambiguous", "`date`"]);
    refused(curve(files[0], json!({"date": "2024-06-03"})), &["2024-06-03", "2024-05-02"]);
    let doubts = [
        "currency,tenor,rate\nUSD,6M,5.3\nEUR,1Y,3.6",
        "Date,6M,1Y\n2024-05-03,3,4\n2024-05-03,5,6",
        "Date,6M,1Y\n03/05/2024,3,4\n05/03/2024,5,6",
    ];
    doubts.iter().for_each(|text| refused(curve(text, json!({})), &["ambiguous"]));
}

#[test]
fn treasury_yields_are_read_in_any_unit_and_on_any_day() {
    let files = [
        ("Date,6 Mo,1 Yr\n05/03/2024,4.1,4.1\n05/02/2024,9,9", json!({}), 0.041),
        ("Date,6 Mo,1 Yr\n05/03/2024,4.1,4.1\n05/02/2024,9,9", json!({"date_order": "dmy"}), 0.041),
        ("Date,6 Mo,1 Yr\n05/13/2024,9,9\n05/03/2024,4.1,4.1", json!({"date_order": "dmy"}), 0.041),
        ("Date,6 Mo,1 Yr\n03/05/2024,4.1,4.1\n02/05/2024,9,9", json!({"date_order": "dmy"}), 0.041),
        ("Date,6 Mo,1 Yr\n2024-05-03,0.041,0.041", json!({}), 0.041),
        ("Date,6 Mo,1 Yr,30 Yr\n2024-05-03,0.04,0.04,0.05", json!({}), 0.04),
        ("Date,6 Mo,1 Yr,30 Yr\n2024-05-03,0.04,0.04,1.9", json!({}), 0.0004),
        ("observation_date,DGS6MO,DGS1\n2024-05-02,4.1,4.1\n2024-05-03,,", json!({}), 0.041),
        ("Date,1 Yr\n05/03/2024,4.1", json!({}), 0.041),
    ];
    for (text, options, par) in files {
        close(curve(text, options).unwrap().zero_rate(1.0), of_par(par), 1e-14);
    }
    refused(curve("Date,6 Mo,1 Yr\n2024-05-03,0.04,0.05", json!({})), &["ambiguous"]);
    let rates = file("Date,1 Mo,3 Mo,6 Mo,1 Yr\n2024-05-03,0.043,0.043,0.042,0.041");
    let read = read("expiry,strike,iv\n1,100,.2", json!({"spot": 100, "rate": rates.path()}));
    assert!(noted(&read.unwrap(), "decimals, up to 4.3%"));
}

#[test]
fn deposits_are_simple_interest() {
    let discount = |text| (-curve(text, json!({})).unwrap().zero_rate(1.0)).exp();
    close(discount("tenor,deposit rate\n1Y,45"), 1.0 / (1.0 + 0.45 * 365.0 / 360.0), 1e-14);
    close(discount("tenor,GBP depo\n1Y,5"), 1.0 / 1.05, 1e-14);
    close(discount("Date,SOFR\n2024-05-03,5.31"), (1.0 + 0.0531 / 360.0_f64).powi(-365), 1e-12);
}
