//! The errors of the grid's risk, against closed forms.

use serde_json::{Value, json};

use super::*;

const DAY: f64 = 1.0 / 365.0;
const NAMES: [&str; 8] =
    ["delta", "gamma", "vega", "vanna", "volga", "rho", "dividend rho", "theta"];

/// The spot, the volatility, the rate, the yield and the time to the expiry.
type Inputs = [f64; 5];

/// Pays `cash` + `units` × S between two levels at the expiry, unless it has touched a barrier.
#[derive(Clone, Copy)]
struct Claim {
    cash: f64,
    units: f64,
    between: [f64; 2],
    barriers: [f64; 2],
}

impl Claim {
    /// By the method of images.
    fn value(&self, [spot, vol, rate, dividend, time]: Inputs) -> f64 {
        let normal = |x: f64| libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0;
        let (drift, deviation) = (rate - dividend - vol * vol / 2.0, vol * time.sqrt());
        let [lower, upper] = self.barriers.map(|level| (level / spot).ln());
        let [from, to] = self.between.map(|level| (level / spot).ln());
        let (from, to) = (from.max(lower), to.min(upper));
        let image = |start: f64| {
            let mass = |mean: f64| {
                let [low, high] = [from, to].map(|x| (x - mean) / deviation);
                if low > 0.0 { normal(-low) - normal(-high) } else { normal(high) - normal(low) }
            };
            let (mean, variance) = (start + drift * time, deviation * deviation);
            let asset = spot * (mean + variance / 2.0).exp() * mass(mean + variance);
            (drift * start / (vol * vol) - rate * time).exp()
                * (self.cash * mass(mean) + self.units * asset)
        };
        match [lower, upper].map(f64::is_finite) {
            _ if from >= to => 0.0,
            [false, false] => image(0.0),
            [true, false] => image(0.0) - image(2.0 * lower),
            [false, true] => image(0.0) - image(2.0 * upper),
            [true, true] => {
                let starts = (-8..=8).map(|count| 2.0 * f64::from(count) * (upper - lower));
                starts.map(|start| image(start) - image(start + 2.0 * upper)).sum()
            }
        }
    }

    /// In the order of [`NAMES`], by differences of fourth order.
    fn figures(&self, at: Inputs) -> [f64; 8] {
        let slope = |along: usize, of: &dyn Fn(Inputs) -> f64, at: Inputs| {
            let step = [0.002 * at[0] * at[1] * at[4].sqrt(), 0.002 * at[1], 1e-4, 1e-4][along];
            let moved = |count: f64| {
                let mut moved = at;
                moved[along] += count * step;
                of(moved)
            };
            (8.0 * (moved(1.0) - moved(-1.0)) - moved(2.0) + moved(-2.0)) / (12.0 * step)
        };
        let first = |along| slope(along, &|it| self.value(it), at);
        let second = |a, b| slope(a, &|it| slope(b, &|it| self.value(it), it), at);
        let tomorrow = self.value([at[0], at[1], at[2], at[3], at[4] - DAY]);
        let theta = (tomorrow - self.value(at)) / DAY;
        [first(0), second(0, 0), first(1), second(0, 1), second(1, 1), first(2), first(3), theta]
    }
}

/// An option, a digital, a barrier or a no-touch. Barriers are 0.03 to 2.5 deviations from the spot.
fn random_trade(uniform: &mut impl FnMut() -> f64, vol: f64, horizon: f64) -> (Value, Claim, f64) {
    let expiry = 2.0 * DAY * (horizon / (2.0 * DAY)).powf(uniform());
    let level = |deviations: f64| 100.0 * (deviations * vol * expiry.sqrt()).exp();
    let (strike, is_call, kind) = (level(4.0 * uniform() - 2.0), uniform() < 0.5, uniform());
    let (option, sign) = if is_call { ("call", 1.0) } else { ("put", -1.0) };
    let (anywhere, sides) = ([0.0, f64::INFINITY], uniform());
    let between = if is_call { [strike, f64::INFINITY] } else { [0.0, strike] };
    let near = 0.03 * (2.5_f64 / 0.03).powf(uniform());
    let far = 1.0 + 1.5 * uniform();
    let barriers = match sides {
        ..0.35 => [level(-near), f64::INFINITY],
        ..0.7 => [0.0, level(near)],
        ..0.85 => [level(-near), level(far)],
        _ => [level(-far), level(near)],
    };
    let vanilla = Claim { cash: -sign * strike, units: sign, between, barriers: anywhere };
    let mut terms = json!({"option": option, "strike": strike, "expiry": expiry});
    let (name, claim) = match kind {
        ..0.15 => ("european", vanilla),
        ..0.3 => ("digital", Claim { cash: 1.0, units: 0.0, ..vanilla }),
        ..0.65 => {
            terms["knock"] = "out".into();
            ("barrier", Claim { barriers, ..vanilla })
        }
        _ => {
            terms = json!({"expiry": expiry});
            ("no_touch", Claim { cash: 1.0, units: 0.0, between: anywhere, barriers })
        }
    };
    terms["type"] = name.into();
    for (field, level) in ["lower", "upper"].into_iter().zip(claim.barriers) {
        if level.is_normal() {
            terms[field] = level.into();
        }
    }
    (terms, claim, expiry)
}

