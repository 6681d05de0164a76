//! Cash flows, against Black and Scholes's closed forms, a tree, and each engine against the other.

use serde_json::{Value, json};

use super::past::{knowing, with};
use super::*;

const VOL: f64 = 0.25;
/// The drift of ln S.
const DRIFT: f64 = RATE - DIVIDEND - VOL * VOL / 2.0;
/// Noise alone fails one figure in 16,000.
const ERRORS: f64 = 4.0;

static FLAT: LazyLock<Model> = LazyLock::new(|| black_scholes_model(1.0));

fn normal(x: f64) -> f64 {
    libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0
}

/// The probability of being at or above a level after `time`.
fn above(spot: f64, level: f64, time: f64) -> f64 {
    black_scholes(spot, level, time, VOL)[1] * (RATE * time).exp()
}

/// By the midpoint rule.
fn integral(from: f64, to: f64, of: impl Fn(f64) -> f64) -> f64 {
    let width = (to - from) / 4000.0;
    (0..4000).map(|at| of(from + (f64::from(at) + 0.5) * width) * width).sum()
}

/// E[exp(−`rate` τ); τ ≤ `time`] for the time τ at which a level above the spot is touched.
fn touch(level: f64, time: f64, rate: f64) -> f64 {
    let (distance, speed) = ((level / 100.0).ln(), (DRIFT * DRIFT + 2.0 * rate * VOL * VOL).sqrt());
    let term = |speed: f64| {
        (distance * (DRIFT - speed) / (VOL * VOL)).exp()
            * normal((speed * time - distance) / (VOL * time.sqrt()))
    };
    term(speed) + term(-speed)
}

fn under(engine: Engine, mut options: PricingOptions) -> PricingOptions {
    (options.engine, options.cash_flows) = (Some(engine), true);
    options
}

fn engines() -> [PricingOptions; 2] {
    [Engine::MonteCarlo, Engine::Grid].map(|engine| under(engine, on_paths(1 << 14)))
}

/// A trade's flows, which must keep the promises that hold for every trade.
#[track_caller]
fn flows(model: &Model, terms: &Value, options: &PricingOptions) -> CashFlows {
    let pricing = model.price(&[trade(terms.clone())], options).unwrap();
    assert!(!pricing.warnings.iter().any(|it| it.contains("cash flows")), "{terms}: {pricing:?}");
    let Price { price, cash_flows: Some(flows), .. } = &pricing.trades[0] else {
        panic!("no flows")
    };
    let sum = |of: fn(&CashFlow) -> f64| flows.rows.iter().map(of).sum::<f64>();
    let size = sum(|row| row.present_value.abs());
    assert!((sum(|row| row.present_value) - price).abs() <= 1e-12 * size, "{terms}: {pricing:?}");
    let mut alive = 1.0;
    for row in &flows.rows {
        assert!((row.alive - alive).abs() < 1e-12 && row.ends >= 0.0, "{terms}: {row:?}");
        alive -= row.ends;
    }
    assert!(alive.abs() < 1e-12 && flows.rows.is_sorted_by(|a, b| a.time < b.time), "{terms}");
    flows.clone()
}

/// `bias` is what the figure's error leaves out.
#[track_caller]
fn assert_near([value, error]: [f64; 2], expected: f64, bias: f64) {
    assert!(
        (value - expected).abs() <= ERRORS * error + bias,
        "{value} ± {error} is not {expected}"
    );
}

fn ends(row: &CashFlow) -> [f64; 2] {
    [row.ends, row.ends_std_error]
}

fn amount(row: &CashFlow) -> [f64; 2] {
    [row.amount, row.amount_std_error]
}

fn value(row: &CashFlow) -> [f64; 2] {
    [row.present_value, row.present_value_std_error]
}

fn life(flows: &CashFlows) -> [f64; 2] {
    [flows.expected_life, flows.expected_life_std_error]
}

fn times(flows: &CashFlows) -> Vec<f64> {
    flows.rows.iter().map(|row| (row.time * 1e9).round() / 1e9).collect()
}

