//! Theta and the passing of days, against the run that a desk would make on the later day.

use serde_json::{Value, json};

use super::*;

const DAY: f64 = 1.0 / 365.0;

/// A day of February 2026. The 3rd is a Tuesday.
fn february(day: u32) -> Date {
    Date::parse(&format!("2026-02-{day:02}"), None).unwrap()
}

/// Black and Scholes at 25%, on a day of February.
fn model_on(day: u32, spot: f64, dividends: &[(f64, f64)]) -> Model {
    let mut asset = Underlying::new(spot);
    (asset.rate, asset.date) = (0.03.into(), Some(february(day)));
    asset.cash_dividends = Dividends::new(dividends).unwrap();
    let mut options = settings(0.5, 256);
    (options.heston, options.mixing) = (None, 0.0);
    calibrate(&Market::Flat(asset, 0.25), &options).unwrap().model
}

fn book_on(day: u32, trades: &Value) -> Vec<Trade> {
    let mut options = TradeOptions::default();
    options.date = Some(february(day));
    Trade::parse_all("book", json!({"trades": trades}).to_string().as_bytes(), &options).unwrap()
}

fn thetas(engine: Engine) -> PricingOptions {
    let mut options = on_paths(1 << 15);
    (options.engine, options.risk) = (Some(engine), true);
    options.only = Some(vec![RiskField::Theta, RiskField::ModelTheta]);
    options
}

/// The closes of the weekdays from the 2nd to a day, with 0.5 going ex on the 4th.
fn closes(until: u32) -> History {
    let days = (2..=until).filter(|day| day % 7 > 1);
    History::from_dates(days.map(|day| (february(day), if day < 4 { 100.0 } else { 99.5 })))
        .unwrap()
}

/// Trades whose fixings, levels and payments fall on the first days. None pays before the 12th.
fn awkward() -> Value {
    let (start, end) = ("2026-02-03", "2026-04-14");
    let soon = ["2026-02-04", "2026-02-10", "2026-03-05", end];
    json!([
        {"type": "barrier", "option": "call", "strike": 100, "knock": "out", "upper": 115, "expiry": end},
        {"type": "barrier", "option": "call", "strike": 98, "knock": "in", "lower": 99.7,
            "expiry": end, "start": start},
        {"type": "no_touch", "lower": 99, "expiry": end, "monitoring": {"per_year": 252}, "start": start},
        {"type": "no_touch", "lower": 90, "expiry": end, "monitoring": {"per_year": 52}, "start": start},
        {"type": "one_touch", "lower": 99.6, "expiry": end, "monitoring": soon},
        {"type": "no_touch", "upper": 105, "expiry": end, "window": ["2026-02-04", "2026-03-05"]},
        {"type": "step", "option": "call", "strike": 100, "expiry": end, "decay": 10, "lower": 101,
            "start": start},
        {"type": "american", "option": "put", "strike": 104, "expiry": end},
        {"type": "asian", "option": "call", "strike": 100, "fixings": soon},
        {"type": "forward_start", "option": "put", "reset": "2026-02-04", "expiry": end, "moneyness": 1},
        {"type": "european", "option": "call", "strike": "102%", "initial": "2026-02-04", "expiry": end},
        {"type": "snowball", "start": "2026-02-02", "observations": soon, "knock_out": 99.5,
            "knock_in": 90, "strike": 100, "coupon": 0.5, "payment_lag": 0.05},
        {"type": "snowball", "start": start, "observations": soon, "knock_out": 103, "knock_in": 99.6,
            "strike": 100, "coupon": 0.5, "knock_in_monitoring": {"per_year": 252}},
    ])
}

#[test]
fn theta_and_days_give_the_later_days_run_for_every_kind_of_trade() {
    let (today, book) = (model_on(3, 100.0, &[(DAY, 0.5)]), book_on(3, &awkward()));
    let mut options = PricingOptions::default();
    (options.engine, options.paths) = (Some(Engine::Grid), Some(1 << 15));
    let mut run = |day: u32, model: &Model| {
        options.history = Some(closes(day));
        (model.price(&book_on(day, &awkward()), &options).unwrap().trades, options.clone())
    };
    let (before, first) = run(3, &today);
    let [tomorrow, later] = [4, 12].map(|day| run(day, &model_on(day, 99.5, &[])).0);

    let mut shifts = ScenarioOptions::default();
    shifts.days = vec![1.0, 9.0];
    let found = today.scenarios(&book, &shifts, &first).unwrap().scenarios;
    for (scenario, expected) in found.iter().zip([&tomorrow, &later]) {
        for (at, (found, expected)) in scenario.trades.iter().zip(expected).enumerate() {
            let allowed = 3.0 * (found.std_error + expected.std_error) + 1e-12;
            assert!(
                (found.price - expected.price).abs() <= allowed,
                "{at}: {found:?} {expected:?}"
            );
        }
    }
    for engine in [Engine::Grid, Engine::MonteCarlo] {
        let mut options = thetas(engine);
        options.history = Some(closes(3));
        for (at, price) in today.price(&book, &options).unwrap().trades.iter().enumerate() {
            let (risk, change) =
                (price.risk.as_ref().unwrap(), tomorrow[at].price - before[at].price);
            let errors = risk.theta_std_error * DAY + tomorrow[at].std_error + before[at].std_error;
            assert!(
                (risk.theta * DAY - change).abs() <= 3.5 * errors,
                "{at}: {risk:?} for {change}"
            );
        }
    }
}

