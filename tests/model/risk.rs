//! A desk's risk, against closed forms and against markets that are shifted and fitted again.

use serde_json::json;

use super::*;

const DAY: f64 = 1.0 / 365.0;

fn with_risk(engine: Engine) -> PricingOptions {
    let mut options = on_paths(1 << 16);
    (options.engine, options.risk) = (Some(engine), true);
    options
}

fn on_grid(market: &Market, horizon: f64, heston: Option<Heston>) -> Model {
    let mut options = settings(horizon, 256);
    (options.engine, options.heston) = (CalibrationEngine::Grid, heston);
    calibrate(market, &options).unwrap().model
}

fn read(file: &str, flags: serde_json::Value) -> Option<Quotes> {
    let path = common::shared(&format!("markets/{file}"))?;
    Some(Quotes::read(path, &serde_json::from_value(flags).unwrap()).unwrap())
}

fn euro_stoxx() -> Option<Quotes> {
    read("classic_sx5e_2010-03-01.csv", json!({"spot": 2772.7}))
}

/// An up-and-out call, and a snowball with a weekly knock-in.
fn exotics(spot: f64) -> [Trade; 2] {
    [
        json!({"type": "barrier", "option": "call", "strike": spot, "upper": 1.25 * spot,
            "knock": "out", "expiry": 1}),
        json!({"type": "snowball", "observations": [0.25, 0.5, 0.75, 1], "knock_out": 1.03 * spot,
            "knock_in": 0.75 * spot, "strike": spot, "coupon": 0.15,
            "knock_in_monitoring": {"per_year": 52}}),
    ]
    .map(trade)
}

/// Within 2%, and for Monte Carlo four standard errors.
#[track_caller]
fn assert_near(price: &Price, [found, error]: [f64; 2], expected: f64) {
    let noise = if price.engine == Engine::Grid { 0.0 } else { 4.0 * error };
    assert!(
        (found - expected).abs() <= 0.02 * expected.abs() + noise,
        "{found} ± {error} for {expected}"
    );
}

#[test]
fn black_scholes_has_its_closed_forms_and_one_bucket() {
    let (model, strike, vol, expiry) = (black_scholes_model(1.0), 118.0, 0.25, 0.5);
    let book = [Trade::european(OptionType::Call, strike, expiry)];
    let (forward, deviation) = (100.0 * ((RATE - DIVIDEND) * expiry).exp(), vol * expiry.sqrt());
    let z = (strike / forward).ln() / deviation;
    let (d1, d2) = (deviation / 2.0 - z, -deviation / 2.0 - z);
    let density = (-d1 * d1 / 2.0 - RATE * expiry).exp() / std::f64::consts::TAU.sqrt();
    let ([call, digital], vega) =
        (black_scholes(100.0, strike, expiry, vol), forward * density * expiry.sqrt());
    let tomorrow = black_scholes(100.0, strike, expiry - DAY, vol)[0];
    for engine in [Engine::Grid, Engine::MonteCarlo] {
        let price = &model.price(&book, &with_risk(engine)).unwrap().trades[0];
        let risk = price.risk.as_ref().unwrap();
        let own = risk.buckets.iter().find(|bucket| bucket.expiry == expiry).unwrap();
        for (found, expected) in [
            ([risk.theta, risk.theta_std_error], (tomorrow - call) / DAY),
            ([risk.rho, risk.rho_std_error], expiry * strike * digital),
            ([risk.dividend_rho, risk.dividend_rho_std_error], -expiry * (call + strike * digital)),
            ([price.vega.unwrap(), price.vega_std_error.unwrap()], vega),
            ([risk.vanna, risk.vanna_std_error], -vega * d2 / (100.0 * deviation)),
            ([risk.volga, risk.volga_std_error], vega * d1 * d2 / vol),
            ([own.vega, own.vega_std_error], vega),
            ([own.skew, own.skew_std_error], vega * z),
            ([own.smile, own.smile_std_error], vega * z * z),
        ] {
            assert_near(price, found, expected);
        }
        for other in risk.buckets.iter().filter(|bucket| bucket.expiry != expiry) {
            assert_near(price, [vega + other.vega, other.vega_std_error], vega);
        }
    }
}

