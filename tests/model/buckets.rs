//! Vega by expiry and strike, against Black's formula and against quotes that are moved and fitted again.

use serde_json::json;

use super::*;

fn on_grid(quotes: &Quotes, horizon: f64, heston: Option<Heston>) -> Model {
    let mut options = settings(horizon, 256);
    (options.engine, options.heston) = (CalibrationEngine::Grid, heston);
    calibrate(&Market::Quotes(quotes.clone()), &options).unwrap().model
}

/// Vega and the buckets on the grid, unless the `flags` say otherwise.
fn asking(flags: serde_json::Value) -> PricingOptions {
    let mut all = json!({"engine": "grid", "risk": true, "only": ["vega", "buckets"]});
    all.as_object_mut().unwrap().extend(flags.as_object().unwrap().clone());
    serde_json::from_value(all).unwrap()
}

fn black_vega(forward: f64, strike: f64, expiry: f64, vol: f64) -> f64 {
    let d1 = (forward / strike).ln() / (vol * expiry.sqrt()) + vol * expiry.sqrt() / 2.0;
    forward * (expiry / std::f64::consts::TAU).sqrt() * (-d1 * d1 / 2.0).exp()
}

/// That all of `vega` is at one expiry and strike, to 2% and within three errors.
#[track_caller]
fn assert_all_at(price: &Price, own: [f64; 2], vega: f64, name: &str) {
    let risk = price.risk.as_ref().unwrap();
    let mut owners = 0;
    for (bucket, strikes) in risk.buckets.iter().zip(&risk.strikes) {
        for it in strikes {
            let is_own = (bucket.expiry - own[0]).abs() < 1e-6 && it.strike == own[1];
            let miss = (it.vega - if is_own { vega } else { 0.0 }).abs();
            let is_near = miss <= (0.02 * vega).min(3.0 * it.vega_std_error);
            assert!(is_near, "{name}: {it:?} at {} for {vega} at {own:?}", bucket.expiry);
            owners += usize::from(is_own);
        }
        let sum: f64 = strikes.iter().map(|it| it.vega).sum();
        assert!((sum - bucket.vega).abs() < 1e-9 * vega, "{name}: {sum} in {bucket:?}");
    }
    assert_eq!(owners, 1, "{name}");
}

#[test]
fn an_options_vega_is_blacks_and_all_at_its_own_expiry_and_strike() {
    for name in ["Euro Stoxx", "SPX 2011", "SPX 2026", "Bitcoin", "FX"] {
        let Some(market) = real_markets::read(name) else { return };
        let Quote { expiry, forward, market_vol, .. } = real_markets::near_the_money(&market, 0.25);
        let strikes =
            [-1.5, -0.75, 0.0, 0.75].map(|z| forward * (z * market_vol * expiry.sqrt()).exp());
        let book = [1, 3].map(|at| Trade::european(OptionType::Put, strikes[at], expiry));
        let model = on_grid(&market, expiry, None);
        let discount = model.discounts(&[expiry]).unwrap()[0];
        for buckets in [None, Some([0.3 * expiry, expiry, 2.0 * expiry])] {
            let options = asking(json!({"strikes": strikes, "buckets": buckets}));
            for (price, at) in model.price(&book, &options).unwrap().trades.iter().zip([1, 3]) {
                let vega = black_vega(forward, strikes[at], expiry, price.implied_vol.unwrap());
                assert_all_at(price, [expiry, strikes[at]], discount * vega, name);
            }
        }
    }
}

/// A strike is a level of the asset, and the shift is in the volatility of its part that is at risk.
#[test]
fn a_strike_keeps_its_vega_across_a_cash_dividend() {
    let (mut underlying, mut options) = (Underlying::new(100.0), settings(1.0, 256));
    underlying.cash_dividends = Dividends::new(&[(0.3, 4.0), (0.8, 4.0)]).unwrap();
    (options.heston, options.mixing) = (None, 0.0);
    let model = calibrate(&Market::Flat(underlying, 0.25), &options).unwrap().model;
    let options = asking(json!({"buckets": ["3M", "6M", 1], "strikes": ["85%", 96, "110%"]}));
    let price =
        &model.price(&[Trade::european(OptionType::Put, 96.0, 0.5)], &options).unwrap().trades[0];
    assert_all_at(price, [0.5, 96.0], black_vega(92.0, 92.0, 0.5, 0.25), "flat");
}