#[test]
fn a_digital_ends_at_its_expiry_and_pays_after_its_lag() {
    let digital = json!({"type": "digital", "option": "call", "strike": 105, "expiry": 0.5,
                         "notional": -10, "payment_lag": 0.25, "funding_spread": 0.1});
    for options in engines() {
        let found = flows(&FLAT, &digital, &options);
        let [expiry, paid] = &found.rows[..] else { panic!("{found:?}") };
        assert_eq!([expiry.time, expiry.ends, expiry.amount], [0.5, 1.0, 0.0]);
        assert_eq!([paid.time, paid.alive, found.expected_life], [0.75, 0.0, 0.5]);
        assert_near(amount(paid), -10.0 * above(100.0, 105.0, 0.5), 0.0);
        assert_near([paid.present_value, 0.0], paid.amount * (-(RATE + 0.1) * 0.75).exp(), 1e-12);
    }
}

#[test]
fn a_touch_ends_and_pays_by_the_law_of_the_first_passage() {
    for (level, options) in
        [102.0, 120.0].into_iter().flat_map(|it| engines().map(|options| (it, options)))
    {
        let terms = json!({"type": "one_touch", "expiry": 1, "upper": level, "paid": "at_hit"});
        let found = flows(&FLAT, &terms, &options);
        let (expiry, months) = found.rows.split_last().unwrap();
        assert_eq!(months.len(), 12);
        for row in months {
            let [from, to] = row.period.unwrap();
            let between = |rate| touch(level, to, rate) - touch(level, from, rate);
            assert_near([row.time, 0.0], (from + to) / 2.0, 1e-12);
            assert_near([row.alive, row.alive_std_error], 1.0 - touch(level, from, 0.0), 1e-12);
            assert_near(ends(row), between(0.0), 0.0);
            assert_near(amount(row), between(0.0), 0.0);
            assert_near(value(row), between(RATE), 0.0);
            if options.engine == Some(Engine::Grid) {
                assert_near([row.ends, 0.0], between(0.0), 2.0 * BASIS_POINT);
            }
        }
        assert_near(ends(expiry), 1.0 - touch(level, 1.0, 0.0), 0.0);
        assert_near(life(&found), integral(0.0, 1.0, |time| 1.0 - touch(level, time, 0.0)), 0.0);
    }
}

