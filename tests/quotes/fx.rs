//! The conventions that follow from a currency pair, and forward points.

use serde_json::{Value, json};

use crate::{close, fixture, hard_case, noted, read, refused};

/// QuantLib's strikes of `fx-rr-bf.csv`: five at three months, and five at two years.
fn quantlib(delta: &str, atm: &str) -> Vec<f64> {
    let cases: Vec<Value> = serde_json::from_str(&fixture("fx-strikes.json")).unwrap();
    let case = cases.iter().find(|case| case["delta"] == delta && case["atm"] == atm).unwrap();
    serde_json::from_value(case["strikes"].clone()).unwrap()
}

#[test]
fn the_pair_and_the_tenor_choose_the_delta() {
    let [spot, forward] = ["spot", "forward"];
    let [spot_in, forward_in] = ["spot-premium-included", "forward-premium-included"];
    let neutral = "delta-neutral";
    let cases = [
        ("EUR/USD", json!({}), [spot, forward], neutral),
        ("", json!({"fx_pair": "AUDUSD"}), [spot, forward], neutral),
        ("", json!({"symbol": "GBPUSD"}), [spot, forward], neutral),
        ("USDCAD vols", json!({}), [spot_in, forward_in], neutral),
        ("EURGBP", json!({}), [spot_in, forward_in], neutral),
        ("", json!({}), [spot_in, forward_in], neutral),
        ("USDTRY", json!({}), [forward_in, forward_in], neutral),
        ("USDBRL", json!({}), [forward_in, forward_in], "forward"),
        ("EURUSD", json!({"fx_switch": "2Y"}), [spot, spot], neutral),
        ("EURUSD", json!({"fx_switch": "1M"}), [forward, forward], neutral),
        ("USDJPY", json!({"fx_switch": "never"}), [spot_in, spot_in], neutral),
        ("EURUSD", json!({"fx_delta": spot_in}), [spot_in, spot_in], neutral),
        ("USDJPY", json!({"fx_delta": spot, "fx_switch": "0.5"}), [spot, forward], neutral),
    ];
    for (title, mut options, [short, long], atm) in cases {
        println!("{title} {options}");
        (options["spot"], options["rate"], options["dividend"]) =
            (json!(1.25), json!(0.05), json!(0.02));
        let read = read(&format!("{title}\n{}", fixture("fx-rr-bf.csv")), options).unwrap();
        let expected = [&quantlib(short, atm)[..5], &quantlib(long, atm)[5..]].concat();
        assert_eq!(read.quotes.len(), 10);
        read.quotes
            .iter()
            .zip(expected)
            .for_each(|(quote, strike)| close(quote.strike, strike, 1e-8));
        assert!(noted(&read, "--fx-switch"));
    }
    refused(
        read(&fixture("fx-rr-bf.csv"), json!({"spot": 1, "fx_switch": "soon"})),
        &["--fx-switch"],
    );
}

#[test]
fn the_hard_cases_have_their_strikes() {
    let options = json!({"spot": 1.1, "rate": 0.045, "dividend": 0.03});
    let Some(euro) = hard_case("eurusd.csv", options) else { return };
    close(euro.quotes[2].strike, 1.1202, 5e-5);
    close(euro.quotes[13].strike, 1.6526, 5e-5);
    let options = json!({"spot": 150, "rate": 0.002, "dividend": 0.05});
    assert_eq!(hard_case("fx-long-tenors.csv", options).unwrap().quotes.len(), 15);
}

#[test]
fn forward_points_are_added_to_the_spot() {
    let cases = [
        ("EURUSD", "Fwd Pts", "150", json!({"spot": 1.1}), 1.115),
        ("EURUSD", "Fwd Points Bid,Fwd Points Ask", "149,151", json!({"spot": 1.1}), 1.115),
        ("USDJPY", "Swap points", "-700", json!({"spot": 150}), 143.0),
        ("USDKRW", "Points", "-25", json!({"spot": 1350, "fx_point": 1}), 1325.0),
    ];
    for (pair, names, points, mut options, forward) in cases {
        let text = format!("{pair}\nTenor,ATM,25RR,25BF,{names}\n1Y,8,-1,.3,{points}");
        options["dividend"] = json!(0.03);
        let asset = read(&text, options).unwrap().underlying;
        close(asset.forward(1.0), forward, 1e-10);
        close(asset.dividend.zero_rate(1.0), 0.03, 1e-12);
    }
    let won = "USDKRW\nTenor,ATM,25RR,25BF,Fwd Pts\n1Y,8,-1,.3,-25";
    refused(read(won, json!({"spot": 1350})), &["ambiguous", "--fx-point"]);
}
