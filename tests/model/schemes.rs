//! The variance schemes against the exact moments of the square-root process, and the raw asset
//! against its forward. No control variate is used, since one would hide a drift.

use hslv_kernel::*;

const PAPER: Heston =
    Heston { v0: 0.118125, kappa: 1.3125, theta: 0.064125, gamma: 0.7125, rho: -0.39375 };
const SOUND: [Scheme; 4] = [Scheme::Backward, Scheme::Truncated, Scheme::Qe, Scheme::Aes];
const PATHS: u64 = 1 << 17;

fn dynamics(heston: Heston, scheme: Scheme) -> Dynamics {
    let mut dynamics = Dynamics::new(heston);
    dynamics.scheme = scheme;
    dynamics
}

fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt() / count)
}

fn exact_mean(heston: Heston, time: f64) -> f64 {
    heston.theta + (heston.v0 - heston.theta) * (-heston.kappa * time).exp()
}

/// S and V at the end of each path, under a flat market of 25% with a spot of 1 and no rates.
fn simulate(dynamics: Dynamics, years: f64, steps: usize, paths: u64) -> ([Vec<f64>; 2], u64) {
    let times: Vec<f64> = (1..=steps).map(|step| years * step as f64 / steps as f64).collect();
    let (vols, carry) = (vec![0.25; steps], [Carry { time: 1.0, rate: 0.0, dividend: 0.0 }]);
    let table = LocalVol::new(&times, &[0.0], &vols).unwrap();
    let job = Calibration::new(1.0, &carry, table, dynamics, CalibrationOptions::new(1 << 15));
    let job = job.unwrap();
    let mut file = vec![0; job.model_bytes()];
    let diagnostics = job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file);

    let model = Model::parse(&file).unwrap();
    let call = European { option: OptionType::Call, strike: 1.0, expiry: years };
    let book = [Trade::new(Contract::European(call))];
    let mut plan = vec![0; Pricer::plan_bytes(&model, &book).unwrap()];
    let pricer = Pricer::new(model, &book, PricingOptions::default(), &mut plan).unwrap();
    let (mut spots, mut variances) = (Vec::new(), Vec::new());
    let mut keep = |now: &Snapshot<'_>| {
        if now.time > years - 1e-9 {
            spots.extend(now.spots);
            variances.extend(now.variances);
        }
    };
    pricer
        .trace(0..paths, Simd::detect(), &mut vec![0; pricer.scratch_bytes()], &mut keep)
        .unwrap();
    ([spots, variances], diagnostics.unwrap().newton_fallbacks)
}

#[test]
fn the_asset_is_a_martingale_and_the_variance_has_its_mean() {
    let meets_feller = Heston { gamma: 0.2, ..PAPER };
    for (heston, scheme) in [PAPER, meets_feller].into_iter().flat_map(|h| SOUND.map(|s| (h, s))) {
        let ([spots, variances], _) = simulate(dynamics(heston, scheme), 2.0, 64, PATHS);
        let (spot, error) = mean_and_error(&spots);
        assert!((spot - 1.0).abs() < 4.0 * error, "{scheme:?}: E[S] = {spot} ± {error}");
        // The Lamperti schemes are of first order: κτ / 2 is 2%, and half of that is allowed.
        let bias = if matches!(scheme, Scheme::Qe | Scheme::Aes) { 0.0 } else { 0.01 };
        let ((mean, error), exact) = (mean_and_error(&variances), exact_mean(heston, 2.0));
        assert!((mean - exact).abs() < bias * exact + 4.0 * error, "{scheme:?}: E[V] = {mean}");
    }
}

#[test]
fn the_variance_neither_dies_nor_is_biased_up_at_zero() {
    let heston = Heston { v0: 0.02, kappa: 0.15, theta: 0.09, gamma: 0.6, rho: 0.0 };
    for scheme in SOUND {
        let ([_, variances], _) = simulate(dynamics(heston, scheme), 10.0, 120, 2 * PATHS);
        let (mean, error) = mean_and_error(&variances);
        assert!(4.0 * error < 0.03 * mean, "too few paths to tell");
        assert!((mean / 0.07438 - 1.0).abs() < 0.03, "{scheme:?}: {mean}");
    }
}

#[test]
fn the_printed_schemes_lose_the_forward() {
    for scheme in [Scheme::Backward, Scheme::Truncated] {
        let mut printed = dynamics(PAPER, scheme);
        printed.as_printed = true;
        let ([spots, variances], _) = simulate(printed, 5.0, 40, PATHS);
        // Without the Itô term, the long-run mean is θ + γ² / 4κ, which is 2.5 θ here.
        assert!(mean_and_error(&variances).0 > 2.0 * PAPER.theta, "{scheme:?}");
        let (spot, error) = mean_and_error(&spots);
        assert!(1.0 - spot > 20.0 * error, "{scheme:?}: {spot}");
    }
}