/// The change in the book's prices for each 1.00 of a shift of one expiry's quotes by a power of z.
fn refitted(market: &Quotes, model: &Model, book: &[Trade], expiry: f64, power: i32) -> Vec<f64> {
    const SHIFT: f64 = 0.002;
    let smile = Vec::from_iter(market.quotes.iter().filter(|quote| quote.expiry == expiry));
    let above = smile.partition_point(|quote| quote.strike < quote.forward);
    let (low, high) = (smile[above - 1], smile[above]);
    let share = (low.forward - low.strike) / (high.strike - low.strike);
    let deviation = (low.market_vol + share * (high.market_vol - low.market_vol)) * expiry.sqrt();
    let [up, down] = [SHIFT, -SHIFT].map(|shift| {
        let mut moved = market.clone();
        for quote in moved.quotes.iter_mut().filter(|quote| quote.expiry == expiry) {
            let z = (quote.strike / quote.forward).ln() / deviation;
            let z = z.clamp(-2.0, 2.0) + (z - z.clamp(-2.0, 2.0)).tanh();
            let vols = quote.bid_vol.iter_mut().chain(&mut quote.ask_vol);
            vols.chain([&mut quote.market_vol]).for_each(|vol| *vol += shift * z.powi(power));
        }
        let moved = on_grid(&moved, model.horizon(), Some(model.dynamics().heston));
        moved.price(book, &asking(json!({"risk": false, "only": null}))).unwrap().trades
    });
    up.iter().zip(down).map(|(up, down)| (up.price - down.price) / (2.0 * SHIFT)).collect()
}

#[test]
fn a_default_bucket_is_the_response_to_its_quotes() {
    let real =
        ["Euro Stoxx", "AAPL", "SPX 2011"].map(|name| Some((name, real_markets::read(name)?)));
    for (name, mut market) in
        [("sample", real_markets::sample())].into_iter().chain(real.into_iter().flatten())
    {
        let [before, after] =
            [0.24, 0.45].map(|it| real_markets::near_the_money(&market, it).expiry);
        market.quotes.retain(|quote| quote.expiry <= before || quote.expiry == after);
        let (spot, expiry) = (market.underlying.spot, 0.4 * before + 0.6 * after);
        let book = [
            json!({"type": "digital", "option": "put", "strike": 0.991698 * spot, "expiry": expiry, "notional": 100}),
            json!({"type": "no_touch", "lower": 0.85 * spot, "expiry": expiry, "notional": 100}),
        ]
        .map(trade);
        let model = on_grid(&market, expiry, Some(MODEL));
        let pricing = model.price(&book, &asking(json!({}))).unwrap();
        for (expiry, power) in [(before, 0), (after, 0), (before, 1)] {
            for (price, expected) in
                pricing.trades.iter().zip(refitted(&market, &model, &book, expiry, power))
            {
                let buckets = &price.risk.as_ref().unwrap().buckets;
                let it = buckets.iter().find(|bucket| bucket.expiry == expiry).unwrap();
                let [found, error] =
                    [[it.vega, it.vega_std_error], [it.skew, it.skew_std_error]][power as usize];
                let gross: f64 = buckets.iter().map(|it| it.vega.abs().max(it.skew.abs())).sum();
                // Wide spreads leave a refit so loose that only the reported error is promised.
                let miss = (found - expected).abs();
                let is_near = miss <= 3.0 * error && (name == "SPX 2011" || miss <= 0.02 * gross);
                assert!(is_near, "{name}, z^{power} at {expiry}: {found} ± {error} for {expected}");
            }
        }
    }
}

/// With wide spreads the fit follows a move of the quotes only in part.
#[test]
fn a_bucket_that_rests_on_wide_spreads_gets_a_warning() {
    let Some(market) = real_markets::read("SPX 2011") else { return };
    let (spot, model) = (market.underlying.spot, on_grid(&market, 0.45, Some(MODEL)));
    let listed = real_markets::near_the_money(&market, 0.4);
    let digital =
        json!({"id": "step", "type": "digital", "option": "put", "strike": spot, "expiry": 0.415});
    let book = [Trade::european(OptionType::Put, listed.strike, listed.expiry), trade(digital)];
    let doubts = |flags| {
        let warnings = model.price(&book, &asking(flags)).unwrap().warnings;
        Vec::from_iter(warnings.into_iter().filter(|it| it.contains("how closely the fit follows")))
    };
    let [warning] = &doubts(json!({}))[..] else { panic!() };
    assert!(warning.starts_with("trade 2 (\"step\"): "), "{warning}");
    assert_eq!(doubts(json!({"buckets": ["3M", "6M"]})), [""; 0]);
}

