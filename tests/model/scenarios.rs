//! Scenarios and sticky rules, against Black's formula.

use serde_json::json;

use super::*;

const DAY: f64 = 1.0 / 365.0;

fn on_grid(sticky: Sticky) -> PricingOptions {
    let mut options = PricingOptions::default();
    (options.engine, options.sticky) = (Some(Engine::Grid), sticky);
    options
}

fn lists(shifts: serde_json::Value) -> ScenarioOptions {
    serde_json::from_value(shifts).unwrap()
}

fn normal(x: f64) -> f64 {
    libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0
}

fn black(forward: f64, strike: f64, deviation: f64) -> f64 {
    let d1 = (forward / strike).ln() / deviation + deviation / 2.0;
    forward * normal(d1) - strike * normal(d1 - deviation)
}

/// A call, with the volatility that a model gives it.
struct Call {
    spot: f64,
    strike: f64,
    expiry: f64,
    forward: f64,
    discount: f64,
    vol: f64,
}

impl Call {
    fn new(model: &Model, strike: f64, expiry: f64) -> Self {
        let [forward, discount] =
            [model.forwards(&[expiry]), model.discounts(&[expiry])].map(|it| it.unwrap()[0]);
        let mut call = Self { spot: model.spot(), strike, expiry, forward, discount, vol: 0.0 };
        let pricing = model.price(&[call.trade()], &on_grid(Sticky::Model)).unwrap();
        call.vol = pricing.trades[0].implied_vol.unwrap();
        call
    }

    fn trade(&self) -> Trade {
        Trade::european(OptionType::Call, self.strike, self.expiry)
    }

    /// Black's, with the same zero rates.
    fn after(&self, jump: f64, shift: f64, days: f64) -> f64 {
        let left = 1.0 - days * DAY / self.expiry;
        let forward = self.spot * (1.0 + jump) * (self.forward / self.spot).powf(left);
        let deviation = (self.vol + shift) * (left * self.expiry).sqrt();
        self.discount.powf(left) * black(forward, self.strike, deviation)
    }

    /// What so many basis points of volatility are worth at the money.
    fn worth(&self, basis_points: f64) -> f64 {
        0.4 * self.spot * self.expiry.sqrt() * basis_points * BASIS_POINT
    }
}

/// The tolerances are a few times the grid calibration's own misses, which no error includes.
#[test]
fn a_call_moves_as_black_says_on_every_real_market() {
    for (name, quotes) in real_markets::all() {
        let mut options = CalibrationOptions::default();
        (options.engine, options.check) = (CalibrationEngine::Grid, false);
        (options.horizon, options.mixing) = (Some(0.07), 0.5);
        let model = calibrate(&Market::Quotes(quotes), &options).unwrap().model;
        let call = Call::new(&model, 0.99 * model.spot(), 0.07);

        let mut options = on_grid(Sticky::Strike);
        (options.risk, options.only) =
            (true, Some(vec![RiskField::Delta, RiskField::Gamma, RiskField::Theta]));
        let price = model.price(&[call.trade()], &options).unwrap().trades.remove(0);
        let [down, middle, up] = [-1e-4, 0.0, 1e-4].map(|jump| call.after(jump, 0.0, 0.0));
        for (found, expected, share) in [
            (price.risk.unwrap().theta, (call.after(0.0, 0.0, 1.0) - middle) / DAY, 0.01),
            (price.delta.unwrap(), (up - down) / (2e-4 * call.spot), 0.002),
            (price.gamma.unwrap(), (up - 2.0 * middle + down) / (1e-4 * call.spot).powi(2), 0.02),
        ] {
            assert!((found / expected - 1.0).abs() < share, "{name}: {found} for {expected}");
        }

        let shifts = lists(json!({"spots": [-0.05, 0.05], "vols": [0.02], "days": [2.5]}));
        for it in
            model.scenarios(&[call.trade()], &shifts, &on_grid(Sticky::Strike)).unwrap().scenarios
        {
            let expected = call.after(it.spot_shift, it.vol_shift, it.days);
            assert!((it.total - expected).abs() < call.worth(5.0), "{name}: {it:?} for {expected}");
        }
    }
}

#[test]
fn the_smile_shifts_by_z_and_its_square() {
    let (model, expiry) = (black_scholes_model(0.5), 0.5);
    let shifts = lists(json!({"vols": [0.02], "skews": [-0.01], "smiles": [0.003], "days": [10]}));
    for strike in [80.0, 100.0, 125.0] {
        let (call, left) = (Call::new(&model, strike, expiry), expiry - 10.0 * DAY);
        let z = ((strike / 100.0).ln() - (RATE - DIVIDEND) * left) / (0.25 * left.sqrt());
        let found = model.scenarios(&[call.trade()], &shifts, &on_grid(Sticky::Model)).unwrap();
        let expected = call.after(0.0, 0.02 - 0.01 * z + 0.003 * z * z, 10.0);
        assert!(
            (found.scenarios[0].total - expected).abs() < call.worth(1.0),
            "{found:?} for {expected}"
        );
        assert_eq!(found.warnings, [""; 0]);
    }
}