/// Until a trade's first date, its value follows Black and Scholes's equation.
#[test]
fn theta_balances_gamma_for_trades_that_depend_on_the_path() {
    let american = json!({"type": "american", "option": "put", "strike": 100, "expiry": 1});
    let touch = json!({"type": "no_touch", "lower": 75, "upper": 130, "expiry": 1});
    let [barrier, snowball] = exotics(100.0);
    let book = [trade(american), trade(touch), barrier, snowball];
    let pricing = black_scholes_model(1.0).price(&book, &with_risk(Engine::Grid)).unwrap();
    for price in &pricing.trades {
        let (delta, gamma) = (100.0 * price.delta.unwrap(), 1e4 * price.gamma.unwrap());
        let expected = RATE * price.price - (RATE - DIVIDEND) * delta - 0.25 * 0.25 * gamma / 2.0;
        assert_near(price, [price.risk.as_ref().unwrap().theta, 0.0], expected);
    }
    let thetas = pricing.trades.iter().map(|price| price.risk.as_ref().unwrap().theta);
    assert_eq!(pricing.total.unwrap().risk.theta, thetas.sum::<f64>());
}

#[test]
fn theta_takes_the_days_fixings_at_the_spot_and_counts_its_cash() {
    let book = [
        json!({"type": "digital", "option": "call", "strike": 99.5, "expiry": DAY}),
        json!({"type": "forward_start", "option": "call", "reset": DAY, "expiry": 0.05, "moneyness": 1}),
        json!({"type": "one_touch", "upper": 120, "expiry": 1, "start": -0.5, "touched": true}),
    ];
    let pricing = black_scholes_model(1.0).price(&book.map(trade), &with_risk(Engine::MonteCarlo));
    let [digital, forward_start, touched] = &pricing.unwrap().trades[..] else { panic!() };
    let started = black_scholes(100.0, 100.0, 0.05 - DAY, 0.25)[0];
    for (price, change) in [
        (digital, 1.0 - black_scholes(100.0, 99.5, DAY, 0.25)[1]),
        (forward_start, started * (1.0 - (-DIVIDEND * DAY).exp())),
        (touched, (-RATE * (1.0 - DAY)).exp() - (-RATE).exp()),
    ] {
        let risk = price.risk.as_ref().unwrap();
        assert_near(price, [risk.theta, risk.theta_std_error], change / DAY);
    }
    assert_near(touched, [touched.risk.as_ref().unwrap().rho, 0.0], -(-RATE).exp());
}

#[test]
fn the_engines_agree_under_stochastic_volatility() {
    let model = on_grid(&Market::Heston(underlying(), MARKET), 0.25, Some(MODEL));
    let book = [trade(json!({"type": "no_touch", "lower": 85, "upper": 118, "expiry": 0.25}))];
    let [solved, simulated] = [Engine::Grid, Engine::MonteCarlo]
        .map(|engine| model.price(&book, &with_risk(engine)).unwrap().trades.remove(0));
    let [exact, found] = [&solved, &simulated].map(|price| {
        let risk = price.risk.as_ref().unwrap();
        let buckets = risk.buckets.iter().flat_map(|it| {
            [
                [it.vega, it.vega_std_error],
                [it.skew, it.skew_std_error],
                [it.smile, it.smile_std_error],
            ]
        });
        let others = [
            [risk.theta, risk.theta_std_error],
            [risk.rho, risk.rho_std_error],
            [risk.vanna, risk.vanna_std_error],
            [risk.volga, risk.volga_std_error],
            [risk.mixing_sensitivity, risk.mixing_sensitivity_std_error],
        ];
        Vec::from_iter(buckets.chain(others))
    });
    exact
        .into_iter()
        .zip(found)
        .for_each(|([exact, _], found)| assert_near(&simulated, found, exact));
}

