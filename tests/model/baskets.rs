//! Trades on several assets, against closed forms and against the grid's prices of one.

use serde_json::{Value, json};

use super::*;

pub fn normal(x: f64) -> f64 {
    libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0
}

/// Margrabe's price of the right to give the second asset for the first, from their present values.
pub fn exchange([first, second]: [f64; 2], [a, b]: [f64; 2], correlation: f64, years: f64) -> f64 {
    let deviation = ((a * a + b * b - 2.0 * correlation * a * b) * years).sqrt();
    let d = (first / second).ln() / deviation + deviation / 2.0;
    first * normal(d) - second * normal(d - deviation)
}

/// A Black-Scholes model to a year.
pub fn flat(asset: Underlying, vol: f64) -> Model {
    let mut options = settings(1.0, 256);
    (options.heston, options.mixing, options.engine) = (None, 0.0, CalibrationEngine::Grid);
    calibrate(&Market::Flat(asset, vol), &options).unwrap().model
}

pub fn at_spot(spot: f64) -> Underlying {
    let mut asset = underlying();
    asset.spot = spot;
    asset
}

/// Its assets are called A, B and so on.
pub fn joint<const N: usize>(models: [&Model; N], correlation: f64) -> JointMarket {
    let named = |(name, model): (char, &Model)| Asset::new(name, model.clone());
    let mut market = JointMarket::new(('A'..).zip(models).map(named));
    market.correlation = Some(correlation.into());
    market
}

pub fn market<const N: usize>(models: [&Model; N], correlation: f64) -> Model {
    Model::from_market(joint(models, correlation)).unwrap()
}

/// A trade on A and B.
pub fn on(basket: Value, mut terms: Value) -> Trade {
    terms["underlyings"] = json!(["A", "B"]);
    if !basket.is_null() {
        terms["basket"] = basket;
    }
    trade(terms)
}

const VOLS: [f64; 2] = [0.2, 0.35];
const SPOTS: [f64; 2] = [100.0, 80.0];
static FLAT: LazyLock<[Model; 2]> =
    LazyLock::new(|| [0, 1].map(|at| flat(at_spot(SPOTS[at]), VOLS[at])));

fn price(market: &Model, trade: Trade) -> Price {
    market.price(&[trade], &on_paths(1 << 15)).unwrap().trades.remove(0)
}

#[track_caller]
fn assert_price(found: &Price, expected: f64) {
    assert!(found.std_error < 0.02 * expected.abs(), "{found:?} says little of {expected}");
    assert!((found.price - expected).abs() < 3.5 * found.std_error, "{found:?} is not {expected}");
}

/// The chance that a Brownian motion with a drift stays above a `level` below 0 for a year.
fn survival(level: f64, drift: f64, vol: f64) -> f64 {
    let image = (2.0 * drift * level / (vol * vol)).exp();
    normal((drift - level) / vol) - image * normal((drift + level) / vol)
}

#[test]
fn independent_assets_each_have_their_own_chance_of_a_touch() {
    let market = &market(FLAT.each_ref(), 0.0);
    for (basket, side, level, sign) in
        [("worst_of", "lower", 0.8_f64, 1.0), ("best_of", "upper", 1.3, -1.0)]
    {
        let found =
            price(market, on(json!(basket), json!({"type": "no_touch", "expiry": 1, side: level})));
        let each =
            |vol: f64| survival(sign * level.ln(), sign * (RATE - DIVIDEND - vol * vol / 2.0), vol);
        assert_price(&found, (-RATE).exp() * each(VOLS[0]) * each(VOLS[1]));
    }
}

/// A weighted spread is at a level of 0 where the ratio of the assets is at a level of its own.
#[test]
fn a_weighted_basket_is_watched_between_its_steps() {
    let ([a, b], correlation) = (VOLS, 0.6);
    let script = "param expiry: date\nwatch from start to expiry { if low <= 0 { end } }\non expiry { pay 1 }";
    let terms = json!({"type": "script", "script": script, "parameters": {"expiry": 1}});
    let found = price(&market(FLAT.each_ref(), correlation), on(json!([1, -0.85]), terms));
    let vol = (a * a + b * b - 2.0 * correlation * a * b).sqrt();
    assert_price(&found, (-RATE).exp() * survival(0.85_f64.ln(), (b * b - a * a) / 2.0, vol));
}

pub fn exchange_script() -> Trade {
    let script = "param expiry: date\non expiry { pay max(S[1] - S[2], 0) }";
    on(Value::Null, json!({"type": "script", "script": script, "parameters": {"expiry": 1}}))
}

