//! The calibration's time grid.

use hslv_kernel::Heston;
use hslv_kernel::limits::SAME_DATE;

use super::CalibrationOptions;

fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

/// The ends of the steps. Unless their count is given, each of `expiries` is one.
pub(super) fn times(
    options: &CalibrationOptions,
    heston: &Heston,
    expiries: &[f64],
    horizon: f64,
) -> Vec<f64> {
    if let Some(steps) = options.steps {
        return (1..=steps).map(|step| horizon * (step as f64 / steps as f64)).collect();
    }
    let mut stops = expiries.to_vec();
    stops.retain(|&expiry| expiry < horizon - 4.0 * SAME_DATE);
    stops.push(horizon);
    stops.dedup_by(|later, earlier| *later - *earlier < 4.0 * SAME_DATE);
    let first = stops[0].min(0.05);
    let (base, kap, gam, early, off) = (
        knob("BASE", 32.0),
        knob("KAP", 12.0),
        knob("GAM", 6.0),
        knob("EARLY", 12.0),
        knob("OFF", 0.25),
    );
    let density = |time: f64| {
        options.steps_per_year.unwrap_or_else(|| {
            let volatility = heston.gamma * heston.gamma / heston.mean_variance(time);
            let steady = base.max(kap * heston.kappa).max(gam * volatility).min(1000.0);
            steady.max(early / (time + off * first))
        })
    };
    let mut times = Vec::new();
    for stop in stops {
        divide(times.last().copied().unwrap_or(0.0), stop, &density, &mut times);
    }
    times
}

/// Appends the ends of steps from `start` to `stop`, of which a year has about `density`.
fn divide(start: f64, stop: f64, density: &impl Fn(f64) -> f64, times: &mut Vec<f64>) {
    let mut marks = vec![start];
    let mut time = start;
    while time < stop - SAME_DATE {
        time += 1.0 / density(time);
        marks.push(time);
    }
    // The last step overshoots, so all shrink alike.
    let shrink = (stop - start) / (time - start);
    let inner = &marks[1..marks.len() - 1];
    times.extend(inner.iter().map(|mark| start + (mark - start) * shrink));
    times.push(stop);
}
