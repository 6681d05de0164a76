//! Payoffs on paths that are written out, against their term sheets worked by hand.

use super::OptionType::{Call, Put};
use super::*;
use crate::testing::{assert_close, assert_within_noise, chance_of_touch, discount};
use crate::testing::{simulate, value_along};
use crate::{Contract, Error, Quantity, Trade};
use std::vec::Vec;

const QUARTERS: &[f64] = &[0.25, 0.5, 0.75, 1.0];
const CALL: European = European { option: Call, strike: 100.0, expiry: 1.0 };

/// The present value, with the asset at these levels on the four quarters.
fn value(contract: Contract<'_>, levels: [f64; 4]) -> f64 {
    value_along(Trade::new(contract), &Vec::from_iter(QUARTERS.iter().copied().zip(levels)))
}

fn floor(monitoring: Monitoring<'_>) -> Corridor<'_> {
    Corridor { lower: Some(90.0), upper: None, monitoring }
}

#[test]
fn each_contract_pays_its_term_sheet() {
    let cliquet = Cliquet {
        resets: QUARTERS,
        local_floor: Some(-0.1),
        local_cap: Some(0.25),
        global_floor: None,
        global_cap: None,
    };
    let barrier =
        |knock, dates| Barrier { european: CALL, knock, corridor: floor(Monitoring::Dates(dates)) };
    for (contract, paid) in [
        (Contract::European(CALL), 20.0),
        (Contract::European(European { option: Put, strike: 125.0, ..CALL }), 5.0),
        (Contract::Digital(Digital { option: Call, strike: 119.0, expiry: 1.0 }), 1.0),
        (Contract::Digital(Digital { option: Call, strike: 120.0, expiry: 1.0 }), 0.0),
        (Contract::Barrier(barrier(Knock::Out, QUARTERS)), 0.0),
        (Contract::Barrier(barrier(Knock::In, QUARTERS)), 20.0),
        (Contract::Barrier(barrier(Knock::Out, &[0.25, 0.75])), 20.0),
        (Contract::Asian(Asian { option: Call, strike: 100.0, fixings: QUARTERS }), 5.0),
        // The returns are −28%, −5.6% and +41%.
        (Contract::Cliquet(cliquet), -0.1 + (85.0 / 90.0 - 1.0) + 0.25),
        (Contract::Cliquet(Cliquet { global_cap: Some(0.05), ..cliquet }), 0.05),
    ] {
        let is_cliquet = matches!(contract, Contract::Cliquet(_));
        let levels =
            if is_cliquet { [125.0, 90.0, 85.0, 120.0] } else { [110.0, 90.0, 100.0, 120.0] };
        assert_close(value(contract, levels), paid * discount(1.0));
    }
}

#[test]
fn a_snowball_ends_in_each_of_its_three_ways() {
    let note = Contract::Snowball(Snowball {
        observations: QUARTERS,
        knock_out: 105.0,
        knock_in: 80.0,
        strike: 100.0,
        coupon: 0.2,
        knock_in_monitoring: Monitoring::PerYear(4),
    });
    assert_close(value(note, [79.0, 106.0, 110.0, 50.0]), 0.1 * discount(0.5));
    assert_close(value(note, [90.0, 100.0, 90.0, 85.0]), 0.2 * discount(1.0));
    assert_close(value(note, [79.0, 100.0, 90.0, 85.0]), -0.15 * discount(1.0));
}

#[test]
fn a_rebate_is_paid_once_for_a_hit_inside_the_window() {
    let mut touch = Rebated::paid_at_hit(1.0, floor(Monitoring::Dates(QUARTERS)));
    touch.window = [0.5, 0.75];
    assert_close(value(Contract::Rebated(touch), [80.0, 80.0, 80.0, 80.0]), discount(0.5));
    assert_close(value(Contract::Rebated(touch), [80.0, 95.0, 80.0, 80.0]), discount(0.75));
    assert_close(value(Contract::Rebated(touch), [80.0, 95.0, 95.0, 80.0]), 0.0);
}

#[test]
fn a_step_option_decays_while_it_is_beyond_its_level() {
    let option = StepOption { european: CALL, decay: 2.0, lower: None, upper: Some(100.0) };
    // In ln S the second step is above the level for half of its time.
    let path = [(0.0, 80.0), (0.25, 80.0), (0.5, 125.0), (1.0, 125.0)];
    let expected = 25.0 * (-2.0 * 0.625_f64).exp() * discount(1.0);
    assert_close(value_along(Trade::new(Contract::Step(option)), &path), expected);
}

#[test]
fn a_continuous_touch_has_the_reflection_principles_chance() {
    let touch = Touch { expiry: 0.25, knock: Knock::In, corridor: floor(Monitoring::Continuous) };
    let found = simulate(Trade::new(Contract::Touch(touch)), Quantity::Price).unwrap();
    assert_within_noise(found, chance_of_touch(90.0, 0.25) * discount(0.25));
}

#[test]
fn dates_by_the_year_end_on_the_last_date_once() {
    let dates = |last| {
        let next = |after: &f64| Monitoring::PerYear(10).next_date(*after, last);
        Vec::from_iter(core::iter::successors(next(&-1.0), next))
    };
    assert_eq!(dates(0.25), [0.1, 0.2, 0.25]);
    assert_eq!(dates(0.1 + 0.2), [0.1, 0.2, 0.1 + 0.2]);
}

#[test]
fn paths_refuse_what_only_the_grid_prices() {
    let american = American::new(CALL, Monitoring::Continuous);
    let dates = [Observation::new(1.0, 100.0, 0.1)];
    let note = Autocall::new(&dates, 80.0, 100.0);
    for contract in [
        Contract::American(american),
        Contract::Autocall(note),
        Contract::Custom(&american),
        Contract::Custom(&note),
    ] {
        let refusal = simulate(Trade::new(contract), Quantity::Price);
        assert!(matches!(refusal, Err(Error::Trade { .. })), "{refusal:?}");
    }
}