#[test]
fn a_two_date_autocall_meets_its_closed_form() {
    let note = json!({"type": "autocall", "notional": 100, "observations": [0.5, 1], "knock_out": 103,
                      "coupon": [0.04, 0.08], "knock_in": 1, "knock_in_monitoring": "at_expiry",
                      "strike": 100, "principal": true});
    let (early, deviation) = (above(100.0, 103.0, 0.5), VOL * 0.5_f64.sqrt());
    let late = integral(-8.0, (1.03_f64.ln() - DRIFT * 0.5) / deviation, |z| {
        let spot = 100.0 * (DRIFT * 0.5 + deviation * z).exp();
        (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt() * above(spot, 103.0, 0.5)
    });
    for options in engines() {
        let found = flows(&FLAT, &note, &options);
        let [first, second] = &found.rows[..] else { panic!("{found:?}") };
        assert_eq!(times(&found), [0.5, 1.0]);
        assert_near(ends(first), early, 0.0);
        assert_near(amount(first), 104.0 * early, 0.0);
        assert_near(value(second), (100.0 * (1.0 - early) + 8.0 * late) * (-RATE).exp(), 0.0);
        assert_near(life(&found), 1.0 - 0.5 * early, 0.0);
    }
}

/// For each step of Cox, Ross and Rubinstein's tree, the probability that a put is exercised there
/// and the present value of that.
fn exercises(strike: f64, steps: usize) -> Vec<[f64; 2]> {
    let tau = 1.0 / steps as f64;
    let (up, discount) = ((VOL * tau.sqrt()).exp(), (-RATE * tau).exp());
    let chance = (((RATE - DIVIDEND) * tau).exp() - 1.0 / up) / (up - 1.0 / up);
    let gains = Vec::from_iter(
        (0..=2 * steps).map(|at| strike - 100.0 * up.powf(at as f64 - steps as f64)),
    );
    let gain = |step: usize, node: usize| gains[steps + 2 * node - step].max(0.0);
    let mut values = Vec::from_iter((0..=steps).map(|node| gain(steps, node)));
    // How many of each step's lowest nodes are exercised.
    let mut edges = vec![steps + 1; steps + 1];
    for step in (0..steps).rev() {
        edges[step] = 0;
        for node in 0..=step {
            let held = discount * (chance * values[node + 1] + (1.0 - chance) * values[node]);
            edges[step] = if gain(step, node) > held { node + 1 } else { edges[step] };
            values[node] = held.max(gain(step, node));
        }
    }
    let mut masses = vec![1.0];
    let forward = |(step, edge): (usize, usize)| {
        let gone = masses[..edge].iter_mut().map(std::mem::take).enumerate();
        let [ends, paid] =
            gone.fold([0.0; 2], |[a, b], (node, it)| [a + it, b + it * gain(step, node)]);
        masses.push(0.0);
        for node in (0..=step + 1).rev() {
            let below = node.checked_sub(1).map_or(0.0, |below| masses[below]);
            masses[node] = (1.0 - chance) * masses[node] + chance * below;
        }
        [ends, paid * discount.powi(step as i32)]
    };
    edges.into_iter().enumerate().map(forward).collect()
}

#[test]
fn an_american_put_is_exercised_as_on_a_tree() {
    const STEPS: usize = 2400;
    // The tree's edge moves by whole nodes, so its months are right to about this.
    const TREE: f64 = 0.002;
    let (put, tree) =
        (json!({"type": "american", "option": "put", "expiry": 1}), exercises(115.0, STEPS));
    let found = flows(&FLAT, &with(put.clone(), json!({"strike": 115})), &engines()[1]);
    // The last month and the expiry count together, as the edge runs to the strike without bound.
    for (row, month) in found.rows.iter().zip(tree.chunks(STEPS / 12)).take(11) {
        let [chance, paid] = [0, 1].map(|at| month.iter().map(|it| it[at]).sum::<f64>());
        assert_near(ends(row), chance, TREE);
        assert_near([row.ends, 0.0], chance, TREE);
        assert_near(value(row), paid, TREE * 40.0);
    }
    let mean = tree.iter().zip(0..).map(|(it, step)| it[0] * f64::from(step) / STEPS as f64).sum();
    assert_near(life(&found), mean, TREE);

    let at_once = flows(&FLAT, &with(put, json!({"strike": 200})), &engines()[1]);
    assert_eq!(
        [at_once.rows[0].time, at_once.rows[0].ends, at_once.expected_life],
        [0.0, 1.0, 0.0]
    );
    assert_eq!(at_once.rows.len(), 1);
    assert_near(amount(&at_once.rows[0]), 100.0, 1e-6);
}

#[test]
fn a_bermudan_put_is_exercised_where_that_beats_the_european() {
    let held = |spot: f64| {
        black_scholes(spot, 115.0, 0.5, VOL)[0] - spot * (-DIVIDEND * 0.5).exp()
            + 115.0 * (-RATE * 0.5).exp()
    };
    let mut levels = (0..80_000).map(|at| 115.0 - f64::from(at) / 1000.0);
    let edge = levels.find(|&spot| 115.0 - spot > held(spot)).unwrap();
    let put =
        json!({"type": "american", "option": "put", "strike": 115, "expiry": 1, "exercise": [0.5]});
    let found = flows(&FLAT, &put, &engines()[1]);
    let (below, call) = (1.0 - above(100.0, edge, 0.5), black_scholes(100.0, edge, 0.5, VOL)[0]);
    let edge_put = call - 100.0 * (-DIVIDEND * 0.5).exp() + edge * (-RATE * 0.5).exp();
    assert_eq!(times(&found), [0.5, 1.0]);
    assert_near(ends(&found.rows[0]), below, BASIS_POINT);
    assert_near(
        value(&found.rows[0]),
        edge_put + (115.0 - edge) * below * (-RATE * 0.5).exp(),
        0.01,
    );
}

#[test]
fn the_engines_agree_under_stochastic_volatility() {
    let put = json!({"type": "barrier", "option": "put", "strike": 100, "expiry": 0.5, "knock": "out",
                     "lower": 80, "upper": 125, "rebate": 3});
    let book = [
        with(put.clone(), json!({"window": [0.1, 0.4], "payment_lag": 0.01})),
        with(put.clone(), json!({"monitoring": [0.1, 0.2, 0.3], "notional": -2})),
        with(put.clone(), json!({"rebate_paid": "at_expiry"})),
        with(put, json!({"knock": "in"})),
        json!({"type": "one_touch", "expiry": 0.5, "lower": 85}),
        json!({"type": "tarf", "option": "call", "strike": 96, "fixings": [0.125, 0.25, 0.375],
               "target": 15, "leverage": 2}),
        json!({"type": "autocall", "observations": [0.125, 0.25, 0.5], "knock_out": 103, "coupon": 0.03,
               "coupon_barrier": 92, "memory": true, "knock_in": 85, "strike": 100, "principal": true}),
    ];
    for terms in book {
        let [simulated, solved] = engines().map(|options| flows(&FINE, &terms, &options));
        assert_eq!(times(&simulated), times(&solved), "{terms}");
        for (a, b) in simulated.rows.iter().zip(&solved.rows) {
            // The 2% are for Monte Carlo's steps.
            for [[a, error], [b, other]] in
                [[ends(a), ends(b)], [amount(a), amount(b)], [value(a), value(b)]]
            {
                assert_near([a, error + other], b, 0.02 * b.abs() + 1e-12);
            }
        }
    }
}

#[test]
fn each_payment_is_on_the_row_of_its_own_day() {
    let text = "on [0.25, 0.5] { pay 2; pay 3 on 0.75; pay 5 on t + 0.125; if S >= 100 { end } }";
    let terms = json!({"type": "script", "script": text, "payment_lag": 0.0625, "notional": 2});
    let lives = 1.0 - above(100.0, 100.0, 0.25);
    for found in engines().map(|options| flows(&FLAT, &terms, &options)) {
        assert_eq!(times(&found), [0.25, 0.3125, 0.4375, 0.5, 0.5625, 0.6875, 0.8125]);
        let expected = [0.0, 2.0, 5.0, 0.0, 2.0 * lives, 5.0 * lives, 3.0 + 3.0 * lives];
        for (row, expected) in found.rows.iter().zip(expected) {
            assert_near(amount(row), 2.0 * expected, 1e-9);
            assert_near([row.present_value, 0.0], row.amount * (-RATE * row.time).exp(), 1e-9);
        }
    }
}

#[test]
fn a_scripts_watch_ends_as_a_touch_does() {
    let text = "on continuous { if high >= 120 { pay 7; end } }\non 1 { pay 1 }";
    let terms = json!({"type": "script", "script": text});
    let [simulated, solved] = engines().map(|options| flows(&FLAT, &terms, &options));
    assert_eq!((times(&simulated), solved.rows.len()), (times(&solved), 13));
    for row in simulated.rows[..12].iter().chain(&solved.rows[..12]) {
        let [from, to] = row.period.unwrap();
        let between = |rate| touch(120.0, to, rate) - touch(120.0, from, rate);
        assert_near(ends(row), between(0.0), 0.0);
        assert_near(amount(row), 7.0 * between(0.0), 0.0);
        assert_near(value(row), 7.0 * between(RATE), 0.0);
    }
}

/// The issuer calls where the asset's forward value, S exp(−q / 2), is above what the call costs.
#[test]
fn an_issuers_call_is_solved_for_and_has_its_flows() {
    let text = "param cost = 90\non 0.5 { issuer may { pay cost; end } }\non 1 { pay S }";
    let kept = (-DIVIDEND * 0.5).exp();
    let target = kept * (100.0 * kept - black_scholes(100.0, 105.0 / kept, 0.5, VOL)[0]);
    for mut options in engines() {
        (options.solve, options.target) = (Some("cost".into()), Some(target));
        let pricing = FLAT.price(&[trade(json!({"type": "script", "script": text}))], &options);
        let Pricing { trades, warnings, .. } = pricing.unwrap();
        assert!(!warnings.iter().any(|it| it.contains("cash flows")), "{warnings:?}");
        let solved = trades[0].solved.as_ref().unwrap();
        let called = &trades[0].cash_flows.as_ref().unwrap().rows[0];
        assert_near([solved.value, solved.std_error], 105.0, 0.0);
        // A fitted rule may put its edge 1% off, which costs the price almost nothing.
        let bias = if options.engine == Some(Engine::Grid) { BASIS_POINT } else { 0.02 };
        assert_near(ends(called), above(100.0, solved.value / kept, 0.5), bias);
        assert_near(amount(called), solved.value * called.ends, 0.0);
    }
}

#[test]
fn what_is_already_owed_has_its_own_rows() {
    let history = "time,close\n-0.3,100\n-0.2,104\n-0.1,111\n";
    let text = "on [-0.3, -0.2, -0.1, 0.2] { pay S - 90 on t + 0.25; if S >= level { end } }";
    let script = |level: f64| json!({"type": "script", "script": format!("param level\n{text}"), "parameters": {"level": level}});
    let hit = json!({"type": "one_touch", "start": -0.3, "expiry": 0.5, "upper": 110, "notional": -4,
                     "monitoring": [-0.2, -0.1, 0.5]});
    for engine in [Engine::MonteCarlo, Engine::Grid] {
        let options = under(engine, knowing(history));
        let rows = |terms: &Value| {
            let found = flows(&FLAT, terms, &options);
            let rounded = found.rows.iter().map(|row| (row.amount * 1e9).round() / 1e9);
            Vec::from_iter(times(&found).into_iter().zip(rounded))
        };
        assert_eq!(rows(&script(110.0)), [(0.0, 0.0), (0.05, 14.0), (0.15, 21.0)]);
        let live = rows(&script(120.0));
        assert_eq!((&live[..3], live[3].0), (&[(0.05, 14.0), (0.15, 21.0), (0.2, 0.0)][..], 0.45));
        assert_eq!(rows(&hit), [(0.0, 0.0), (0.5, -4.0)]);
        let at_hit = with(hit.clone(), json!({"paid": "at_hit", "payment_lag": 0.3}));
        assert_eq!(rows(&at_hit), [(0.0, 0.0), (0.2, -4.0)]);
    }
}

#[test]
fn every_type_has_flows_that_change_no_price_and_keep_their_bits() {
    let fixings = json!({"option": "call", "strike": 96, "fixings": [0.25, 0.5, 0.75]});
    let mut book = sample_book();
    book.push(trade(with(fixings.clone(), json!({"type": "tarf", "target": 15, "leverage": 2}))));
    book.push(trade(with(fixings, json!({"type": "accumulator", "knock_out": 110}))));
    book.push(trade(json!({"type": "variance_swap", "fixings": [0, 0.25, 0.5], "strike": 0.3})));
    let (mut options, plain) = (on_paths(1000), ROUGH.price(&book, &on_paths(1000)).unwrap());
    options.cash_flows = true;
    let [one, three] = [1, 3].map(|threads| {
        options.machine.threads = Some(threads);
        ROUGH.price(&book, &options).unwrap()
    });
    assert_eq!((&one.trades, &one.warnings), (&three.trades, &plain.warnings));
    for (price, plain) in one.trades.iter().zip(&plain.trades) {
        let rows = &price.cash_flows.as_ref().unwrap().rows;
        assert_eq!(price.price, plain.price);
        assert_near([rows.iter().map(|row| row.ends).sum(), 0.0], 1.0, 1e-12);
        assert_near([rows.iter().map(|row| row.present_value).sum(), 0.0], price.price, 1e-9);
    }
    // A payment that is a fixed multiple of an ending stays so only if balancing had nothing to mend.
    let snowball = &one.trades.iter().find(|it| it.id.as_deref() == Some("snowball")).unwrap();
    for row in &snowball.cash_flows.as_ref().unwrap().rows[..7] {
        assert_near([row.amount, 0.0], 15.0 * row.time * row.ends, 1e-9);
    }
}