/// Listed buckets do. The default ones are the response to the quotes, which is another shift.
#[test]
fn the_buckets_add_up_to_the_parallel_vega_on_real_markets() {
    let markets = [euro_stoxx(), read("cboe_spx_2011-01-24.csv", json!({}))];
    for quotes in markets.into_iter().flatten() {
        let (book, model) =
            (exotics(quotes.underlying.spot), on_grid(&Market::Quotes(quotes), 1.0, None));
        let mut options = with_risk(Engine::Grid);
        options.only = Some(vec![RiskField::Buckets]);
        options.buckets = Some([0.25, 0.5, 1.0].map(BucketExpiry::Years).into());
        let pricing = model.price(&book, &options).unwrap();
        (options.risk, options.greeks, options.only, options.buckets) = (false, true, None, None);
        for (price, plain) in
            pricing.trades.iter().zip(model.price(&book, &options).unwrap().trades)
        {
            let buckets = &price.risk.as_ref().unwrap().buckets;
            let sum: f64 = buckets.iter().map(|it| it.vega).sum();
            // This vega shifts the surface's prices, and shares nothing with the buckets.
            let vega = plain.vega.unwrap();
            let error: f64 = buckets.iter().map(|it| it.vega_std_error).sum();
            let is_right = (sum - vega).abs() < error && error < 0.1 * vega.abs();
            assert!(is_right, "{sum} ± {error} for {vega}");
        }
    }
}

#[test]
fn the_risk_explains_a_move_of_the_quotes_and_the_rates() {
    let Some(mut quotes) = euro_stoxx() else { return };
    let (book, rate) = (exotics(quotes.underlying.spot), 0.001);
    let model = on_grid(&Market::Quotes(quotes.clone()), 1.0, None);
    let pricing = model.price(&book, &with_risk(Engine::Grid)).unwrap();

    // Each expiry's level and skew, in points of volatility.
    let levels = [0.5, 0.3, 0.45, 0.35, 0.2, 0.4, 0.25].map(|points| points / 100.0);
    let skews = [-0.05, 0.04, -0.02, 0.03, -0.06, 0.05, 0.02].map(|points| points / 100.0);
    for (index, smile) in quotes.quotes.chunk_by_mut(|a, b| a.expiry == b.expiry).enumerate() {
        let above = smile.partition_point(|quote| quote.strike < quote.forward);
        let (low, high, index) = (smile[above - 1], smile[above], index.min(6));
        let share = (low.forward - low.strike) / (high.strike - low.strike);
        let deviation =
            (low.market_vol + share * (high.market_vol - low.market_vol)) * low.expiry.sqrt();
        for quote in smile {
            let z = (quote.strike / quote.forward).ln() / deviation;
            let z = z.clamp(-2.0, 2.0) + (z - z.clamp(-2.0, 2.0)).tanh();
            let growth = f64::exp(rate * quote.expiry);
            quote.market_vol += levels[index] + skews[index] * z;
            (quote.strike, quote.forward) = (quote.strike * growth, quote.forward * growth);
        }
    }
    quotes.underlying.rate = rate.into();
    let moved = on_grid(&Market::Quotes(quotes), 1.0, Some(model.dynamics().heston));

    for (trade, price) in book.iter().zip(&pricing.trades) {
        let risk = price.risk.as_ref().unwrap();
        let moves = risk.buckets.iter().zip(levels.iter().zip(skews));
        let explained = moves.fold(risk.rho * rate, |sum, (it, (level, skew))| {
            sum + it.vega * level + it.skew * skew
        });
        let mut options = PricingOptions::default();
        (options.engine, options.target_error) = (Some(Engine::Grid), Some(0.01 * explained.abs()));
        let [before, after] = [&model, &moved].map(|model| {
            model.price(std::slice::from_ref(trade), &options).unwrap().trades[0].price
        });
        let share = explained / (after - before);
        println!("the risk explains {:.1}% of the change", 100.0 * share);
        assert!((share - 1.0).abs() < 0.05, "{explained} of {}", after - before);
    }
}