/// The particles' leverage is far from the grid's here, and none of that is a change in value.
#[test]
fn each_rule_holds_its_volatilities_in_scenarios_ladders_and_greeks() {
    let mut options = settings(0.5, 1 << 12);
    options.steps = Some(16);
    let model = calibrate(&Market::Heston(underlying(), MARKET), &options).unwrap().model;
    let call = Call::new(&model, 105.0, 0.5);
    let value = |sticky, jump: f64| match sticky {
        Sticky::Strike => call.after(jump, 0.0, 0.0),
        _ => call.after(jump, Call::new(&model, 105.0 / (1.0 + jump), 0.5).vol - call.vol, 0.0),
    };
    for sticky in [Sticky::Strike, Sticky::Moneyness] {
        let mut options = on_grid(sticky);
        let shifts = lists(json!({"spots": [-0.03, 0, 0.03]}));
        let scenarios = model.scenarios(&[call.trade()], &shifts, &options).unwrap().scenarios;
        let ladder =
            model.ladder(&[call.trade()], [97.0, 103.0], 3, &options).unwrap().trades.remove(0);
        let expected = [-0.03, 0.0, 0.03].map(|jump| value(sticky, jump));
        for at in 0..3 {
            for found in [scenarios[at].total, ladder.price[at]] {
                assert!(
                    (found - expected[at]).abs() < call.worth(5.0),
                    "{sticky:?}: {found} for {expected:?}"
                );
            }
        }
        let delta = (expected[2] - expected[0]) / 6.0;
        assert!((ladder.delta[1] - delta).abs() < 0.003, "{sticky:?}: {ladder:?} for {delta}");
        (options.greeks, options.paths) = (true, Some(1 << 15));
        for engine in [Engine::Grid, Engine::MonteCarlo] {
            options.engine = Some(engine);
            let price = model.price(&[call.trade()], &options).unwrap().trades.remove(0);
            let allowed = 0.003 + 3.5 * price.delta_std_error.unwrap();
            assert!(
                (price.delta.unwrap() - delta).abs() < allowed,
                "{sticky:?}: {price:?} for {delta}"
            );
        }
    }
    let day =
        model.scenarios(&[call.trade()], &lists(json!({"days": [0, 1]})), &on_grid(Sticky::Model));
    let day = day.unwrap().scenarios;
    let expected = call.after(0.0, 0.0, 1.0) - call.after(0.0, 0.0, 0.0);
    assert!(
        ((day[1].total - day[0].total) / expected - 1.0).abs() < 0.03,
        "{day:?} for {expected}"
    );
}

#[test]
fn sticky_strike_gives_blacks_rhos_and_vanna_with_cash_dividends_too() {
    for dividends in [&[][..], &[(0.2, 2.0), (0.7, 3.0)]] {
        let (mut asset, mut options) = (underlying(), settings(0.5, 256));
        (asset.cash_dividends, options.engine) =
            (Dividends::new(dividends).unwrap(), CalibrationEngine::Grid);
        options.mixing = 0.0;
        let model = calibrate(&Market::Heston(asset.clone(), MARKET), &options).unwrap().model;
        let (call, mut options) = (Call::new(&model, 110.0, 0.5), on_grid(Sticky::Strike));
        options.risk = true;
        options.only =
            Some(vec![RiskField::Delta, RiskField::Rho, RiskField::DividendRho, RiskField::Vanna]);
        let price = model.price(&[call.trade()], &options).unwrap().trades.remove(0);
        let value = |[spot, rate, dividend, vol]: [f64; 4]| {
            let mut asset = asset.clone();
            (asset.rate, asset.dividend) = ((RATE + rate).into(), (DIVIDEND + dividend).into());
            asset.spot += spot;
            asset.discount(0.5)
                * black(asset.forward(0.5), 110.0, (call.vol + vol) * 0.5_f64.sqrt())
        };
        let slope = |along: [f64; 4]| {
            (value(along.map(|it| it * 1e-4)) - value(along.map(|it| it * -1e-4))) / 2e-4
        };
        let delta_at = |vol| (value([0.01, 0.0, 0.0, vol]) - value([-0.01, 0.0, 0.0, vol])) / 0.02;
        let risk = price.risk.unwrap();
        for (found, expected) in [
            (price.delta.unwrap(), slope([1.0, 0.0, 0.0, 0.0])),
            (risk.rho, slope([0.0, 1.0, 0.0, 0.0])),
            (risk.dividend_rho, slope([0.0, 0.0, 1.0, 0.0])),
        ] {
            assert!(
                (found / expected - 1.0).abs() < 0.002,
                "{dividends:?}: {found} for {expected}"
            );
        }
        // With cash dividends, vega shifts another volatility than Black's.
        let vanna = (delta_at(1e-4) - delta_at(-1e-4)) / 2e-4;
        let is_right =
            (risk.vanna - vanna).abs() < 3.0 * risk.vanna_std_error && risk.vanna_std_error < 0.005;
        assert!(is_right || !dividends.is_empty(), "{risk:?} for {vanna}");
    }
}

