//! Units that must be guessed, and curves as their publishers write them.

use serde_json::json;

use crate::common::{hslv, shared};
use crate::{close, file, hard_case, noted, read, refused};

const POINT: &str = "expiry,strike,iv\n1,100,.2";

#[test]
fn every_guessed_unit_has_a_note_with_its_flag() {
    let rates = file("expiry,rate\n0.5,0.04\n1,0.08");
    let text = "expiry,strike,iv,q\n0.5,100,.2,0.01";
    let guessed = read(text, json!({"spot": 100, "rate": rates.path()})).unwrap();
    for words in
        ["`vol_unit`", "`expiry_unit`", "`term_unit`", "8%; `rate_unit`", "1%; `rate_unit`"]
    {
        assert!(noted(&guessed, words), "{words}: {:?}", guessed.notes);
    }
    let stated = json!({
        "spot": 100, "rate": rates.path(), "vol_unit": "decimal", "rate_unit": "percent",
        "expiry_unit": "years", "term_unit": "months",
    });
    let stated = read(text, stated).unwrap();
    assert!(!noted(&stated, "-unit"));
    close(stated.underlying.rate.zero_rate(1.0 / 12.0), 0.0008, 1e-15);

    let folder = tempfile::tempdir().unwrap();
    let [rates, model] =
        [rates.path(), &folder.path().join("m")].map(|path| path.display().to_string());
    let flags = "calibrate --market-vol 0.2 --spot 1 --horizon 0.1 --mixing 0 --no-check --rate";
    let run = hslv(flags.split(' ').chain([&rates, "--output", &model]));
    assert!(run.ok().stderr.contains("--rate-unit"), "{}", run.stderr);
}

#[test]
fn a_pegged_currencys_volatilities_are_percentages() {
    let pegged = "T,K,iv\n1,7.75,1.1\n1,7.8,0.9\n1,7.85,1.3";
    assert_eq!(read(pegged, json!({"spot": 7.8})).unwrap().quotes[1].market_vol, 0.009);
    let wild = "T,K,iv\n1,6,1.1\n1,7.8,0.9\n1,10,1.3";
    assert_eq!(read(wild, json!({"spot": 7.8})).unwrap().quotes[1].market_vol, 0.9);
    let by_delta = "USDHKD\nTenor,ATM,25RR,25BF\n1Y,1.2,-0.3,0.2";
    assert_eq!(read(by_delta, json!({"spot": 7.8})).unwrap().quotes[1].market_vol, 0.012);
    refused(
        read("T,K,iv\n1,7.75,.5\n1,7.85,.5", json!({"spot": 7.8})),
        &["ambiguous", "`vol_unit`"],
    );
}

#[test]
fn a_dividend_column_that_may_be_cash_is_ambiguous() {
    let text = "expiry,strike,iv,spot,rate,dividend\n1,100,0.25,100,0.03,0.24";
    refused(read(text, json!({})), &["ambiguous", "`cash_dividends`"]);
    let cash = read(text, json!({"cash_dividends": [[1, 0.24]]})).unwrap();
    close(cash.quotes[0].forward, 100.0 * 0.03_f64.exp() - 0.24, 1e-12);
}

#[test]
fn par_yields_are_bootstrapped() {
    let text = "Date,1 Mo,1.5 Month,6 Mo,1 Yr,2 Yr\n05/14/2024,9,9,9,9,9\n05/03/2024,3,,4,5,6";
    let rates = file(text);
    let on = |date| read(POINT, json!({"spot": 100, "date": date, "rate": rates.path()}));
    let asset = on(Some("2024-05-05")).unwrap().underlying;
    close(asset.discount(1.0 / 12.0), 1.0 / 1.0025, 1e-14);
    // Each bond is worth par.
    for (halves, coupon) in [(1, 0.02), (2, 0.025), (4, 0.03)] {
        let discount = |half: i32| asset.discount(f64::from(half) / 2.0);
        close(coupon * (1..=halves).map(discount).sum::<f64>() + discount(halves), 1.0, 1e-14);
    }
    refused(on(None), &["ambiguous", "date"]);
    refused(on(Some("2024-04-01")), &["2024-04-01"]);
}

#[test]
fn the_hard_cases_curves_are_read() {
    for (name, rate, tolerance) in [("zcrate.csv", 0.03, 1e-15), ("treasury.csv", 0.0313, 1e-4)] {
        let Some(path) = shared(&format!("cases/files/{name}")) else { return };
        let read = hard_case("flat.csv", json!({"spot": 100, "date": "2024-05-03", "rate": path}));
        close(read.unwrap().underlying.rate.zero_rate(1.0), rate, tolerance);
    }
}
