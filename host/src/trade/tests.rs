//! What resolving leaves of a trade, worked out by hand. The model is the oldest fixture.

use hslv_kernel::{self as kernel, Knock, OptionType};

use super::contract::{Contract, Initial, Status, Trade};
use super::history::History;
use super::monitoring::Monitoring;
use super::past::Past;
use super::replay::Today;
use super::resolve::Position;
use super::terms::Terms;

fn resolve(trade: &Trade, closes: &[(f64, f64)]) -> Position {
    let model = kernel::Model::parse(include_bytes!("../../../fixtures/model-v1.hslv")).unwrap();
    let history = History::from_times(closes.iter().copied()).ok();
    let past = &Past::new(history.as_ref(), None).unwrap();
    Terms::read(trade, 0, vec![0], &[(past, 100.0)])
        .unwrap()
        .resolve(&[Today { model, ledger: model, past, spot: 100.0 }])
        .unwrap()
}

fn barrier(knock: Knock, dates: &[f64]) -> Trade {
    let (option, monitoring) = (OptionType::Put, Monitoring::Dates(dates.into()));
    let (lower, upper) = (Some(80.0), None);
    Trade::new(Contract::Barrier {
        option,
        strike: 100.0,
        expiry: 0.3,
        knock,
        lower,
        upper,
        monitoring,
    })
}

#[test]
fn times_within_rounding_of_today_or_the_expiry_are_those_dates() {
    let today = resolve(&Trade::european(OptionType::Call, 90.0, -1e-12), &[]);
    assert_eq!((today.status, today.moves), (Status::Ended, true));
    assert!((today.certain - 10.0).abs() < 1e-12);
    let live = resolve(&barrier(Knock::Out, &[1e-12, 0.1 + 0.2]), &[]).live.unwrap();
    let kernel::Contract::Barrier(barrier) = live.on_paths().contract else { panic!("{live:?}") };
    assert_eq!(barrier.corridor.monitoring, kernel::Monitoring::Dates(&[0.0, 0.3]));
}

#[test]
fn a_barriers_past_leaves_a_barrier_an_option_or_nothing() {
    let after = |knock, close| resolve(&barrier(knock, &[-0.1, 0.3]), &[(-0.1, close)]);
    let untouched = after(Knock::In, 81.0).live.unwrap();
    assert!(matches!(untouched.on_paths().contract, kernel::Contract::Barrier(_)));
    let knocked_in = after(Knock::In, 80.0);
    assert_eq!(knocked_in.status, Status::KnockedIn);
    assert!(matches!(knocked_in.live.unwrap().on_paths().contract, kernel::Contract::European(_)));
    let knocked_out = after(Knock::Out, 80.0);
    assert_eq!(
        (knocked_out.status, knocked_out.certain, knocked_out.live.is_none()),
        (Status::Ended, 0.0, true)
    );
}

#[test]
fn a_released_variant_has_its_scripts_variables() {
    let clamps = (Some(-0.05), Some(0.05), None, None);
    let (local_floor, local_cap, global_floor, global_cap) = clamps;
    let resets = vec![-0.3, -0.2, -0.1, 0.5];
    let cliquet =
        Trade::new(Contract::Cliquet { resets, local_floor, local_cap, global_floor, global_cap });
    let live = resolve(&cliquet, &[(-0.3, 100.0), (-0.2, 125.0), (-0.1, 122.5)]).live.unwrap();
    let [(_, total), (_, previous)] = Vec::from_iter(live.variables())[..] else {
        panic!("{live:?}")
    };
    assert!((total - 0.03).abs() < 1e-12 && previous == 122.5, "{total}, {previous}");
    assert!((live.expiry() - 0.5).abs() < 1e-12);
}

#[test]
fn a_share_of_the_initial_level_is_the_decimal_that_a_close_can_equal() {
    let mut trade = Trade::new(Contract::OneTouch {
        expiry: 0.5,
        lower: None,
        upper: Some(1.1),
        monitoring: Monitoring::Dates(vec![-0.1, 0.5]),
    });
    (trade.initial, trade.relative) = (Some(Initial::Time(-0.2)), vec!["upper".into()]);
    assert_eq!(resolve(&trade, &[(-0.2, 100.0), (-0.1, 110.0)]).status, Status::Ended);
    assert_eq!(
        resolve(&trade, &[(-0.2, 100.0), (-0.1, 109.99)]).live.unwrap().watched_levels(),
        [110.0]
    );
}
