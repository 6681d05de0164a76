//! Monte Carlo's parts, against Black and Scholes and against sums worked by hand.

use super::step_limits::StepLimits;
use super::timeline::Timeline;
use super::*;
use crate::OptionType::Call;
use crate::schemes::{Backward, Newton, Qe};
use crate::testing::{RATE, SPOT, VOL, assert_close, assert_within_noise, discount};
use crate::testing::{model, normal_cdf, simulate};
use crate::{Asian, Contract, Corridor, Digital, European, Knock, Monitoring, Opening, Touch};
use std::{vec, vec::Vec};

const CALL: Trade =
    Trade::new(Contract::European(European { option: Call, strike: 105.0, expiry: 0.6 }));

fn asian(strike: f64, fixings: &[f64]) -> Trade<'_> {
    Trade::new(Contract::Asian(Asian { option: Call, strike, fixings }))
}

#[test]
fn a_call_has_black_and_scholes_price_and_greeks() {
    let deviation = VOL * 0.6_f64.sqrt();
    let d = ((SPOT / 105.0).ln() + RATE * 0.6) / deviation + deviation / 2.0;
    let price = SPOT * normal_cdf(d) - 105.0 * discount(0.6) * normal_cdf(d - deviation);
    let gamma = (-d * d / 2.0).exp() / (core::f64::consts::TAU.sqrt() * SPOT * deviation);
    for (quantity, expected) in
        [(Quantity::Price, price), (Quantity::Delta, normal_cdf(d)), (Quantity::Gamma, gamma)]
    {
        assert_within_noise(simulate(CALL.with_notional(-2.0), quantity).unwrap(), -2.0 * expected);
    }
}

fn refined(book: &[Trade<'_>], paths: u64, steps_on_tape: usize) -> Vec<Estimate> {
    let options =
        PricingOptions { greeks: true, refined_greeks: true, ..PricingOptions::default() };
    let plan = &mut vec![0; Pricer::plan_bytes(&model(), book).unwrap()];
    let pricer = Pricer::new(model(), book, options, plan).unwrap();
    let tallies = &mut vec![Tally::default(); pricer.tallies()];
    let [scratch, tape] =
        &mut [pricer.scratch_bytes(), tape_bytes(steps_on_tape)].map(|it| vec![0; it]);
    run_with_tape(&pricer, 0..paths, Simd::detect(), [scratch, tape], tallies).unwrap();
    let of_trade = |at| {
        [Quantity::Price, Quantity::Delta, Quantity::Gamma]
            .map(|it| pricer.estimate(at, it, tallies).unwrap())
    };
    (0..book.len()).flat_map(of_trade).collect()
}

fn digital(expiry: f64) -> Trade<'static> {
    Trade::new(Contract::Digital(Digital { option: Call, strike: 140.0, expiry }))
}

#[test]
fn steered_paths_give_a_digital_black_and_scholes_greeks() {
    let deviation = VOL * 0.9_f64.sqrt();
    let d = ((SPOT / 140.0).ln() + RATE * 0.9) / deviation - deviation / 2.0;
    let delta =
        discount(0.9) * (-d * d / 2.0).exp() / (core::f64::consts::TAU.sqrt() * SPOT * deviation);
    let found = refined(&[digital(0.9)], 1 << 17, 0);
    assert_within_noise(found[1], delta);
    assert_within_noise(found[2], -delta * (d / deviation + 1.0) / SPOT);
}

#[test]
fn neither_a_tape_nor_the_rest_of_the_book_changes_a_bit() {
    let book = [digital(0.9), CALL, digital(0.8), asian(100.0, &[0.1, 0.6])];
    let alone = Vec::from_iter(book.iter().flat_map(|it| refined(&[*it], 700, 0)));
    for steps_on_tape in [0, 2, 64] {
        assert_eq!(refined(&book, 700, steps_on_tape), alone);
    }
}

#[test]
fn a_payment_lag_only_discounts() {
    let [late, prompt] =
        [CALL.with_payment_lag(2.0), CALL].map(|it| simulate(it, Quantity::Price).unwrap());
    assert_close(late.value, prompt.value * discount(2.0));
}

#[test]
fn steps_end_on_the_models_times_and_on_the_trades_dates() {
    let (model, book) = (model(), [asian(100.0, &[0.1, 0.5 + 1e-12, 0.6])]);
    let steps = Timeline::new(&model, &book, StepLimits::FREE).steps();
    assert_eq!(Vec::from_iter(steps.map(|step| step.end)), [0.0, 0.1, 0.25, 0.5, 0.6]);
}

#[test]
fn an_audit_cuts_the_steps_that_a_trade_asks_for() {
    let corridor = Corridor { lower: Some(90.0), upper: None, monitoring: Monitoring::Continuous };
    let touch = Trade::new(Contract::Touch(Touch { expiry: 0.125, knock: Knock::Out, corridor }));
    let count = |trade: Trade<'_>, parts| {
        let (model, book) = (crate::internals::with_step_parts(model(), parts), [trade]);
        Timeline::new(&model, &book, StepLimits::of(&trade, &model)).steps().count() - 1
    };
    assert_eq!(count(touch, Some(4)), 4 * count(touch, None));
    // The last date ends no period, so its step is the model's.
    let fixings = asian(100.0, &[0.05, 0.1, 0.15]);
    assert_eq!([None, Some(4)].map(|parts| count(fixings, parts)), [3, 9]);
}

