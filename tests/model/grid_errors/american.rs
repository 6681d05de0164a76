//! American options near their exercise boundary, against Kim's integral equation.

use super::*;

const TRADES: usize = 240;
const NODES: usize = 32;

/// An American option in Black and Scholes's model. A call is the put with the rates exchanged, and
/// the spot and the strike.
struct Exact {
    is_call: bool,
    /// The put's.
    rate: f64,
    dividend: f64,
    vol: f64,
    expiry: f64,
    /// The put's boundary over its strike, at even steps in the root of the time left.
    boundary: Vec<f64>,
}

impl Exact {
    /// By the fixed point of Andersen, Lake and Offengelt (2016).
    fn new(is_call: bool, [rate, dividend, vol]: [f64; 3], expiry: f64) -> Self {
        let [rate, dividend] = if is_call { [dividend, rate] } else { [rate, dividend] };
        let boundary = vec![(rate / dividend).min(1.0); NODES + 1];
        let mut exact = Self { is_call, rate, dividend, vol, expiry, boundary };
        for _ in 0..24 {
            let next = |node: usize| {
                let left = expiry * (node as f64 / NODES as f64).powi(2);
                let [cash, asset] = exact.legs(exact.boundary[node], left, 256);
                ((1.0 - cash) / (1.0 - asset)).min(exact.boundary[0])
            };
            let next = Vec::from_iter((1..=NODES).map(next));
            exact.boundary[1..].copy_from_slice(&next);
        }
        exact
    }

    /// A put struck at 1 is the first of these, less the spot × the second.
    fn legs(&self, spot: f64, left: f64, points: u32) -> [f64; 2] {
        let below = |level: f64, time: f64| {
            let deviation = self.vol * time.sqrt();
            let d = ((spot / level).ln() + (self.rate - self.dividend) * time) / deviation;
            [(self.rate, 0.5), (self.dividend, -0.5)]
                .map(|(rate, side)| (-rate * time).exp() * normal(side * deviation - d))
        };
        let mut sums = below(1.0, left);
        let step = std::f64::consts::FRAC_PI_2 / f64::from(points);
        for point in 0..points {
            let (sin, cos) = (step * (f64::from(point) + 0.5)).sin_cos();
            let place = NODES as f64 * cos * (left / self.expiry).sqrt();
            let [low, high] = [0, 1].map(|next| self.boundary[place as usize + next]);
            let [cash, asset] = below(low + (high - low) * place.fract(), left * sin * sin);
            let weight = 2.0 * left * sin * cos * step;
            sums = [sums[0] + weight * self.rate * cash, sums[1] + weight * self.dividend * asset];
        }
        sums
    }

    fn price(&self, spot: f64, strike: f64) -> f64 {
        let [spot, strike] = if self.is_call { [strike, spot] } else { [spot, strike] };
        let [cash, asset] = self.legs(spot / strike, self.expiry, 2000);
        if spot > strike * self.boundary[NODES] {
            strike * cash - spot * asset
        } else {
            strike - spot
        }
    }

    /// The strike that puts a spot of 100 this many standard deviations on the holding side.
    fn strike(&self, deviations: f64) -> f64 {
        let ratio = self.boundary[NODES] * (deviations * self.vol * self.expiry.sqrt()).exp();
        if self.is_call { 100.0 * ratio } else { 100.0 / ratio }
    }
}

fn model([rate, dividend, vol]: [f64; 3], horizon: f64) -> Model {
    let (mut underlying, mut options) = (Underlying::new(100.0), settings(horizon, 256));
    (underlying.rate, underlying.dividend) = (rate.into(), dividend.into());
    (options.heston, options.mixing) = (None, 0.0);
    calibrate(&Market::Flat(underlying, vol), &options).unwrap().model
}

fn american(is_call: bool, strike: f64, expiry: f64) -> kernel::Trade<'static> {
    let option = if is_call { OptionType::Call } else { OptionType::Put };
    let european = kernel::European { option, strike, expiry };
    let american = kernel::American::new(european, kernel::Monitoring::Continuous);
    kernel::Trade::new(kernel::Contract::American(american))
}

fn grid<'a>(model: &'a Model, trade: &kernel::Trade<'a>) -> kernel::Grid<'a> {
    let view = kernel::Model::parse(model.as_bytes()).unwrap();
    kernel::Grid::new(view, trade, Default::default()).unwrap()
}