#[test]
fn listed_buckets_add_up_to_vega_within_their_errors() {
    let Some(market) = real_markets::read("Euro Stoxx") else { return };
    let (spot, model) = (market.underlying.spot, on_grid(&market, 0.5, None));
    let book = [
        json!({"type": "barrier", "option": "call", "strike": spot, "upper": 1.15 * spot, "knock": "out", "expiry": 0.45}),
        json!({"type": "autocall", "observations": [0.2, 0.35, 0.5], "knock_out": spot, "coupon": 0.02,
            "knock_in": 0.8 * spot, "knock_in_monitoring": "continuous", "strike": spot}),
    ]
    .map(trade);
    let pricing = model.price(&book, &asking(json!({"buckets": ["1M", "4M"]}))).unwrap();
    // This vega shifts the surface's prices, and shares nothing with the buckets.
    let plain = asking(json!({"risk": false, "only": null, "greeks": true}));
    for (price, plain) in pricing.trades.iter().zip(model.price(&book, &plain).unwrap().trades) {
        let buckets = &price.risk.as_ref().unwrap().buckets;
        let (sum, error) =
            buckets.iter().fold((0.0, 0.0), |(a, b), it| (a + it.vega, b + it.vega_std_error));
        let (vega, miss) = (plain.vega.unwrap(), (sum - plain.vega.unwrap()).abs());
        assert!(
            miss <= (0.02 * vega.abs()).min(3.0 * (error + plain.vega_std_error.unwrap())),
            "{sum} for {vega}"
        );
    }
}

/// A payoff in Rust has no adjoint.
#[test]
fn bumps_split_vega_by_strike_too() {
    struct Call;

    impl Payoff for Call {
        fn expiry(&self) -> f64 {
            0.25
        }

        fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
            (paths.spot(at) - 100.0).larger(paths.spot(at) * 0.0)
        }
    }
    let flags = json!({"engine": "monte-carlo", "paths": 1 << 17, "buckets": ["3M"], "strikes": [80, 100, 125]});
    let pricing = black_scholes_model(0.25).price(&[Trade::custom(Call)], &asking(flags)).unwrap();
    let forward = 100.0 * ((RATE - DIVIDEND) * 0.25).exp();
    let vega = (-RATE * 0.25).exp() * black_vega(forward, 100.0, 0.25, 0.25);
    let found = &pricing.trades[0].risk.as_ref().unwrap().strikes[0];
    for (it, expected) in found.iter().zip([0.0, vega, 0.0]) {
        assert!(
            (it.vega - expected).abs() < 4.0 * it.vega_std_error + 0.02 * vega,
            "{found:?} for {vega}"
        );
    }
}

#[test]
fn only_changes_no_figure_that_it_keeps() {
    let (model, book) = (black_scholes_model(0.5), [Trade::european(OptionType::Call, 105.0, 0.5)]);
    let written = |only: serde_json::Value| {
        json!(model.price(&book, &asking(json!({"only": only}))).unwrap())
    };
    let whole = written(json!(null));
    let names = "delta gamma vega theta model_theta rho dividend_rho vanna volga mixing_sensitivity buckets";
    for kept in names.split(' ') {
        let part = written(json!([kept]));
        for place in ["/trades/0", "/total"] {
            let [part, whole] = [&part, &whole].map(|it| it.pointer(place).unwrap());
            for name in names.split(' ') {
                assert!(!whole[name].is_null(), "{name}");
                for field in [name.into(), format!("{name}_std_error")] {
                    assert_eq!(
                        part.get(&field),
                        whole.get(&field).filter(|_| name == kept),
                        "{field}"
                    );
                }
            }
        }
    }
}

#[test]
fn noise_gets_a_warning_and_a_true_zero_does_not() {
    let model = black_scholes_model(0.5);
    let book = [
        json!({"id": "wide", "type": "european", "option": "call", "strike": 100, "expiry": 0.5}),
        json!({"id": "narrow", "type": "no_touch", "lower": 85, "upper": 115, "expiry": 0.5}),
    ]
    .map(trade);
    let noisy = |flags: serde_json::Value| {
        let warnings = model.price(&book, &asking(flags)).unwrap().warnings;
        Vec::from_iter(warnings.into_iter().filter(|it| it.contains("mostly noise")))
    };
    assert_eq!(noisy(json!({"only": null})), [""; 0]);

    let flags = json!({"engine": "monte-carlo", "paths": 1 << 14, "only": ["buckets"], "buckets": [0.2, 0.201, 0.5]});
    let [warning] = &noisy(flags)[..] else { panic!() };
    let words = [
        "narrow",
        "buckets are mostly noise",
        "more `paths`",
        "`engine` = grid",
        "coarser buckets",
    ];
    assert!(words.iter().all(|it| warning.contains(it)), "{warning}");

    // The levels are nearly even about the forward, so the touch's rho is small beside its noise.
    let flags = json!({"engine": "monte-carlo", "paths": 1 << 14, "only": ["rho", "vega"]});
    let [warning] = &noisy(flags)[..] else { panic!() };
    assert!(
        warning.contains("\"narrow\"") && warning.contains(": rho is") && !warning.contains("wide"),
        "{warning}"
    );
}