/// The right values are those of `hard-cases.md`, with half of their last digit.
#[test]
fn theta_is_right_on_an_ex_date_and_on_a_fixing_at_the_spot() {
    let ex_tomorrow = json!([{"type": "barrier", "option": "call", "strike": 100, "knock": "out",
        "upper": 115, "expiry": "2026-05-04"}]);
    let corners = json!([
        {"type": "no_touch", "lower": 99, "expiry": "2026-03-05", "monitoring": {"per_year": 252},
            "start": "2026-02-03", "notional": 100},
        {"type": "autocall", "start": "2026-02-03", "observations": ["2026-02-04", "2026-03-05", "2026-04-14"],
            "knock_out": 100, "coupon": 0.05, "knock_in": 90, "strike": 100, "notional": 100}]);
    for engine in [Engine::Grid, Engine::MonteCarlo] {
        let risks = |dividends: &[_], trades| {
            let pricing = model_on(3, 100.0, dividends).price(&book_on(3, trades), &thetas(engine));
            Vec::from_iter(pricing.unwrap().trades.into_iter().map(|it| it.risk.unwrap()))
        };
        let (ex, corners) = (risks(&[(DAY, 0.5)], &ex_tomorrow), risks(&[], &corners));
        for (found, error, expected, rounding) in [
            (ex[0].model_theta, ex[0].model_theta_std_error, 7.27, 0.005),
            (corners[0].theta, corners[0].theta_std_error, 128.0, 0.5),
            (corners[1].theta, corners[1].theta_std_error, 1019.0, 0.5),
        ] {
            assert!(
                (found - expected).abs() <= 3.5 * error + rounding,
                "{found} ± {error} for {expected}"
            );
        }
    }
}

#[test]
fn the_spx_call_loses_what_black_says_overnight() {
    let Some(quotes) = real_markets::read("SPX 2026") else { return };
    let mut options = CalibrationOptions::default();
    (options.engine, options.mixing, options.check) = (CalibrationEngine::Grid, 0.7, false);
    options.horizon = Some(1.1);
    let model = calibrate(&Market::Quotes(quotes), &options).unwrap().model;
    let call = [Trade::european(OptionType::Call, 6650.0, 371.0 * DAY)];
    let risk = model.price(&call, &thetas(Engine::Grid)).unwrap().trades.remove(0).risk.unwrap();
    assert!((risk.theta / -358.0 - 1.0).abs() < 0.01, "{risk:?}");
    assert!(risk.model_theta < 2.0 * risk.theta, "{risk:?}");
}

/// Pays tomorrow's level at its expiry.
struct Deferred;

impl Payoff for Deferred {
    fn expiry(&self) -> f64 {
        0.25
    }
    fn next_date(&self, after: f64) -> Option<f64> {
        Some(DAY).filter(|&date| date > after)
    }
    fn observe<V: Lanes>(&self, _: &Moment, paths: &mut Paths<V>) {
        for at in paths.positions() {
            paths.set(Slot::A, at, paths.spot(at));
        }
    }
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<V>, at: At) -> V {
        paths.get(Slot::A, at)
    }
}

#[test]
fn a_payoff_in_rust_keeps_the_fixings_of_the_days_that_pass() {
    let mut shifts = ScenarioOptions::default();
    (shifts.days, shifts.spots) = (vec![2.0, 100.0], vec![0.1]);
    let found =
        black_scholes_model(0.5).scenarios(&[Trade::custom(Deferred)], &shifts, &on_paths(1024));
    for (scenario, left) in found.unwrap().scenarios.iter().zip([0.25 - 2.0 * DAY, 0.0]) {
        assert!((scenario.total - 100.0 * (-RATE * left).exp()).abs() < 1e-6, "{scenario:?}");
    }
}

#[test]
fn what_is_best_exercised_today_loses_nothing_overnight() {
    let script = "on [0, 0.25] { holder may { pay 200 - S; end } }";
    let book = [
        json!({"type": "american", "option": "put", "strike": 200, "expiry": 0.25, "exercise": [0, 0.25]}),
        json!({"type": "script", "script": script}),
    ];
    let pricing = black_scholes_model(0.5).price(&book.map(trade), &thetas(Engine::Grid)).unwrap();
    for price in pricing.trades {
        assert!(
            (price.price - 100.0).abs() < 1e-6 && price.risk.as_ref().unwrap().theta.abs() < 0.01,
            "{price:?}"
        );
    }
}
