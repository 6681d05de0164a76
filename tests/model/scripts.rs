//! Scripts: the manual's against closed forms, and the products against their scripts.

use hslv::*;
use serde_json::{Value, json};

use super::{DIVIDEND, RATE, ROUGH, black_scholes, black_scholes_model, common, on_paths, trade};

const VOL: f64 = 0.25;

fn normal(x: f64) -> f64 {
    libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0
}

fn scripted(text: &str, parameters: Value) -> Trade {
    trade(json!({"type": "script", "script": text, "parameters": parameters}))
}

pub fn fenced(language: &str) -> Vec<String> {
    let page = std::fs::read_to_string(common::repo("docs/scripts.md")).unwrap();
    let blocks = page.split("```").skip(1).step_by(2);
    blocks.filter_map(|block| block.strip_prefix(language)).map(String::from).collect()
}

#[track_caller]
fn assert_near(price: &Price, expected: f64, error: f64) {
    let allowed = 3.5 * price.std_error.hypot(error) + 1e-3 * expected.abs();
    assert!((price.price - expected).abs() <= allowed, "{price:?} is not {expected}");
    assert!(allowed < 0.03 * expected.abs(), "{price:?} is too noisy to show anything");
}

#[test]
fn the_manuals_scripts_have_their_closed_forms() {
    let [lookback, kiko, accrual, asian, _put, _swing] = &fenced("hslv")[..] else {
        panic!("not four scripts, and the two that `choices` prices")
    };
    let fixings = Vec::from_iter((1..=12).map(|month| f64::from(month) / 12.0));
    let put = |lower: Value| json!({"type": "barrier", "option": "put", "strike": 100, "expiry": 1, "knock": "out", "lower": lower, "upper": 115});
    let book = [
        scripted(lookback, json!({"expiry": 1})),
        scripted(accrual, json!({"fixings": fixings, "lower": 90, "upper": 115, "coupon": "8%"})),
        scripted(asian, json!({"option": "call", "strike": 98, "fixings": fixings})),
        scripted(kiko, json!({"strike": 100, "expiry": 1, "knock_in": 85, "knock_out": 115})),
        trade(put(Value::Null)),
        trade(put(json!(85))),
        Trade::parse_all("book.toml", fenced("toml")[0].as_bytes(), &TradeOptions::default())
            .unwrap()
            .remove(0),
    ];
    let prices = black_scholes_model(1.0).price(&book, &on_paths(1 << 16)).unwrap().trades;
    let (carry, discount) = (RATE - DIVIDEND, (-RATE).exp());

    // Goldman, Sosin and Gatto's floating-strike call.
    let a = carry / VOL + VOL / 2.0;
    let reflection = normal(2.0 * carry / VOL - a) - carry.exp() * normal(-a);
    let vanilla = (-DIVIDEND).exp() * normal(a) - discount * normal(a - VOL);
    assert_near(
        &prices[0],
        100.0 * (vanilla + discount * VOL * VOL / (2.0 * carry) * reflection),
        0.0,
    );

    let above = |level, time: f64| black_scholes(100.0, level, time, VOL)[1] * (RATE * time).exp();
    let inside: f64 = fixings.iter().map(|&time| above(90.0, time) - above(115.0, time)).sum();
    assert_near(&prices[1], 0.08 * inside / 12.0 * (-RATE * 367.0 / 365.0).exp(), 0.0);

    // The mean of the logarithms is normal (Kemna and Vorst).
    let mean = 100_f64.ln() + (carry - VOL * VOL / 2.0) * 13.0 / 24.0;
    let deviation = VOL * (13.0 * 25.0 / (6.0 * 144.0_f64)).sqrt();
    let d = (mean - 98_f64.ln()) / deviation;
    let forward = (mean + deviation * deviation / 2.0).exp();
    assert_near(&prices[2], discount * (forward * normal(d + deviation) - 98.0 * normal(d)), 0.0);

    // Knocked in below and never out above is out above, less out on either side.
    assert_near(
        &prices[3],
        prices[4].price - prices[5].price,
        prices[4].std_error + prices[5].std_error,
    );

    // By quadrature of the density above the barrier, from each fixing to the next.
    assert_near(&prices[6], 97.418, 0.0);
}

