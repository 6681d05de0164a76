//! The errors of delta and gamma, on random trades with awkward levels in the Black-Scholes limit.

use serde_json::{Value, json};

use super::*;

const TRADES: usize = 600;
const VOL: f64 = 0.25;
const OPEN: [f64; 2] = [0.0, f64::INFINITY];

/// `asset` × S + `cash`, where S is within `range`.
#[derive(Clone, Copy)]
struct Payoff {
    asset: f64,
    cash: f64,
    range: [f64; 2],
}

impl Payoff {
    fn within(self, [low, high]: [f64; 2]) -> Self {
        let low = self.range[0].max(low);
        Self { range: [low, self.range[1].min(high).max(low)], ..self }
    }

    fn value(self, spot: f64, time: f64) -> f64 {
        let (forward, deviation) = (spot * ((RATE - DIVIDEND) * time).exp(), VOL * time.sqrt());
        let above = |level: f64| {
            let d2 = (forward / level).ln() / deviation - deviation / 2.0;
            self.asset * forward * normal(d2 + deviation) + self.cash * normal(d2)
        };
        (-RATE * time).exp() * (above(self.range[0]) - above(self.range[1]))
    }

    /// If neither wall is ever touched, by the method of images.
    fn between(self, [lower, upper]: [f64; 2], spot: f64, time: f64) -> f64 {
        let power = (RATE - DIVIDEND) / (VOL * VOL) - 0.5;
        let image = |at: f64| (at / spot).powf(power) * self.within([lower, upper]).value(at, time);
        let (wall, count) = if lower > 0.0 { (lower, 12) } else { (upper, 0) };
        let count = if upper.is_finite() { count } else { 0 };
        let factors = (-count..=count).map(|n| (upper / lower).powi(2 * n));
        factors.map(|factor| image(factor * spot) - image(factor * wall * wall / spot)).sum()
    }

    /// If the asset is within `range` at the `first` date, by Simpson's rule over that date's levels.
    fn after(self, (first, range): (f64, [f64; 2]), spot: f64, time: f64) -> f64 {
        let deviation = VOL * first.sqrt();
        let mean = spot.ln() + (RATE - DIVIDEND) * first - deviation * deviation / 2.0;
        let [low, high] =
            range.map(|level| (level / 100.0).ln().clamp(-9.0 * deviation, 9.0 * deviation));
        let width = (high - low) / 600.0;
        let term = |node: i32| {
            let level = 100.0 * (low + width * f64::from(node)).exp();
            let weight = if node % 600 == 0 { 1.0 } else { f64::from(2 + 2 * (node % 2)) };
            let density = (-((level.ln() - mean) / deviation).powi(2) / 2.0).exp() / deviation;
            weight * density * self.value(level, time - first)
        };
        let scale = (-RATE * first).exp() * width / (3.0 * std::f64::consts::TAU.sqrt());
        scale * (0..=600).map(term).sum::<f64>()
    }
}

struct Case {
    terms: Value,
    /// The value at a spot.
    exact: Box<dyn Fn(f64) -> f64>,
    /// The time to the first date.
    first: f64,
}

/// A distance in standard deviations, which is often very small.
fn distance(uniform: &mut dyn FnMut() -> f64) -> f64 {
    if uniform() < 0.5 { 0.003 * 100_f64.powf(uniform()) } else { 0.1 + 2.4 * uniform() }
}