#[test]
fn z_has_mean_zero_and_the_variance_of_the_clock() {
    let tau = 1.0 / 32.0;
    for (v, scheme) in [0.0, 0.004, 0.05, 0.07, 0.4].into_iter().flat_map(|v| SOUND.map(|s| (v, s)))
    {
        let heston = Heston { v0: v, ..PAPER };
        let mut noises = Vec::new();
        for block in 0..2048 {
            let mut columns = [[0.0; BLOCK]; 3];
            internals::draw(Simd::detect(), 1, block, 0, &mut columns);
            let (dynamics, normals) = (dynamics(heston, scheme), columns[0].map(f64::from));
            noises.extend(
                internals::step_variance(&dynamics, tau, block, &mut [v; BLOCK], &normals)[1],
            );
        }
        let (mean, error) = mean_and_error(&noises);
        assert!(mean.abs() < 4.0 * error, "{scheme:?} at {v}: E[Z] = {mean}");
        let (variance, error) = mean_and_error(&noises.iter().map(|z| z * z).collect::<Vec<_>>());
        let clock = PAPER.theta * tau + (v - exact_mean(heston, tau)) / PAPER.kappa;
        // The trapezoid rule is out by κτ / 3 at V = 0, and by less elsewhere.
        let allowed = clock * PAPER.kappa * tau / 3.0 + 4.0 * error;
        assert!((variance - clock).abs() < allowed, "{scheme:?} at {v}: {variance}, not {clock}");
    }
}

/// The moments are Cox, Ingersoll and Ross's (19).
#[test]
fn the_boundary_layer_has_the_exact_mean_and_variance() {
    let tau = 1.0 / 32.0;
    // At V = 0 these give ψ = 0.5, 3 and 48, and the last V is near the layer's edge.
    for (gamma, depth) in
        [0.29, 0.7125, 2.85].into_iter().flat_map(|g| [0.0, 0.1, 0.4, 3.9].map(|d| (g, d)))
    {
        let v = depth * gamma * gamma * tau;
        let heston = Heston { v0: v, gamma, ..PAPER };
        let (dynamics, mut ends) = (dynamics(heston, Scheme::Backward), Vec::new());
        for block in 0..2048 {
            let mut columns = [[0.0; BLOCK]; 3];
            internals::draw(Simd::detect(), 1, block, 1, &mut columns);
            let normals = columns[0].map(f64::from);
            ends.extend(
                internals::step_variance(&dynamics, tau, block, &mut [v; BLOCK], &normals)[0],
            );
        }
        assert!(ends.iter().all(|&end| end >= 0.0));
        let (Heston { kappa, theta, .. }, exact) = (heston, exact_mean(heston, tau));
        let (mean, error) = mean_and_error(&ends);
        assert!((mean - exact).abs() < 4.0 * error, "γ = {gamma}, V = {v}: {mean}, not {exact}");
        let squares: Vec<f64> = ends.iter().map(|end| (end - exact).powi(2)).collect();
        let ((variance, error), decay) = (mean_and_error(&squares), (-kappa * tau).exp());
        let exact =
            gamma * gamma * (1.0 - decay) / kappa * (v * decay + theta * (1.0 - decay) / 2.0);
        assert!(
            (variance - exact).abs() < 4.0 * error,
            "γ = {gamma}, V = {v}: {variance}, not {exact}"
        );
    }
}

#[test]
fn newton_and_the_closed_form_agree_to_rounding() {
    // With a < 0 and as printed, and with a > 0 and no boundary layer.
    for (gamma, as_printed) in [(0.7125, false), (0.7125, true), (0.2, false)] {
        let [closed, newton] = [Solver::ClosedForm, Solver::Newton].map(|solver| {
            let mut dynamics = Dynamics::new(Heston { gamma, ..PAPER });
            (dynamics.solver, dynamics.as_printed) = (solver, as_printed);
            simulate(dynamics, 1.0, 16, 4096)
        });
        assert_eq!(closed.1, 0);
        assert!(newton.1 < (1 << 15) * 16 / 100, "Newton's method fell back {} times", newton.1);
        // V has single precision, and each of the 16 steps rounds it a few times.
        for (a, b) in closed.0[1].iter().zip(&newton.0[1]) {
            assert!((a - b).abs() < 1e-5 * (PAPER.v0 + a), "{a} and {b}");
        }
    }
}

#[test]
fn a_calibration_keeps_two_numbers_for_each_path() {
    let carry = [Carry { time: 1.0, rate: 0.0, dividend: 0.0 }];
    let table = LocalVol::new(&[1.0], &[0.0], &[0.2]).unwrap();
    let bytes = |paths| {
        let options = CalibrationOptions::new(paths);
        Calibration::new(1.0, &carry, table, Dynamics::new(PAPER), options)
            .unwrap()
            .workspace_bytes()
    };
    assert_eq!(bytes(2 << 20) - bytes(1 << 20), (8 + 4) << 20);
    assert!(bytes(256) < 32 << 10);
}