/// Mixing the two strikes by the chance of a touch would be wrong, and much cheaper.
#[test]
fn what_follows_a_touch_need_not_be_linear() {
    let text = "var strike = 140 \n watch from 0 to 1 { if low <= 90 { strike = 60 } } \n on 1 { pay max(S - strike, 0) }";
    let call = |strike, knock| {
        trade(
            json!({"type": "barrier", "option": "call", "strike": strike, "expiry": 1, "knock": knock, "lower": 90}),
        )
    };
    let book = [scripted(text, json!({})), call(60, "in"), call(140, "out")];
    let prices = black_scholes_model(1.0).price(&book, &on_paths(1 << 16)).unwrap().trades;
    assert_near(
        &prices[0],
        prices[1].price + prices[2].price,
        prices[1].std_error + prices[2].std_error,
    );
}

/// Each product's type and parameters.
fn products(dates: &[f64]) -> Vec<(&'static str, Value)> {
    let note = json!({"observations": dates, "knock_out": 108, "knock_in": 85, "strike": 100, "coupon": 0.25, "knock_in_monitoring": dates});
    let strip =
        |name: &str, level| json!({"option": "call", "strike": 97, "fixings": dates, name: level});
    vec![
        (
            "forward_start",
            json!({"option": "put", "reset": dates[0], "expiry": 0.9, "moneyness": 1.05}),
        ),
        ("asian", json!({"option": "put", "strike": 103, "fixings": dates})),
        (
            "cliquet",
            json!({"resets": dates, "local_floor": -0.04, "local_cap": 0.06, "global_floor": 0}),
        ),
        ("snowball", note.clone()),
        ("autocall", note),
        ("tarf", strip("target", 20)),
        ("accumulator", strip("knock_out", 115)),
        ("variance_swap", json!({"fixings": dates, "strike": 0.2})),
        ("volatility_swap", json!({"fixings": dates, "strike": 0.2})),
    ]
}

/// A schedule, with the options that price it: one that is ahead, and one that has begun.
fn schedules() -> [(Vec<f64>, PricingOptions); 2] {
    let mut begun = on_paths(1024);
    begun.history = History::from_times([(-0.2, 96.0), (-0.1, 104.0)]).ok();
    [(vec![0.1, 0.3, 0.6, 0.9], on_paths(1024)), (vec![-0.2, -0.1, 0.3, 0.9], begun)]
}

#[test]
fn a_product_has_the_bits_of_its_script_however_it_is_spelled() {
    for (dates, mut options) in schedules() {
        for (name, parameters) in products(&dates) {
            let mut fields = parameters.clone();
            fields["type"] = name.into();
            let pasted = scripted(Script::product(name).unwrap().text(), parameters);
            let mut book = vec![pasted, trade(fields.clone())];
            // A file gives these four the released variants, so that spelling is tested too.
            let is_released = ["forward_start", "asian", "cliquet", "snowball"].contains(&name);
            assert_eq!(matches!(book[1].contract, Contract::Script(_)), !is_released);
            if name == "snowball" {
                (fields["coupon"], fields["knock_out"]) =
                    (json!(vec![0.25; 4]), json!(vec![108; 4]));
                book.push(trade(fields));
            }
            book.iter_mut().for_each(|trade| trade.start = dates[0].min(0.0));
            for (engine, greeks) in
                [(Engine::MonteCarlo, name == "snowball"), (Engine::Grid, false)]
            {
                (options.engine, options.greeks) = (Some(engine), greeks);
                let prices = ROUGH.price(&book, &options).unwrap().trades;
                assert!(prices[0].std_error > 0.0, "{name}");
                assert!(prices.iter().all(|price| *price == prices[0]), "{name}: {prices:?}");
            }
        }
    }
}