fn flat([spot, vol, rate, dividend, horizon]: Inputs) -> Model {
    let (mut asset, mut options) = (Underlying::new(spot), settings(horizon, 256));
    (asset.rate, asset.dividend) = (rate.into(), dividend.into());
    (options.heston, options.mixing) = (None, 0.0);
    calibrate(&Market::Flat(asset, vol), &options).unwrap().model
}

fn on_grid(sticky: Sticky) -> PricingOptions {
    use RiskField::*;
    let mut options = PricingOptions::default();
    (options.engine, options.risk, options.sticky) = (Some(Engine::Grid), true, sticky);
    options.only = Some(vec![Delta, Gamma, Vega, Vanna, Volga, Rho, DividendRho, Theta]);
    options
}

/// In the order of [`NAMES`], each with its error.
fn figures(price: &Price) -> [(f64, f64); 8] {
    let risk = price.risk.as_ref().unwrap();
    [
        price.delta.zip(price.delta_std_error).unwrap(),
        price.gamma.zip(price.gamma_std_error).unwrap(),
        price.vega.zip(price.vega_std_error).unwrap(),
        (risk.vanna, risk.vanna_std_error),
        (risk.volga, risk.volga_std_error),
        (risk.rho, risk.rho_std_error),
        (risk.dividend_rho, risk.dividend_rho_std_error),
        (risk.theta, risk.theta_std_error),
    ]
}

/// A flat market is the same under every sticky rule, so the rules share their closed forms.
#[test]
fn three_errors_cover_the_risk_of_random_trades_and_are_small() {
    let mut uniform = real_markets::uniforms(23);
    let (mut misses, mut shares) = (Vec::new(), [(); 8].map(|()| Vec::new()));
    for sticky in [Sticky::Model, Sticky::Model, Sticky::Strike, Sticky::Moneyness].repeat(2) {
        let (vol, horizon) = (0.06 * 12.0_f64.powf(uniform()), 0.5 * 20.0_f64.powf(uniform()));
        let (rate, dividend) = (0.09 * uniform() - 0.01, 0.05 * uniform());
        let trades = Vec::from_iter((0..20).map(|_| random_trade(&mut uniform, vol, horizon)));
        let book = Vec::from_iter(trades.iter().map(|it| trade(it.0.clone())));
        let pricing = flat([100.0, vol, rate, dividend, horizon]).price(&book, &on_grid(sticky));
        for ((terms, claim, expiry), price) in trades.iter().zip(pricing.unwrap().trades) {
            let exact = claim.figures([100.0, vol, rate, dividend, *expiry]);
            // A barrier beyond the strike leaves nothing to measure.
            for (at, (found, error)) in
                figures(&price).into_iter().enumerate().filter(|it| exact[it.0] != 0.0)
            {
                shares[at].push(error / exact[at].abs());
                if (found - exact[at]).abs() > 3.0 * error {
                    let (name, exact) = (NAMES[at], exact[at]);
                    misses
                        .push(format!("{sticky:?} {name} {found} ± {error} for {exact}: {terms}"));
                }
            }
        }
    }
    let count: usize = shares.iter().map(Vec::len).sum();
    println!("{} of {count} are beyond three errors: {misses:#?}", misses.len());
    assert!(100 * misses.len() <= count);
    for (name, mut shares) in NAMES.into_iter().zip(shares) {
        shares.sort_by(f64::total_cmp);
        let median = shares[shares.len() / 2];
        println!("the median error of {name} is {:.3}% of it", 100.0 * median);
        assert!(median < 0.005);
    }
}

#[test]
fn the_bump_leaves_no_bias_in_the_vega_of_a_narrow_no_touch() {
    let (barriers, inputs) = ([99.8873, 101.614], [100.0, 0.2, 0.05, 0.02, 2.0 * DAY]);
    let exact = Claim { cash: 100.0, units: 0.0, between: barriers, barriers }.figures(inputs)[2];
    let book = [trade(json!({"type": "no_touch", "expiry": 2.0 * DAY, "lower": barriers[0],
        "upper": barriers[1], "notional": 100}))];
    let (model, risk) = (flat([100.0, 0.2, 0.05, 0.02, 10.0]), on_grid(Sticky::Model));
    let mut greeks = PricingOptions::default();
    (greeks.engine, greeks.greeks) = (Some(Engine::Grid), true);
    for options in [risk, greeks] {
        let vega = model.price(&book, &options).unwrap().trades[0].vega.unwrap();
        assert!((vega - exact).abs() < 0.02 && (exact + 24.29).abs() < 0.005, "{vega} for {exact}");
    }
}