fn case(uniform: &mut dyn FnMut() -> f64) -> Case {
    let expiry = 2.0 * 4000_f64.powf(-uniform().powi(2));
    let first = expiry * 0.9 * 100_f64.powf(-uniform());
    let at = |deviations: f64, time: f64| 100.0 * (deviations * VOL * time.sqrt()).exp();
    let mut level = |time: f64| match uniform() {
        ..0.2 => 100.0,
        side => at(distance(uniform).copysign(side - 0.6), time),
    };
    let (strike, early) = (level(expiry), level(first));
    let [below, above] = [distance(uniform), distance(uniform)];
    let walls = match uniform() {
        ..0.35 => [at(-below, expiry), OPEN[1]],
        ..0.7 => [0.0, at(above, expiry)],
        _ => [at(-below, expiry), at(above.max(1.2 - below), expiry)],
    };
    let (option, sign, range) = if uniform() < 0.5 {
        ("call", 1.0, [strike, OPEN[1]])
    } else {
        ("put", -1.0, [0.0, strike])
    };
    let vanilla = Payoff { asset: sign, cash: -sign * strike, range };
    let [digital, cash] = [range, OPEN].map(|range| Payoff { asset: 0.0, cash: 1.0, range });
    let pays = format!("on {expiry} {{ pay max({sign} * (S - {strike}), 0) }}");
    let native =
        |kind: &str| json!({"type": kind, "option": option, "strike": strike, "expiry": expiry});
    let script = |text: String| json!({"type": "script", "script": text});
    let with_walls = |mut terms: Value, knock: Option<&str>| {
        let sides = ["lower", "upper"].into_iter().zip(walls);
        sides
            .filter(|(_, wall)| wall.is_normal())
            .for_each(|(side, wall)| terms[side] = json!(wall));
        knock.into_iter().for_each(|knock| terms["knock"] = json!(knock));
        terms
    };
    let new = |terms, first, exact| Case { terms, exact, first };
    match (9.0 * uniform()) as u32 {
        0 => new(native("european"), expiry, Box::new(move |spot| vanilla.value(spot, expiry))),
        1 => new(native("digital"), expiry, Box::new(move |spot| digital.value(spot, expiry))),
        2 => {
            let exact = move |spot| vanilla.between(walls, spot, expiry);
            new(with_walls(native("barrier"), Some("out")), expiry, Box::new(exact))
        }
        3 => {
            let exact =
                move |spot| vanilla.value(spot, expiry) - vanilla.between(walls, spot, expiry);
            new(with_walls(native("barrier"), Some("in")), expiry, Box::new(exact))
        }
        4 => {
            let terms = with_walls(json!({"type": "no_touch", "expiry": expiry}), None);
            new(terms, expiry, Box::new(move |spot| cash.between(walls, spot, expiry)))
        }
        5 => {
            let mut terms = native("barrier");
            (terms["lower"], terms["knock"]) = (json!(early), json!("out"));
            terms["monitoring"] = json!([first]);
            let exact = move |spot| vanilla.after((first, [early, OPEN[1]]), spot, expiry);
            new(terms, first, Box::new(exact))
        }
        6 => {
            let text = format!("on {first} {{ if S >= {early} {{ pay 5; end }} }}\n{pays}");
            let coupon = cash.within([early, OPEN[1]]);
            let exact = move |spot| {
                5.0 * coupon.value(spot, first) + vanilla.after((first, [0.0, early]), spot, expiry)
            };
            new(script(text), first, Box::new(exact))
        }
        7 => {
            let [low, high] = [strike, strike * at(below, first) / 100.0];
            let text = format!("on {first} {{ if S >= {low} and S < {high} {{ pay 1 }} }}");
            let exact = move |spot| cash.within([low, high]).value(spot, first);
            new(script(text), first, Box::new(exact))
        }
        _ => {
            let tests = ["low <=", "high >="].into_iter().zip(walls);
            let tests =
                tests.filter(|it| it.1.is_normal()).map(|(test, at)| format!("{test} {at}"));
            let touch = Vec::from_iter(tests).join(" or ");
            let text = format!("watch from start to {expiry} {{ if {touch} {{ end }} }}\n{pays}");
            new(script(text), expiry, Box::new(move |spot| vanilla.between(walls, spot, expiry)))
        }
    }
}

#[test]
fn ninety_nine_deltas_and_gammas_in_a_hundred_are_within_three_errors() {
    let (model, mut uniform) = (black_scholes_model(2.0), real_markets::uniforms(23));
    let cases = Vec::from_iter((0..TRADES).map(|_| case(&mut uniform)));
    let book = Vec::from_iter(cases.iter().map(|case| trade(case.terms.clone())));
    let mut options = on_grid();
    options.greeks = true;
    let (mut faults, mut loose) = ([Vec::new(), Vec::new()], [0, 0]);
    for (case, price) in cases.iter().zip(model.price(&book, &options).unwrap().trades) {
        let width = 100.0 * VOL * case.first.sqrt();
        let [_, delta, gamma] = jet(&case.exact, 0.01 * width);
        // What the value changes by over a standard deviation.
        let change = (delta * width).abs() + (gamma * width * width).abs();
        let found = [(price.delta, price.delta_std_error), (price.gamma, price.gamma_std_error)];
        for (order, (exact, (value, error))) in [delta, gamma].into_iter().zip(found).enumerate() {
            let (value, error, unit) =
                (value.unwrap(), error.unwrap(), width.powi(order as i32 + 1));
            // The leverage has single precision.
            if (value - exact).abs() > 3.0 * error + (1e-6 * change + 1e-10) / unit {
                faults[order].push(format!("{}: {value} ± {error} for {exact}", case.terms));
            }
            loose[order] += usize::from(error > (0.05 * change + 1e-10) / unit);
        }
    }
    assert!(faults.iter().all(|it| 100 * it.len() <= TRADES), "{faults:#?}");
    assert!(loose.iter().all(|&count| 10 * count <= TRADES), "{loose:?} errors are over 5%");
}
