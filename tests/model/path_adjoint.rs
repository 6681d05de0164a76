//! The buckets of simulated trades.

use serde_json::{Value, json};

use super::grid::on_grid;
use super::past::knowing;
use super::random_scripts::{self, on_the_grid};
use super::simulated_greeks::{awkward, sweep};
use super::*;

const ERRORS: f64 = 3.5;

fn for_buckets(mut options: PricingOptions) -> PricingOptions {
    (options.risk, options.only) = (true, Some(vec![RiskField::Buckets]));
    options
}

fn figures(price: &Price) -> Vec<(f64, f64)> {
    let of_bucket = |it: &Bucket| {
        [(it.vega, it.vega_std_error), (it.skew, it.skew_std_error), (it.smile, it.smile_std_error)]
    };
    price.risk.as_ref().unwrap().buckets.iter().flat_map(of_bucket).collect()
}

fn natives(spot: f64) -> [Value; 5] {
    [
        json!({"type": "barrier", "option": "call", "strike": spot, "expiry": 0.4, "knock": "out", "upper": 1.2 * spot, "rebate": 0.01 * spot, "notional": 1.0 / spot}),
        json!({"type": "one_touch", "lower": 0.9 * spot, "expiry": 0.3, "monitoring": {"per_year": 52}, "payment_lag": 0.5, "notional": -1}),
        json!({"type": "step", "option": "put", "strike": spot, "expiry": 0.25, "decay": 10, "lower": 0.95 * spot, "notional": 1.0 / spot}),
        json!({"type": "asian", "option": "call", "strike": spot, "fixings": [0.1, 0.2, 0.3], "notional": 1.0 / spot}),
        json!({"type": "forward_start", "option": "put", "reset": 0.2, "expiry": 0.45, "moneyness": 0.97, "notional": 1.0 / spot}),
    ]
}

/// A sweep also takes a real market.
#[test]
fn ninety_nine_in_a_hundred_are_within_their_errors_of_the_grids() {
    let mut asset = underlying();
    asset.cash_dividends = Dividends::new(&[(0.11, 1.5), (0.47, 3.0)]).unwrap();
    let mut markets = vec![(on_the_grid(&Market::Heston(asset, MARKET), Some(MODEL)), 0.3)];
    let real = sweep().and_then(|_| real_markets::read("Euro Stoxx"));
    markets.extend(real.map(|it| (on_the_grid(&Market::Quotes(it), None), 0.22)));
    let (scale, paths) = sweep().map_or((1, 1 << 14), |scale| (scale, 1 << 18));
    let (mut misses, mut count) = (Vec::new(), 0);
    for (first, (model, vol)) in [0, 1200].into_iter().zip(markets) {
        let (spot, seeds) = (model.spot(), |each| first..first + each * scale);
        let chosen = seeds(12).map(|seed| awkward(seed, spot, vol)).chain(natives(spot));
        let mut books = vec![(Vec::from_iter(chosen), None)];
        let random = seeds(1).map(|seed| random_scripts::case(seed + 1, spot, vol));
        books.extend(random.map(|(terms, history)| (vec![terms], knowing(&history).history)));
        for (terms, history) in books {
            let (book, mut solving) = (Vec::from_iter(terms.iter().cloned().map(trade)), on_grid());
            solving.target_error = Some(1e-3);
            let [solved, simulated] = [solving, on_paths(paths)].map(|mut options| {
                options.history = history.clone();
                model.price(&book, &for_buckets(options)).unwrap().trades
            });
            for ((solved, simulated), terms) in solved.iter().zip(&simulated).zip(terms) {
                let pairs = figures(solved).into_iter().zip(figures(simulated)).enumerate();
                for (at, ((exact, least), (found, error))) in
                    pairs.filter(|(_, (_, it))| it.1 > 0.0)
                {
                    let line =
                        format!("{at}: {found:.4e} ± {error:.2e} for {exact:.4e} ± {least:.2e}");
                    println!("{line}");
                    count += 1;
                    misses.extend(
                        ((found - exact).abs() > ERRORS * error + least)
                            .then(|| format!("{line}\n{terms}")),
                    );
                }
            }
        }
    }
    println!("{} of {count} missed:\n{}", misses.len(), misses.join("\n"));
    assert!(count > 100 && 100 * misses.len() <= count);
}

/// Black's vega is all at the option's own expiry, so this shows that the errors are not just wide.
#[test]
fn a_digitals_bucket_is_blacks_to_a_few_percent() {
    let digital = trade(json!({"type": "digital", "option": "put", "strike": 85, "expiry": 0.25}));
    let price = &black_scholes_model(0.25)
        .price(&[digital], &for_buckets(on_paths(1 << 18)))
        .unwrap()
        .trades[0];
    let [up, down] = [0.2501, 0.2499].map(|vol| black_scholes(100.0, 85.0, 0.25, vol)[1]);
    let (exact, own) = ((down - up) / 2e-4, price.risk.as_ref().unwrap().buckets[1]);
    assert!((own.vega - exact).abs() < ERRORS * own.vega_std_error, "{own:?}, not {exact}");
    assert!(own.vega_std_error < 0.02 * exact, "{own:?}");
}

#[test]
fn the_bits_are_the_same_on_any_threads_and_instruction_set() {
    let model = black_scholes_model(0.5);
    let book = [2, 3, 5, 10].map(|seed| trade(awkward(seed, 100.0, 0.25)));
    let [one, other] = [(1, Some(InstructionSet::Scalar)), (3, None)].map(|(threads, set)| {
        let mut options = for_buckets(on_paths(64));
        (options.machine.threads, options.machine.simd) = (Some(threads), set);
        Vec::from_iter(model.price(&book, &options).unwrap().trades.iter().map(figures))
    });
    assert_eq!(one, other);
}

/// A smooth market hides any error of the steps where the leverage is steep, as in a short wing.
#[test]
fn a_short_put_on_a_steep_wing_has_the_grids_buckets() {
    let Some(market) = real_markets::read("DAX") else { return };
    let (first, mut options) = (market.quotes[0], settings(0.12, 256));
    (options.engine, options.mixing) = (CalibrationEngine::Grid, 0.0);
    let model = calibrate(&Market::Quotes(market), &options).unwrap().model;
    let book =
        [first.expiry, 0.11].map(|it| Trade::european(OptionType::Put, 0.96 * first.forward, it));
    let [solved, simulated] = [on_grid(), on_paths(1 << 17)]
        .map(|options| model.price(&book, &for_buckets(options)).unwrap().trades);
    let [solved, simulated] =
        [solved, simulated].map(|it| Vec::from_iter(it.iter().flat_map(figures)));
    assert!(solved.len() >= 12);
    for ((exact, least), (found, error)) in solved.into_iter().zip(simulated) {
        assert!((found - exact).abs() <= ERRORS * error + least, "{found} ± {error} for {exact}");
    }
}