/// Three products run as the kernel has them by hand. One more comment sends a script to the machine,
/// where it must pay the same on each path, though its hedge is another.
#[test]
fn a_fast_path_pays_what_its_script_does() {
    for (dates, mut options) in schedules() {
        options.variance_reduction = false;
        for (name, parameters) in products(&dates).into_iter().take(3) {
            let text = Script::product(name).unwrap().text().to_owned();
            let book = [format!("# A copy.\n{text}"), text]
                .map(|text| scripted(&text, parameters.clone()));
            let [machine, fast] = &ROUGH.price(&book, &options).unwrap().trades[..] else {
                panic!()
            };
            // The machine cuts an Asian's periods into more steps, so only then are the paths others.
            let noise =
                if name == "asian" { 4.0 * fast.std_error.hypot(machine.std_error) } else { 1e-9 };
            assert!((fast.price - machine.price).abs() <= noise, "{name}: {fast:?}, {machine:?}");
        }
    }
}

/// Under Black-Scholes the time steps add no bias, which leaves the bump's.
#[test]
fn steering_cuts_gammas_error_and_leaves_the_price_alone() {
    let digital = trade(json!({"type": "digital", "option": "call", "strike": 115, "expiry": 1}));
    let observations = Vec::from_iter((1..=12).map(|month| f64::from(month) / 12.0));
    let snowball = trade(
        json!({"type": "snowball", "observations": observations, "knock_out": 103, "knock_in": 75, "strike": 100, "coupon": 0.25, "knock_in_monitoring": {"per_year": 12}}),
    );
    let book =
        [scripted("on 1 { if S > 115 { pay 1 } }", json!({})), snowball.clone(), digital, snowball];
    let model = black_scholes_model(1.0);
    let mut options = on_paths(1 << 16);
    let plain = model.price(&book[..2], &options).unwrap().trades;
    options.greeks = true;
    let prices = model.price(&book, &options).unwrap().trades;
    let solved =
        model.ladder(&book[2..], [100.0, 101.0], 2, &PricingOptions::default()).unwrap().trades;
    options.variance_reduction = false;
    let unsteered = model.price(&book[..1], &options).unwrap().trades[0].gamma_std_error;
    assert!(prices[0].gamma_std_error.unwrap() < 0.25 * unsteered.unwrap(), "{prices:?}");
    for at in 0..2 {
        let (script, error) = (&prices[at], prices[at].gamma_std_error.unwrap());
        assert_eq!((script.price, script.std_error), (plain[at].price, plain[at].std_error));
        let (delta, gamma) = (solved[at].delta[0], solved[at].gamma[0]);
        assert!((script.gamma.unwrap() - gamma).abs() < 3.5 * error, "{script:?}: {gamma}");
        let noise = 3.5 * script.delta_std_error.unwrap();
        assert!((script.delta.unwrap() - delta).abs() < noise, "{script:?}: {delta}");
    }
}

#[test]
fn a_flag_and_a_count_have_the_same_delta() {
    let texts = [
        "on 1 { if S > 110 { pay 1 } }",
        "var n = 0 \n on 1 { if S > 110 { n += 1 } } \n on 1 { if n == 1 { pay 1 } }",
        "var n = 0 \n on 1 { if S / 110 - 1 > 0 { n = 1 }; if n > 0 { pay 1 } }",
        "var hit = false \n on 1 { if not hit and 110 < S { hit = true } } \n on 1 { if hit { pay 1 } }",
    ];
    let mut options = on_paths(4096);
    (options.greeks, options.variance_reduction) = (true, false);
    let prices =
        ROUGH.price(&texts.map(|text| scripted(text, json!({}))), &options).unwrap().trades;
    for price in &prices {
        assert!((price.delta.unwrap() / prices[0].delta.unwrap() - 1.0).abs() < 1e-6, "{prices:?}");
    }
}

#[test]
fn a_value_that_is_no_number_stops_the_price_only_where_it_is_used() {
    let price = |text| ROUGH.price(&[scripted(text, json!({}))], &on_paths(1024));
    assert!(price("on 1 { if S > 100 { pay ln(S - 100) } }").unwrap().trades[0].price > 0.0);
    for text in [
        "on 1 { pay ln(S - 100) }",
        "on 1 { pay max(0, sqrt(S - 100)) }",
        "on 1 { if ln(S - 100) > 1 { pay 1 } }",
    ] {
        let message = price(text).unwrap_err().to_string();
        assert!(message.contains("trade 1") && message.contains("logarithm"), "{text}: {message}");
    }
}
