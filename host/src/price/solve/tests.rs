use super::search::{Domain, Objective, Outcome, solve};
use crate::failure::Result;

const LEVEL: Domain = Domain::Positive { typical: 100.0 };
const ERROR: f64 = 1e-3;

/// A price that is no number is refused.
struct Formula {
    price: fn(f64) -> f64,
    pricings: usize,
}

impl Objective for Formula {
    fn price(&mut self, value: f64) -> Result<Option<[f64; 2]>> {
        let is_allowed = self.allows(value);
        self.pricings += usize::from(is_allowed);
        Ok(is_allowed.then(|| [(self.price)(value), ERROR]))
    }

    fn allows(&mut self, value: f64) -> bool {
        !(self.price)(value).is_nan()
    }
}

fn run(price: fn(f64) -> f64, domain: Domain, given: f64, target: f64) -> (Outcome, usize) {
    let mut formula = Formula { price, pricings: 0 };
    (solve(&mut formula, domain, Some(given), target).unwrap(), formula.pricings)
}

#[track_caller]
fn assert_root((outcome, pricings): (Outcome, usize), [root, slope]: [f64; 2], most: usize) {
    let Outcome::Found { value, std_error } = outcome else { panic!("{outcome:?}") };
    assert!((value - root).abs() <= 0.011 * ERROR / slope, "{value} is not {root}");
    assert!((std_error * slope / ERROR - 1.0).abs() < 0.1, "an error of {std_error}");
    assert!(pricings <= most, "{pricings} pricings");
}

#[test]
fn a_line_takes_three_pricings_from_anywhere() {
    for given in [0.0, 0.05, -3.0, 1e4] {
        assert_root(run(|x| 7.0 - 40.0 * x, Domain::Real, given, 1.0), [0.15, 40.0], 3);
    }
}

#[test]
fn a_curve_takes_few() {
    let root = 50.0 * 4.0_f64.ln();
    assert_root(run(|x| 20.0 * (-x / 50.0).exp(), LEVEL, 100.0, 5.0), [root, 0.1], 8);
}

#[test]
fn a_root_is_found_beyond_a_plateau_and_under_a_narrow_peak() {
    assert_root(run(|x| (60.0 - x).max(0.0), LEVEL, 100.0, 5.0), [55.0, 1.0], 20);
    // No rung of the ladder is above the target.
    let peak = |x: f64| 10.0 - (x - 133.0).abs();
    let (Outcome::Found { value, .. }, _) = run(peak, LEVEL, 20.0, 9.5) else { panic!() };
    assert!(((value - 133.0).abs() - 0.5).abs() < ERROR, "{value}");
}

#[test]
fn refused_values_are_stepped_around() {
    let capped = |x: f64| if x < 103.0 { (x / 100.0).powi(8) } else { f64::NAN };
    let (root, slope) = (102.9, 0.08 * 1.029_f64.powi(7));
    for given in [60.0, 102.0, 500.0] {
        assert_root(run(capped, LEVEL, given, 1.029_f64.powi(8)), [root, slope], 14);
    }
    assert_eq!(run(|_| f64::NAN, LEVEL, 100.0, 1.0).0, Outcome::Refused);
}

#[test]
fn a_target_out_of_reach_gets_the_range() {
    let hill = |x: f64| if x.abs() <= 4.0 { 3.0 - (x - 1.3).powi(2) } else { f64::NAN };
    let (Outcome::Unreached { values, prices, jump: None }, _) = run(hill, Domain::Real, 0.2, 5.0)
    else {
        panic!()
    };
    let expected = [-4.0, 4.0, 3.0 - 5.3 * 5.3, 3.0];
    for (found, expected) in values.into_iter().chain(prices).zip(expected) {
        assert!((found - expected).abs() < ERROR, "{found} is not {expected}");
    }
}

#[test]
fn a_jump_over_the_target_is_no_root_but_another_crossing_is() {
    let step = |x: f64| if x < 90.0 { 1.0 } else { 3.0 };
    let (Outcome::Unreached { jump: Some([at, 1.0, 3.0]), .. }, _) = run(step, LEVEL, 100.0, 2.0)
    else {
        panic!()
    };
    assert!((at - 90.0).abs() < 1e-3, "{at}");
    let saw = |x: f64| if x < 90.0 { 1.0 } else { 12.0 - x / 30.0 };
    assert_root(run(saw, LEVEL, 91.0, 2.0), [300.0, 1.0 / 30.0], 60);
    assert!(matches!(run(step, LEVEL, 100.0, 3.0).0, Outcome::Flat(_)));
}
