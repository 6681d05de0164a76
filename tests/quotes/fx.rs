//! FX quotes: the conventions of a pair, its rates and forward points, tenors and strangles.

use hslv::{Market, Quotes, Trade, calibrate};
use serde_json::{Value, json};

use crate::{close, fixture, flags, hard_case, noted, read, refused};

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
        assert!(noted(&read, "`fx_switch`"));
    }
    refused(
        read(&fixture("fx-rr-bf.csv"), json!({"spot": 1, "fx_switch": "soon"})),
        &["`fx_switch`"],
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
    refused(read(won, json!({"spot": 1350})), &["ambiguous", "`fx_point`"]);
}

/// Reads a text as the file of this name.
fn named(name: &str, text: &str, options: Value) -> hslv::Result<Quotes> {
    Quotes::from_bytes(name, text.as_bytes(), &flags(options))
}

#[test]
fn a_call_on_the_quoted_currency_is_a_put_on_the_base() {
    let options = json!({"spot": 150, "rate": 0.005, "dividend": 0.04});
    let yen = |name, text: &str| named(name, text, options.clone());
    let plain = yen("USDJPY.csv", "tenor,25P,ATM,25C\n1Y,11,10,9.6").unwrap().quotes;
    close(plain[0].strike, 134.99, 0.005);
    let files = [
        ("USDJPY.csv", "tenor,25D JPY Call,ATM,25D JPY Put\n1Y,11,10,9.6"),
        ("USDJPY.csv", "tenor,25D USD Put,ATM,25D Put on JPY\n1Y,11,10,9.6"),
        ("USDJPY.csv", "tenor,USD/JPY 25D Put,ATM,USDJPY 25D Call\n1Y,11,10,9.6"),
        ("USDJPY.csv", "tenor,ATM,25D RR (JPY calls over),25D BF\n1Y,10,1.4,0.3"),
        ("vols.csv", "tenor,25D JPY Call / USD Put,ATM,25D USD Call / JPY Put\n1Y,11,10,9.6"),
        ("vols.csv", "tenor,25D JPY Call,ATM,25D JPY Put\n1Y,11,10,9.6"),
        (
            "vols.csv",
            "pair,tenor,delta,vol\nUSDJPY,1Y,25 JPY C,11\nUSDJPY,1Y,ATM,10\nUSDJPY,1Y,25 JPY P,9.6",
        ),
    ];
    for (name, text) in files {
        println!("{text}");
        let found = yen(name, text).unwrap().quotes;
        assert_eq!(found.len(), 3);
        found.iter().zip(&plain).for_each(|(a, b)| close(a.strike, b.strike, 1e-9));
    }
    let doubts = [
        ("vols.csv", "tenor,25D USD Call,ATM,25D USD Put"),
        ("EURGBP.csv", "tenor,25D JPY Call,ATM,25D JPY Put"),
        ("USDJPY.csv", "tenor,JPY 25D Call,JPY ATM,JPY 25D Put"),
    ];
    for (name, header) in doubts {
        refused(yen(name, &format!("{header}\n1Y,11,10,9.6")), &["ambiguous", "line 1"]);
    }
}

#[test]
fn two_rates_share_a_unit_and_follow_the_pair() {
    let simple = |rate: f64, basis: f64| 1.0 + rate * 365.0 / basis;
    let lira = simple(0.45, 360.0) / simple(0.053, 360.0);
    let cases = [
        ("USDJPY", "USD rate,JPY rate", "5.3,0.1", (-0.052_f64).exp()),
        ("USDJPY", "USD rate (%),JPY rate", "5.3,0.05", (-0.0525_f64).exp()),
        ("USDJPY", "USD rate,JPY rate", "0.25,-0.1", (-0.0035_f64).exp()),
        ("USDJPY", "USD rate,JPY rate", "0.053,0.001", (-0.052_f64).exp()),
        ("USDJPY", "rf,rd", "5.3,0.1", (-0.052_f64).exp()),
        ("USDJPY", "USD rate", "5.3", (-0.053_f64).exp()),
        ("CADUSD", "USD rate,CAD rate", "5.3,3", 0.023_f64.exp()),
        ("USDTRY", "USD depo,TRY depo", "5.3,45", lira),
        ("vols", "USD depo bid,USD depo ask,TRY depo bid,TRY depo ask", "5.2,5.4,44,46", lira),
        ("vols", "Foreign deposit,Domestic deposit", "5.3,45", lira),
        ("GBPUSD", "GBP depo,USD depo", "5,4", simple(0.04, 360.0) / simple(0.05, 365.0)),
    ];
    for (name, columns, rates, carry) in cases {
        println!("{name} {columns} {rates}");
        let text = format!("tenor,ATM,25D RR,25D BF,{columns}\n1Y,8,0.5,0.2,{rates}");
        let read = named(&format!("{name}.csv"), &text, json!({"spot": 2})).unwrap();
        close(read.quotes[0].forward, 2.0 * carry, 1e-12);
    }
    let mixed = "tenor,ATM,25D RR,25D BF,USD rate,JPY rate\n1Y,8,0.5,0.2,5.3%,0.05";
    refused(read(mixed, json!({"spot": 150})), &["ambiguous"]);
}