#[test]
fn the_days_pass_before_the_jump_and_their_cash_counts() {
    let coupons = "on [0.01, 0.02, 0.4] { if S >= 100 { pay 5 } }";
    let book = [
        json!({"type": "european", "option": "put", "strike": 103, "expiry": 0.01}),
        json!({"type": "script", "script": coupons, "funding_spread": 0.2}),
        json!({"type": "one_touch", "lower": 95, "expiry": 0.4, "paid": "at_hit", "touched": false}),
        json!({"type": "no_touch", "lower": 95, "expiry": 0.4, "monitoring": [0.01, 0.4]}),
        json!({"type": "no_touch", "upper": 99, "expiry": 0.4}),
    ];
    let (left, shifts) = (0.4 - 10.5 * DAY, lists(json!({"spots": [-0.1], "days": [0, 10.5]})));
    let digital = |strike| black_scholes(90.0, strike, left, 0.25)[1];
    let expected =
        [3.0, 10.0 + 5.0 * digital(100.0) * (-0.2 * left).exp(), 1.0, digital(95.0), 0.0];
    for engine in [Engine::Grid, Engine::MonteCarlo] {
        let mut options = on_paths(1 << 14);
        options.engine = Some(engine);
        let found = black_scholes_model(0.5)
            .scenarios(&book.clone().map(trade), &shifts, &options)
            .unwrap();
        let [now, later] = &found.scenarios[..] else { panic!() };
        for (found, expected) in later.trades.iter().zip(expected) {
            assert!(
                (found.price - expected).abs() <= 3.5 * found.std_error + 1e-12,
                "{found:?} for {expected}"
            );
        }
        assert_eq!(later.total, later.trades.iter().map(|it| it.price).sum::<f64>());
        assert!((now.trades[2].price - 1.0).abs() < 1e-12 && now.trades[4].price == 0.0, "{now:?}");
    }
}

#[test]
fn an_arbitrage_is_repaired_with_a_warning() {
    let book = [90.0, 100.0, 110.0, 120.0].map(|it| Trade::european(OptionType::Call, it, 0.5));
    let shifts = lists(json!({"skews": [-0.15]}));
    let found =
        black_scholes_model(0.5).scenarios(&book, &shifts, &on_grid(Sticky::Model)).unwrap();
    assert!(
        found.warnings.iter().any(|it| it.contains("arbitrage") && it.contains("skew -0.15")),
        "{found:?}"
    );
    for three in found.scenarios[0].trades.windows(3) {
        let [low, middle, high] = [0, 1, 2].map(|at| three[at].price);
        assert!(low > middle && middle > high - 1e-4 && low + high > 2.0 * middle, "{three:?}");
    }
}

#[test]
fn bad_lists_are_refused_with_the_remedy() {
    let (model, book) = (black_scholes_model(0.5), [Trade::european(OptionType::Call, 100.0, 0.5)]);
    for (shifts, words) in [
        (json!({"spots": [-10]}), "write a fall of 5% as -0.05"),
        (json!({"vols": [5]}), "write 5 volatility points as 0.05"),
        (json!({"vols": [-0.3]}), "use a smaller fall"),
        (json!({"days": [-1]}), "takes 0 to 3650"),
        (json!({"skews": []}), "leave out `skews`"),
        (json!({"smiles": vec![0; 202]}), "use fewer `smiles`"),
        (json!({"spots": vec![0; 101], "vols": vec![0; 100]}), "the most is 10,000"),
        (json!({"days": vec![0; 50], "vols": vec![0; 50]}), "the most is 2,000"),
    ] {
        let refusal = model.scenarios(&book, &lists(shifts), &on_grid(Sticky::Model)).unwrap_err();
        assert!(refusal.to_string().contains(words), "{refusal}");
    }
}

#[test]
fn the_command_prints_scenarios_and_draws_their_matrix() {
    let folder = tempfile::tempdir().unwrap();
    black_scholes_model(0.5).save(folder.path().join("model.hslv")).unwrap();
    let call =
        json!({"id": "<b>", "type": "european", "option": "call", "strike": 100, "expiry": 0.5});
    let late = json!({"type": "european", "option": "call", "strike": 100, "expiry": 2});
    std::fs::write(folder.path().join("book.json"), json!({"trades": [call, late]}).to_string())
        .unwrap();
    let line = "scenarios model.hslv book.json --spots -7%,0.1 --vols=0,0.05 --engine grid --keep-going \
                --report page.html --output all.json";
    common::hslv_in(folder.path(), line.split_whitespace());
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let found: serde_json::Value = serde_json::from_str(&read("all.json")).unwrap();
    let second = &found["scenarios"][1];
    assert_eq!([&second["spot_shift"], &second["vol_shift"]], [-0.07, 0.05]);
    let expected = black_scholes(93.0, 100.0, 0.5, 0.3)[0];
    assert!((second["total"].as_f64().unwrap() - expected).abs() < 0.005, "{second}");
    assert!(second["trades"][1]["error"].as_str().unwrap().contains("horizon"));
    let page = read("page.html");
    assert!(page.contains("<svg") && page.contains("-7%") && !page.contains("<b>"));
}