/// An Asian that is sure to end in the money is worth its forwards, so a fixing that is missed or
/// taken twice moves it by a third.
#[test]
fn each_date_is_seen_once_however_it_was_rounded() {
    let forwards: f64 = [0.25, 0.5, 1.0].iter().map(|&time| SPOT / discount(time) / 3.0).sum();
    for error in [0.0, 1e-16, 4e-10, 9.9e-10, 1e-9] {
        for (error, age) in [(error, 0.0), (-error, 0.0), (error * 0.99, 0.3), (-error, 0.3)] {
            let fixings = [0.25 + error, 0.5 - error, 1.0 + error].map(|time| time + age);
            let trade = asian(1.0, &fixings).with_opening(Opening::new(age, &[]));
            let found = simulate(trade, Quantity::Price).unwrap();
            assert_within_noise(found, (forwards - 1.0) * discount(1.0));
        }
    }
}

#[test]
fn a_tally_is_a_regression_on_its_controls() {
    const SPLIT: tally::Split = tally::Split { paths: 8, samples: 8 };
    // y = 5 + 2a + e, where a has mean ½ in the sample and 0 in truth, and e = ±1 is orthogonal to it.
    let a = [1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0];
    let y = core::array::from_fn(|i| 5.0 + 2.0 * a[i] + if i % 2 == 0 { 1.0 } else { -1.0 });
    let mut tally = Tally::default();
    (0..8).for_each(|_| tally.add(&y, &Tally::of_controls([&a, &[0.0; 8]], SPLIT)));
    assert_close(tally.estimate().unwrap().value, 5.0);
    // The residual variance has 62 degrees of freedom, and fitting the slope costs 1 / 62 more.
    assert_close(tally.estimate().unwrap().std_error, (1.0 / 62.0 * (1.0 + 1.0 / 62.0_f64)).sqrt());
    assert_close(tally.raw_estimate().unwrap().value, 6.0);
    assert_close(tally.raw_estimate().unwrap().std_error, (2.0 / 63.0_f64).sqrt());
    tally.add(&[f64::NAN; 8], &Tally::of_controls([&a, &a], SPLIT));
    assert_eq!(tally.estimate(), Err(Error::NotFinite));
}

#[test]
fn an_entry_point_with_types_takes_only_their_model() {
    let (book, mut plan, simd) = ([CALL], [0; 128], Simd::detect());
    let pricer = Pricer::new(model(), &book, PricingOptions::default(), &mut plan).unwrap();
    let (scratch, [any, typed]) =
        (&mut vec![0; pricer.scratch_bytes()], &mut [[Tally::default()]; 2]);
    pricer.run(0..256, simd, scratch, any).unwrap();
    pricer.run_as::<f64, Backward>(0..256, simd, scratch, typed).unwrap();
    assert_eq!((&*any, any[0].paths()), (&*typed, 256));
    let dynamics = model().dynamics();
    for refusal in
        [schemes::check::<f32, Backward>, schemes::check::<f64, Newton>, schemes::check::<f64, Qe>]
    {
        assert!(refusal(&dynamics).is_err());
    }
    assert!(pricer.run_as::<f32, Any>(0..256, simd, scratch, typed).is_err());
}

fn no_touch(upper: f64, expiry: f64) -> Trade<'static> {
    let corridor = Corridor { lower: None, upper: Some(upper), monitoring: Monitoring::Continuous };
    Trade::new(Contract::Touch(Touch { expiry, knock: Knock::Out, corridor }))
}

/// Alone, the first loses most of its paths. Beside the last it keeps them until that one expires.
#[test]
fn dropping_the_paths_that_have_ended_changes_no_bit() {
    let book = [no_touch(104.0, 0.9), no_touch(108.0, 1.0), no_touch(900.0, 0.81)];
    for sampling in [Sampling::Random, Sampling::Sobol] {
        let estimates = |book: &[Trade<'_>]| {
            let options = PricingOptions { sampling, ..PricingOptions::default() };
            let plan = &mut [0; 256];
            let pricer = Pricer::new(model(), book, options, plan).unwrap();
            assert!(pricer.entries.iter().skip(1).all(|entry| entry.shares == plan::PATHS));
            let (scratch, tallies) =
                (&mut vec![0; pricer.scratch_bytes()], &mut [Tally::default(); 3]);
            let machine: (_, step::VarianceStepper) = (Simd::detect(), step::step_variance::<Any>);
            let mut engine = Engine::<f64>::new(&pricer, machine, scratch).unwrap();
            engine.run(blocks(0..2000).unwrap(), tallies);
            (*tallies, engine.paths.live.count)
        };
        let (together, _) = estimates(&book);
        for (trade, tally) in book.iter().zip(together) {
            assert_eq!(estimates(&[*trade]).0[0], tally);
        }
        assert!(estimates(&book[..1]).1 <= BLOCK / 4 && estimates(&book[2..]).1 == BLOCK);
    }
    let alone = Vec::from_iter(book.iter().flat_map(|it| refined(&[*it], 700, 0)));
    assert_eq!(refined(&book, 700, 512), alone);
}

/// The formulas are those of release 0.2's manual, where r is 4 or 8 and n counts the trades of a pass.
#[test]
fn a_released_programs_buffers_still_suffice() {
    fn check<R: PrecisionType>() {
        let r = size_of::<R>();
        for (n, greeks) in [(1, false), (1, true), (2, false), (9, true)] {
            let (book, plan) = (vec![asian(100.0, &[0.1, 0.6]); n], &mut [0; 1024]);
            let options = PricingOptions { greeks, ..PricingOptions::default() };
            let pricer = Pricer::new(model(), &book, options, plan).unwrap();
            let released = 2816 * r + 6144 + n * (1024 * r + 4896) - usize::from(n == 1) * 768 * r;
            assert!(Engine::<R>::bytes(&pricer, n) <= released + 2 * Arena::SLACK, "{r} {n}");
        }
    }
    check::<f32>();
    check::<f64>();
    assert_eq!((size_of::<Tally>(), size_of::<Entry>()), (240, 64));
}