#[test]
fn a_tenor_expires_on_a_business_day() {
    let days = |name, tenors: &str, date| {
        let rows = tenors.split(' ').map(|tenor| format!("\n{tenor},8,-1,.3"));
        let text = format!("tenor,ATM,25RR,25BF{}", String::from_iter(rows));
        let read = named(name, &text, json!({"spot": 1.1, "date": date})).unwrap();
        Vec::from_iter(read.quotes.iter().step_by(3).map(|quote| (quote.expiry * 365.0).round()))
    };
    // 3 May 2024 is a Friday, and 1 June a Saturday.
    assert_eq!(days("EURUSD.csv", "ON 1W 1M", "2024-05-03"), [3.0, 7.0, 31.0]);
    assert_eq!(days("EURUSD.csv", "ON 1M", "2024-05-01"), [1.0, 33.0]);
    assert_eq!(days("EURUSD.csv", "ON 2D 1W", "2024-05-03"), [3.0, 7.0]);
    assert_eq!(days("EURUSD.csv", "ON", "2024-12-31"), [2.0]);
    assert_eq!(days("EURUSD.csv", "2024-06-01", "2024-05-01"), [31.0]);
    assert_eq!(days("BTCUSD.csv", "ON", "2024-05-03"), [1.0]);
}

#[test]
fn a_strangle_is_the_brokers_unless_the_user_says_otherwise() {
    let vols = |name: &str, figure: &str, kind: Option<&str>| {
        let text = format!("tenor,ATM,25D RR,{name}\n1Y,15,3.5,{figure}");
        let read = read(&text, json!({"spot": 5, "fx_butterfly": kind})).unwrap();
        Vec::from_iter(read.quotes.iter().map(|quote| (quote.market_vol * 1e9).round()))
    };
    let [broker, smile] = ["broker", "smile"].map(|kind| vols("25D BF", "0.5", Some(kind)));
    assert_eq!(smile, [137_500_000.0, 150_000_000.0, 172_500_000.0]);
    assert_ne!(broker, smile);
    for name in ["25D Strangle", "25STR", "MS25", "25D Market Fly"] {
        assert_eq!(vols(name, "0.5", None), broker, "{name}");
    }
    assert_eq!(vols("25D Strangle", "15.5", None), broker);
    assert_eq!(vols("25D Strangle", "0.5", Some("smile")), smile);
    assert_eq!(vols("25D MS,25D BF", "0.4,0.5", None), smile);
}

/// A market strangle is worth its two legs at one volatility. Their strikes are found here from
/// the forward delta with the premium, and their prices are the calibrated model's.
#[test]
fn the_model_reprices_every_brokers_strangle() {
    let normal = |x: f64| libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0;
    let cases = [
        ("USDBRL.csv", "15,3.5,0.5,7,1.9", [0.155, 0.169], 0.11, 0.04),
        ("USDTRY.csv", "22,8,0.8,15.5,3.6", [0.228, 0.256], 0.4, 0.05),
    ];
    for (name, row, vols, rate, dividend) in cases {
        let text = format!("tenor,ATM,25D RR,25D STR,10D RR,10D STR\n1Y,{row}");
        let read =
            named(name, &text, json!({"spot": 1, "rate": rate, "dividend": dividend})).unwrap();
        assert_eq!((read.quotes.len(), read.dropped.len()), (5, 0));
        let forward = read.quotes[0].forward;
        let options = json!({"engine": "grid", "mixing": 0, "check": false});
        let model = calibrate(&Market::Quotes(read), &serde_json::from_value(options).unwrap());
        let model = model.unwrap().model;
        for (delta, vol) in [0.25, 0.1].into_iter().zip(vols) {
            let d2 = |k: f64| -k / vol - vol / 2.0;
            let (mut legs, mut black, mut vega) = (Vec::new(), 0.0, 0.0);
            for (sign, side) in [(-1.0, "put"), (1.0, "call")] {
                let mut outward = (0..).map(|step| sign * 1e-5 * f64::from(step));
                let k = outward.find(|&k| k.exp() * normal(sign * d2(k)) <= delta).unwrap();
                black += sign * (normal(sign * (d2(k) + vol)) - k.exp() * normal(sign * d2(k)));
                vega += (-(d2(k) + vol).powi(2) / 2.0).exp() / std::f64::consts::TAU.sqrt();
                let strike = forward * k.exp();
                legs.push(
                    json!({"type": "european", "option": side, "strike": strike, "expiry": 1}),
                );
            }
            let book = json!(legs).to_string();
            let book = Trade::parse_all("legs", book.as_bytes(), &Default::default()).unwrap();
            let options = serde_json::from_value(json!({"engine": "grid"})).unwrap();
            let prices = model.price(&book, &options).unwrap().trades;
            let price = (prices[0].price + prices[1].price) * f64::exp(rate) / forward;
            // The model keeps within 2 bp of the surface, and that within about 1 bp of a strangle.
            close((price - black) / vega, 0.0, 3e-4);
        }
    }
}

#[test]
fn strangles_that_no_smile_meets_keep_their_quotes_and_say_so() {
    let text = "tenor,ATM,25D RR,25D BF,10D RR,10D BF\n1Y,22,10,1.2,20,4.5";
    let options = json!({"spot": 32, "rate": 0.4, "dividend": 0.05, "fx_butterfly": "broker"});
    let read = named("USDTRY.csv", text, options).unwrap();
    let vols = Vec::from_iter(read.quotes.iter().map(|quote| quote.market_vol));
    assert_eq!((vols.len(), read.dropped.len()), (5, 0));
    close(vols[3] - vols[1], 0.1, 1e-12);
    close(vols[4] - vols[0], 0.2, 1e-12);
    assert!(noted(&read, "misses the 10-delta strangle by"), "{:?}", read.notes);
}