#[test]
fn quantos_drift_and_the_markets_rate_discounts() {
    let mut terms = joint(FLAT.each_ref(), -0.3);
    terms.rate = Some(0.07.into());
    terms.assets[0].quanto = Some(Quanto::new(0.15, -0.6));
    terms.assets[1].quanto = Some(Quanto::new(0.1, 0.4));
    let growths =
        [0.15 * 0.6 * VOLS[0], -0.1 * 0.4 * VOLS[1]].map(|it| it + RATE - DIVIDEND - 0.07);
    let values = [0, 1].map(|at| SPOTS[at] * growths[at].exp());
    let found = price(&Model::from_market(terms).unwrap(), exchange_script());
    assert_price(&found, exchange(values, VOLS, -0.3, 1.0));
}

#[test]
fn initial_levels_are_given_or_past_or_to_come() {
    let mut terms = joint(FLAT.each_ref(), 0.5);
    for (asset, level) in terms.assets.iter_mut().zip([90.0, 100.0]) {
        asset.history = History::from_times([(-0.5, level)]).ok();
    }
    let market = &Model::from_market(terms).unwrap();
    let struck = [100.0 / 90.0, 0.8].map(|it| it * (-DIVIDEND).exp());
    for (field, initial, values, years) in [
        ("initial", json!([90, 100]), struck, 1.0),
        ("initial", json!(-0.5), struck, 1.0),
        ("start", json!(-0.5), struck, 1.0),
        ("start", json!(0.4), [(-0.4 * RATE - 0.6 * DIVIDEND).exp(); 2], 0.6),
    ] {
        let script = "param expiry: date\non expiry { pay S }";
        let terms = json!({"type": "script", "script": script, "parameters": {"expiry": 1}, field: initial});
        let found = price(market, on(json!("best_of"), terms));
        assert_price(&found, values[1] + exchange(values, VOLS, 0.5, years));
    }
}

/// Their levels are in units of the spot, as are the prices.
fn book(spot: f64, vol: f64, expiry: f64) -> Vec<Value> {
    let level = |deviations: f64| spot * (deviations * vol * expiry.sqrt()).exp();
    let dates = [0.25, 0.5, 0.75, 1.0].map(|share| share * expiry);
    let note = json!({"type": "autocall", "observations": dates, "coupon": 0.02, "principal": true,
        "coupon_barrier": level(-0.7), "knock_in": level(-1.3), "strike": spot, "memory": true});
    let [mut called, mut callable] = [note.clone(), note];
    (called["knock_out"], callable["issuer_call"]) = (json!(level(0.1)), json!(dates[..3]));
    vec![
        json!({"type": "european", "option": "put", "strike": level(-0.3), "expiry": expiry, "notional": 1.0 / spot}),
        json!({"type": "barrier", "option": "call", "strike": spot, "expiry": expiry, "notional": 1.0 / spot,
            "knock": "out", "lower": level(-0.8), "upper": level(1.6)}),
        called,
        callable,
    ]
}

/// Beyond their errors the engines may differ by the paths' time step, for which they are allowed 5 bp.
#[track_caller]
fn assert_copies_have_the_grids_prices(name: &str, model: &Model, vol: f64) {
    let mut on_grid = PricingOptions::default();
    on_grid.engine = Some(Engine::Grid);
    let expiry = model.horizon();
    let alone = Vec::from_iter(book(model.spot(), vol, expiry).into_iter().map(trade));
    let baskets = [json!("best_of"), json!([0.3, 0.7]), json!("worst_of"), json!("worst_of")];
    let copies = baskets.into_iter().zip(book(1.0, vol, expiry)).map(|(basket, it)| on(basket, it));
    let found = market([model; 2], 1.0).price(&Vec::from_iter(copies), &on_paths(1 << 14)).unwrap();
    for (found, expected) in found.trades.iter().zip(model.price(&alone, &on_grid).unwrap().trades)
    {
        let allowed = 3.5 * found.std_error + expected.std_error + 5.0 * BASIS_POINT;
        assert!((found.price - expected.price).abs() < allowed, "{name}: {found:?}, {expected:?}");
    }
}

fn by_grid(market: Market, horizon: f64) -> Model {
    let mut options = CalibrationOptions::default();
    (options.horizon, options.check, options.engine) =
        (Some(horizon), false, CalibrationEngine::Grid);
    calibrate(&market, &options).unwrap().model
}

