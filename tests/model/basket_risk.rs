//! The risk of trades on several assets, against Margrabe's formula and against bumps.

use serde_json::json;

use super::baskets::{at_spot, exchange, exchange_script, flat, joint, market, on};
use super::*;

fn risk(market: &Model, trade: Trade, only: &[RiskField], paths: u64) -> Pricing {
    let mut options = on_paths(paths);
    (options.risk, options.only) = (true, Some(only.to_vec()).filter(|it| !it.is_empty()));
    market.price(&[trade], &options).unwrap()
}

#[track_caller]
fn assert_near(
    name: &str,
    (value, error): (Option<f64>, Option<f64>),
    [expected, noise]: [f64; 2],
) {
    let (value, error) = (value.unwrap(), error.unwrap().hypot(noise));
    assert!(error < 0.2 * expected.abs(), "{name}: {value} ± {error} says little of {expected}");
    assert!((value - expected).abs() < 3.5 * error, "{name}: {value} ± {error} is not {expected}");
}

#[test]
fn an_exchange_option_has_margrabes_risk() {
    // The spots, the volatilities, the yields, the correlation and the years.
    let terms = [100.0, 95.0, 0.2, 0.35, DIVIDEND, DIVIDEND, 0.4, 1.0];
    let moved = |moves: &[(usize, f64)]| {
        let mut it = terms;
        moves.iter().for_each(|&(at, share)| it[at] += share * terms[at]);
        let values = [0, 1].map(|at| it[at] * (-it[4 + at] * it[7]).exp());
        exchange(values, [it[2], it[3]], it[6], it[7])
    };
    const STEP: f64 = 1e-3;
    let slope =
        |at: usize| (moved(&[(at, STEP)]) - moved(&[(at, -STEP)])) / (2.0 * STEP * terms[at]);
    let bend = |i: usize, j: usize| {
        let corner = |a: f64, b: f64| a * b * moved(&[(i, a * STEP), (j, b * STEP)]);
        let sum = corner(1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, 1.0) + corner(-1.0, -1.0);
        sum / (4.0 * STEP * STEP * terms[i] * terms[j])
    };
    let models = [0, 1].map(|at| flat(at_spot(terms[at]), terms[2 + at]));
    let two = market(models.each_ref(), terms[6]);
    let found = risk(&two, exchange_script(), &[], 1 << 15);
    let (price, exactly) = (&found.trades[0], |it: f64| [it, 0.0]);
    let (whole, joint) = (price.risk.as_ref().unwrap(), price.joint.as_ref().unwrap());
    for (at, it) in joint.assets.iter().enumerate() {
        assert_near("delta", (it.delta, it.delta_std_error), exactly(slope(at)));
        assert_near("gamma", (it.gamma, it.gamma_std_error), exactly(bend(at, at)));
        assert_near("vega", (it.vega, it.vega_std_error), exactly(slope(2 + at)));
        let own = it.risk.as_ref().unwrap();
        let rho = (Some(own.dividend_rho), Some(own.dividend_rho_std_error));
        assert_near("dividend rho", rho, exactly(slope(4 + at)));
        let sum = |of: fn(&Bucket) -> f64| Some(own.buckets.iter().map(of).sum());
        assert_near(
            "buckets",
            (sum(|it| it.vega), sum(|it| it.vega_std_error)),
            exactly(slope(2 + at)),
        );
    }
    let pair = &joint.correlations.as_ref().unwrap()[0];
    assert_near("correlation", (pair.sensitivity, pair.sensitivity_std_error), exactly(slope(6)));
    assert_near("cross gamma", (pair.cross_gamma, pair.cross_gamma_std_error), exactly(bend(0, 1)));
    // A day's change is scaled to a year with its noise, so it needs more paths.
    let later =
        risk(&two, exchange_script(), &[RiskField::Theta], 1 << 18).trades.remove(0).risk.unwrap();
    assert_near("theta", (Some(later.theta), Some(later.theta_std_error)), exactly(-slope(7)));
    assert!(whole.rho.abs() < 3.5 * whole.rho_std_error + 1e-3, "{whole:?}");
    assert_eq!(joint.variance_correlation_sensitivity, Some(0.0));
    assert_eq!(found.total.unwrap().joint.unwrap().assets[1].delta, joint.assets[1].delta);
}

