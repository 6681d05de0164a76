//! What a basket refuses, and that no input of one can do harm.

use hslv_kernel::BasketKind::{BestOf, Weighted, WorstOf};
use hslv_kernel::*;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

const MODELS: [&[u8]; 2] = [
    include_bytes!("../../../fixtures/model-v1.hslv"),
    include_bytes!("../../../fixtures/model-v2.hslv"),
];
const LEVELS: &[u8] = include_bytes!("../../../fixtures/script-levels.bin");
const PUT: European = European { option: OptionType::Put, strike: 1.0, expiry: 0.25 };
const CORRELATION: [f64; 9] = [1.0, 0.6, 0.3, 0.6, 1.0, -0.2, 0.3, -0.2, 1.0];

fn underlyings() -> [Underlying<'static>; 3] {
    [0, 1, 0].map(|at| Underlying::new(Model::parse(MODELS[at]).unwrap()))
}

/// The result must be an error or a finite number, whatever the memory held before.
fn price(basket: Basket, contract: Contract, options: PricingOptions) -> Result<Estimate, Error> {
    let [first, second] = [0, 0xff].map(|litter| {
        let mut plan = vec![litter; BasketPricer::plan_bytes(&basket)];
        let pricer = BasketPricer::new(basket, Trade::new(contract), options, &mut plan)?;
        let (mut scratch, mut tally) = (vec![litter; pricer.scratch_bytes()], Tally::default());
        pricer.run(0..64, Simd::detect(), &mut scratch, &mut tally)?;
        pricer.estimate(&tally)
    });
    assert_eq!(first, second);
    assert!(first.iter().all(|it| it.value.is_finite() && it.std_error.is_finite()), "{first:?}");
    first
}

fn refusal(basket: Basket, contract: Contract) -> String {
    price(basket, contract, PricingOptions::default()).unwrap_err().to_string()
}

#[test]
fn a_bad_matrix_is_named() {
    let underlyings = underlyings();
    let faults: [(&[f64], &str); 6] = [
        (&CORRELATION[..8], "a row and a column"),
        (&[1.0, 0.6, 0.3, 0.5, 1.0, 0.0, 0.3, 0.0, 1.0], "symmetric"),
        (&[1.0, 0.0, 0.0, 0.0, 0.9, 0.0, 0.0, 0.0, 1.0], "diagonal"),
        (&[1.0, f64::NAN, 0.0, f64::NAN, 1.0, 0.0, 0.0, 0.0, 1.0], "symmetric"),
        // Its determinant is 1 − 3 × 0.36 − 2 × 0.216.
        (&[1.0, -0.6, -0.6, -0.6, 1.0, -0.6, -0.6, -0.6, 1.0], "semi-definite"),
        // The first two are one asset, which cannot have two correlations with the third.
        (&[1.0, 1.0, 0.5, 1.0, 1.0, 0.4, 0.5, 0.4, 1.0], "semi-definite"),
    ];
    for (matrix, cause) in faults {
        let sound = Basket::new(&underlyings, WorstOf, &CORRELATION);
        let [mut assets, mut variances] = [sound; 2];
        (assets.correlation, variances.variance_correlation) = (matrix, matrix);
        for (basket, name) in [(assets, "correlation"), (variances, "variance_correlation")] {
            let found = refusal(basket, Contract::European(PUT));
            assert!(found.starts_with(name) && found.contains(cause), "{matrix:?}: {found}");
        }
    }
}

#[test]
fn a_trade_that_a_basket_cannot_take_is_refused() {
    let underlyings = underlyings();
    let mut basket = Basket::new(&underlyings, WorstOf, &CORRELATION);
    let corridor = Corridor { lower: Some(0.9), upper: None, monitoring: Monitoring::Continuous };
    let barrier = Contract::Barrier(Barrier { european: PUT, knock: Knock::In, corridor });
    assert!(refusal(basket, barrier).contains("be a script"));
    let american = Contract::American(American::new(PUT, Monitoring::Continuous));
    assert!(refusal(basket, american).contains("grid"));
    let late = Contract::European(European { expiry: 0.6, ..PUT });
    assert!(matches!(price(basket, late, Default::default()), Err(Error::PastHorizon { .. })));
    let mut options = PricingOptions::default();
    options.greeks = true;
    assert!(price(basket, Contract::European(PUT), options).is_err());
    basket.struck_in = Some(0.3);
    assert!(refusal(basket, Contract::European(PUT)).contains("struck_in"));
}

#[test]
fn wild_inputs_give_an_error_or_a_finite_price() {
    const EDGES: &[f64] = &[0.0, 1e-320, 1e-9, 2e-4, 0.1, 0.25, 0.999_999_9, 1.0, 2.0, 99.0, 9e3];
    const BEYOND: &[f64] = &[1e6, 9e7, 1e300, f64::INFINITY, f64::NAN];
    let rng_seed = RngSeed::Fixed(1);
    let config = Config { cases: 1500, rng_seed, failure_persistence: None, ..Config::default() };
    let number = (select([EDGES, BEYOND].concat()), select(vec![1.0, 1.0, -1.0]));
    let patches = prop::collection::vec((0..10_u8, 0..3_usize, number), 1..4);
    let (option, dates) = (OptionType::Call, &[0.1, 0.25]);
    let corridor = Corridor { lower: Some(0.9), upper: None, monitoring: Monitoring::Dates(dates) };
    let contracts = [
        Contract::European(PUT),
        Contract::Asian(Asian { option, strike: 1.0, fixings: dates }),
        Contract::ForwardStart(ForwardStart { option, reset: 0.1, expiry: 0.25, moneyness: 1.0 }),
        Contract::Barrier(Barrier { european: PUT, knock: Knock::In, corridor }),
        Contract::Script(Script::parse(LEVELS).unwrap()),
    ];
    let choices = (select(vec![WorstOf, BestOf, Weighted]), 0..contracts.len(), any::<[bool; 2]>());
    let (sound, priced) = (underlyings(), std::cell::Cell::new(0));
    proptest!(config, |(patches in patches, (kind, contract, [is_hedged, is_random]) in choices)| {
        let (mut underlyings, mut matrices) = (sound, [CORRELATION; 2]);
        let (mut struck_in, mut rates) = (None, None);
        for (field, at, (size, sign)) in patches {
            let (number, next) = (size * sign, (at + 1) % 3);
            match field {
                0 => underlyings[at].spot = number,
                1 => underlyings[at].initial = number,
                2 => underlyings[at].weight = number,
                3 => underlyings.iter_mut().for_each(|it| it.weight = number),
                4 => underlyings[at].quanto_drift = number,
                5 | 6 => {
                    let matrix = &mut matrices[usize::from(field - 5)];
                    (matrix[3 * at + next], matrix[3 * next + at]) = (number, number);
                }
                7 => matrices = [core::array::from_fn(|i| if i % 4 == 0 { 1.0 } else { number }); 2],
                8 => struck_in = Some(number),
                _ => rates = Some([Carry { time: 1.0, rate: number, dividend: 0.0 }]),
            }
        }
        let mut basket = Basket::new(&underlyings, kind, &matrices[0]);
        (basket.variance_correlation, basket.struck_in) = (&matrices[1], struck_in);
        basket.rates = rates.as_ref().map(|it| &it[..]);
        let mut options = PricingOptions::default();
        options.variance_reduction = is_hedged;
        options.sampling = if is_random { Sampling::Random } else { Sampling::Sobol };
        priced.set(priced.get() + u32::from(price(basket, contracts[contract], options).is_ok()));
    });
    assert!((150..1350).contains(&priced.get()), "{} priced: one side is untested", priced.get());
}