#[test]
fn copies_of_a_real_market_have_the_grids_prices() {
    for name in ["Euro Stoxx", "SPX 2020", "FX"] {
        let Some(quotes) = real_markets::read(name) else { return };
        let vol = real_markets::near_the_money(&quotes, 0.5).market_vol;
        assert_copies_have_the_grids_prices(name, &by_grid(Market::Quotes(quotes), 0.5), vol);
    }
}

#[test]
fn copies_of_an_asset_with_cash_dividends_have_the_grids_prices() {
    let mut asset = underlying();
    asset.cash_dividends = Dividends::new(&[(0.1, 4.0), (0.25, 3.0), (0.45, 5.0)]).unwrap();
    assert_copies_have_the_grids_prices("cash", &by_grid(Market::Heston(asset, MARKET), 0.5), 0.3);
}

/// In the boundary layer a step may lose correlation. At a Feller ratio of 0.04 most steps are there.
#[test]
fn a_worst_of_note_does_not_depend_on_the_steps_at_a_low_feller_ratio() {
    let heston = Heston { v0: 0.04, kappa: 0.5, theta: 0.04, gamma: 1.0, rho: -0.7 };
    let note = on(json!("worst_of"), book(1.0, 0.2, 0.5).remove(2));
    let [usual, fine] = [None, Some(1600.0)].map(|steps_per_year| {
        let mut options = settings(0.5, 256);
        (options.heston, options.steps_per_year) = (Some(heston), steps_per_year);
        options.engine = CalibrationEngine::Grid;
        let model = &calibrate(&Market::Heston(underlying(), heston), &options).unwrap().model;
        price(&market([model; 2], 0.8), note.clone())
    });
    let allowed = 3.0 * usual.std_error.hypot(fine.std_error) + 5.0 * BASIS_POINT;
    assert!((usual.price - fine.price).abs() < allowed, "{usual:?}, {fine:?}");
}

#[test]
fn each_trade_of_a_mixed_book_has_the_bits_that_it_has_alone() {
    let (market, mut options) = (market([&FLAT[0], &ROUGH], 0.5), on_paths(1000));
    let mut terms = book(100.0, 0.3, 1.0).remove(2);
    let (own, note) = (trade(terms.clone()), on(json!("worst_of"), book(1.0, 0.3, 1.0).remove(2)));
    terms["underlying"] = json!("B");
    let whole = market.price(&[exchange_script(), trade(terms), note.clone()], &options).unwrap();
    options.machine.threads = Some(1);
    for (at, model, trade) in [(1, &*ROUGH, own), (2, &market, note)] {
        let (alone, among) =
            (&model.price(&[trade], &options).unwrap().trades[0], &whole.trades[at]);
        assert_eq!((alone.price, alone.std_error), (among.price, among.std_error));
    }
}

#[test]
fn a_solved_coupon_gives_par_and_the_cash_flows_add_up_to_it() {
    let (mut terms, mut options) = (book(1.0, 0.3, 1.0).remove(2), on_paths(1 << 14));
    (options.solve, options.target, options.cash_flows) = (Some("coupon".into()), Some(1.0), true);
    let market = &market(FLAT.each_ref(), 0.5);
    let found = market.price(&[on(json!("worst_of"), terms.clone())], &options).unwrap();
    let found = serde_json::to_value(&found.trades[0]).unwrap();
    terms["coupon"] = found["solved"]["value"].clone();
    options = on_paths(1 << 14);
    options.seed = 2;
    let fresh = market.price(&[on(json!("worst_of"), terms)], &options).unwrap().trades.remove(0);
    assert!((fresh.price - 1.0).abs() < 3.5 * 2_f64.sqrt() * fresh.std_error, "{fresh:?}");
    let sum = |field: &str| -> f64 {
        found["cash_flows"].as_array().unwrap().iter().map(|it| it[field].as_f64().unwrap()).sum()
    };
    assert!((sum("present_value") - 1.0).abs() < 3.5 * sum("std_error"), "{found}");
    assert!((sum("ends") - 1.0).abs() < 1e-9, "{found}");
}