/// The bumps' noise is their scatter over seeds.
#[test]
fn a_worst_of_note_has_the_risk_that_bumps_give() {
    let note = on(
        json!("worst_of"),
        json!({"type": "autocall", "notional": 100, "observations": [0.5, 1], "coupon": 0.02,
            "knock_out": 1.05, "knock_in": 0.75, "strike": 1, "initial": [100, 95]}),
    );
    let terms = |[of_assets, of_variances]: [f64; 2]| {
        let mut terms = joint([&*ROUGH; 2], 0.5 + of_assets);
        terms.variance_correlation = Some((0.3 + of_variances).into());
        Model::from_market(terms).unwrap()
    };
    let bumps = |stencil: &[(f64, [f64; 2], [f64; 2])]| {
        let on_seed = |seed| -> f64 {
            let term = |&(weight, spots, correlations): &(f64, [f64; 2], [f64; 2])| {
                let mut options = on_paths(1 << 12);
                options.seed = seed;
                options.asset_spots =
                    [("A".into(), 100.0 + spots[0]), ("B".into(), 100.0 + spots[1])].into();
                weight
                    * terms(correlations)
                        .price(std::slice::from_ref(&note), &options)
                        .unwrap()
                        .trades[0]
                        .price
            };
            stencil.iter().map(term).sum()
        };
        let found = Vec::from_iter((2..18).map(on_seed));
        let mean = found.iter().sum::<f64>() / 16.0;
        [mean, (found.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / (15.0 * 16.0)).sqrt()]
    };
    let central = |size: f64, spots: [f64; 2], correlations: [f64; 2]| {
        bumps(
            &[size, -size]
                .map(|it| (0.5 / it, spots.map(|x| x * it), correlations.map(|x| x * it))),
        )
    };
    use RiskField as F;
    let only = [F::Delta, F::CrossGamma, F::Correlations, F::VarianceCorrelationSensitivity];
    let found =
        risk(&terms([0.0; 2]), note.clone(), &only, 1 << 17).trades.remove(0).joint.unwrap();
    for (it, spots) in found.assets.iter().zip([[1.0, 0.0], [0.0, 1.0]]) {
        assert_near("delta", (it.delta, it.delta_std_error), central(2.0, spots, [0.0; 2]));
    }
    let pair = &found.correlations.as_ref().unwrap()[0];
    let sensitivity = (pair.sensitivity, pair.sensitivity_std_error);
    assert_near("correlation", sensitivity, central(0.1, [0.0; 2], [1.0, 0.0]));
    let of_variances =
        (found.variance_correlation_sensitivity, found.variance_correlation_sensitivity_std_error);
    assert_near("the variances'", of_variances, central(0.2, [0.0; 2], [0.0, 1.0]));
    let corners = [[4.0, 4.0], [4.0, -4.0], [-4.0, 4.0], [-4.0, -4.0]];
    let cross = bumps(&corners.map(|it: [f64; 2]| (0.25 / (it[0] * it[1]), it, [0.0; 2])));
    assert_near("cross gamma", (pair.cross_gamma, pair.cross_gamma_std_error), cross);
}

#[test]
fn a_scenario_moves_every_asset() {
    let models = [(100.0, 0.2), (95.0, 0.35)].map(|(spot, vol)| flat(at_spot(spot), vol));
    let shifts =
        serde_json::from_value(json!({"spots": [-0.1], "vols": [0.05], "days": [73]})).unwrap();
    let found =
        market(models.each_ref(), 0.4).scenarios(&[exchange_script()], &shifts, &on_paths(1 << 14));
    let found = serde_json::to_value(found.unwrap()).unwrap();
    let found = &found["scenarios"][0]["trades"][0];
    let values = [100.0, 95.0].map(|spot| 0.9 * spot * (-0.8 * DIVIDEND).exp());
    let expected = exchange(values, [0.25, 0.4], 0.4, 0.8);
    assert_near("price", (found["price"].as_f64(), found["std_error"].as_f64()), [expected, 0.0]);
}