fn solve(model: &Model, trade: &kernel::Trade<'_>, work: &mut Vec<u8>) -> kernel::Valuation {
    let grid = grid(model, trade);
    work.resize(grid.workspace_bytes(1), 0);
    grid.price(100.0, Simd::detect(), work).unwrap().0
}

#[test]
fn the_error_of_the_hard_case_covers_its_miss() {
    let (market, expiry) = ([0.051, 0.004, 0.35], 56.0 / 365.0);
    assert!((Exact::new(false, market, expiry).price(100.0, 125.0) - 25.0274).abs() < 1e-4);
    let price = solve(&model(market, 1.0), &american(false, 125.0, expiry), &mut Vec::new()).price;
    assert!((price.value - 25.0274).abs() <= price.std_error, "{price:?}");
}

#[test]
fn errors_cover_the_misses_of_random_options_near_their_boundaries() {
    let (mut uniform, mut work) = (real_markets::uniforms(23), Vec::new());
    let mut faults = [Vec::new(), Vec::new(), Vec::new()];
    for _ in 0..TRADES / 8 {
        let (is_call, expiry) = (uniform() < 0.3, 0.02 * 150_f64.powf(uniform()));
        let (earned, vol) = (0.01 + 0.09 * uniform(), 0.1 + 0.4 * uniform());
        let lost = 1.3 * earned * uniform();
        let market = if is_call { [lost, earned, vol] } else { [earned, lost, vol] };
        let (exact, model) = (Exact::new(is_call, market, expiry), model(market, expiry));
        for _ in 0..8 {
            let distance = (0.01 * 100_f64.powf(uniform())).copysign(uniform() - 0.2);
            let strike = exact.strike(distance);
            let found = solve(&model, &american(is_call, strike, expiry), &mut work);
            let width = 100.0 * vol * expiry.sqrt();
            let exact = jet(&|spot| exact.price(spot, strike), 0.003 * width);
            // A price's error is a bound. The equation's own is under 1e-6 of the width.
            let estimates = [(found.price, 1.0), (found.delta, 3.0), (found.gamma, 3.0)];
            for (order, (found, errors)) in estimates.into_iter().enumerate() {
                let own = 1e-6 * width * (10.0 / width).powi(order as i32);
                if (found.value - exact[order]).abs() > errors * found.std_error + own {
                    let exact = exact[order];
                    faults[order].push(format!(
                        "{market:.3?} {expiry:.3} {distance:.3}: {found:?} for {exact}"
                    ));
                }
            }
        }
    }
    assert!(faults.iter().all(|it| 100 * it.len() <= TRADES), "{faults:#?}");
}

/// On the rungs and between them, long and short.
#[test]
fn a_ladder_across_the_boundary_is_convex_and_never_under_the_exercise_value() {
    let cases = [
        (false, [0.08, 0.0, 0.2], 1.0, 78.0..=90.0),
        (true, [0.0, 0.08, 0.2], 1.0, 110.0..=130.0),
        (false, [0.051, 0.004, 0.35], 0.15, 60.0..=110.0),
        (true, [0.03, 0.06, 0.3], 2.0, 80.0..=220.0),
    ];
    for (is_call, market, expiry, spots) in cases {
        let (model, exact) = (model(market, expiry), Exact::new(is_call, market, expiry));
        let sign = if is_call { 1.0 } else { -1.0 };
        for (count, notional) in [(13, 1.0), (50, -2.0), (401, 1.0)] {
            let mut trade = american(is_call, 100.0, expiry);
            trade.notional = notional;
            let (grid, mut rungs) = (grid(&model, &trade), vec![kernel::Valuation::at(0.0); count]);
            let work = &mut vec![0; grid.workspace_bytes(count)];
            let (ladder, _) = grid.ladder(spots.clone(), &mut rungs, Simd::detect(), work).unwrap();
            for tick in 0..=400 {
                let spot = spots.start() + (spots.end() - spots.start()) * f64::from(tick) / 400.0;
                let reading = ladder.at(spot).unwrap();
                let [price, delta, gamma] =
                    [reading.price, reading.delta, reading.gamma].map(|it| it / notional);
                let is_sound = price >= sign * (spot - 100.0) - 1e-9
                    && (0.0..=1.0 + 1e-9).contains(&(sign * delta))
                    && gamma >= 0.0;
                let miss = (reading.price - notional * exact.price(spot, 100.0)).abs();
                assert!(
                    is_sound && miss <= ladder.error(),
                    "{market:?} {count} {spot}: {reading:?}"
                );
            }
        }
    }
}