#[test]
fn a_refusal_names_the_asset_and_the_remedy() {
    let mut terms = joint([&ROUGH, &FLAT[0]], 0.5);
    terms.assets[0].history = History::from_times([(-0.5, 90.0)]).ok();
    let market = Model::from_market(terms).unwrap();
    for (changes, words) in [
        (json!({"underlyings": ["A", "C"]}), ["\"C\"", "\"B\""]),
        (json!({"underlyings": ["A", "B", "A"]}), ["\"A\" is repeated", "once"]),
        (json!({"expiry": 1.5}), ["horizon of asset \"B\"", "calibrate"]),
        (json!({"initial": -0.5}), ["asset \"B\"", "history"]),
        (json!({"initial": [100]}), ["initial", "one for each"]),
        (json!({"basket": [1, 2, 3]}), ["basket", "one for each"]),
    ] {
        let mut terms = json!({"type": "european", "option": "put", "strike": 1, "expiry": 1,
            "underlyings": ["A", "B"], "basket": "worst_of"});
        terms.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let message = market.price(&[trade(terms)], &on_paths(100)).unwrap_err().to_string();
        assert!(words.iter().all(|it| message.contains(it)), "{message}");
    }
}

fn with_pasts(pasts: [&str; 2], correlation: f64) -> Model {
    let mut terms = joint([&FLAT[0]; 2], correlation);
    for (asset, rows) in terms.assets.iter_mut().zip(pasts) {
        let text = format!("time,close,low,high\n{rows}");
        asset.history =
            History::from_bytes("history", text.as_bytes(), &TradeOptions::default()).ok();
    }
    Model::from_market(terms).unwrap()
}

#[test]
fn a_watch_that_is_already_open_goes_on_from_todays_level() {
    let market = &with_pasts(["-0.01,100,99,101"; 2], 0.0);
    let script =
        "var safe = 1\nwatch from start to 1 { if low <= 0.8 { safe = 0 } }\non 1 { pay safe }";
    let note = on(json!("worst_of"), json!({"type": "script", "script": script, "start": -0.01}));
    let each = survival(0.8_f64.ln(), RATE - DIVIDEND - VOLS[0] * VOLS[0] / 2.0, VOLS[0]);
    assert_price(&price(market, note), (-RATE).exp() * each * each);
}

#[test]
fn one_assets_touch_counts_whatever_the_others_history_lacks() {
    let touch = on(
        json!("worst_of"),
        json!({"type": "one_touch", "expiry": 1, "lower": 0.7, "start": -0.1}),
    );
    let (start, end) = ("-0.1,100,100,100", "-0.003,100,100,100");
    for (first, second, warning) in [
        (format!("{start}\n-0.05,60,60,60\n{end}"), format!("{start}\n{end}"), "no row between"),
        (format!("{start}\n0,100,60,100"), format!("{start}\n{end}"), "no row between"),
        (format!("{start}\n-0.05,100,60,100"), format!("{start}\n-0.05,100,,"), "highs and lows"),
    ] {
        let found = with_pasts([&first, &second], 0.5)
            .price(std::slice::from_ref(&touch), &on_paths(100))
            .unwrap();
        assert!((found.trades[0].price - (-RATE).exp()).abs() < 1e-12, "{found:?}");
        assert!(
            found.warnings.iter().any(|it| it.contains("\"B\"") && it.contains(warning)),
            "{found:?}"
        );
    }
}

#[test]
fn a_spread_may_have_been_negative_and_may_be_struck_at_0() {
    let [dipped, level] = ["-0.01,100,,\n-0.005,90,,", "-0.01,100,,\n-0.005,100,,"];
    let touch =
        on(json!([1, -1]), json!({"type": "no_touch", "expiry": 1, "upper": 0.2, "start": -0.01}));
    let [dipped, level] = [dipped, level].map(|it| with_pasts([it, level], 0.5));
    assert_eq!(price(&dipped, touch.clone()).price, price(&level, touch).price);
    let call =
        on(json!([1, -1]), json!({"type": "european", "option": "call", "strike": 0, "expiry": 1}));
    assert_price(&price(&level, call), exchange([(-DIVIDEND).exp(); 2], [VOLS[0]; 2], 0.5, 1.0));
}

#[test]
fn weights_that_may_mislead_are_warned_of() {
    let market = market(FLAT.each_ref(), 0.5);
    let call = json!({"type": "european", "option": "call", "strike": "100%", "expiry": 1});
    let cliquet =
        json!({"type": "cliquet", "resets": [0, 0.5, 1], "local_floor": -0.05, "local_cap": 0.05});
    for (weights, terms, words) in
        [([0.5, 0.3], call, "starts at 0.8"), ([2.0, -1.0], cliquet, "below 0")]
    {
        let found = market.price(&[on(json!(weights), terms)], &on_paths(100)).unwrap();
        assert!(found.warnings.iter().any(|it| it.contains(words)), "{found:?}");
    }
}
