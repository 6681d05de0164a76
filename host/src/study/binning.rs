//! Figure 1: the binned E[V | S] of plain Heston paths, against 2D-COS.

use hslv_kernel::internals::bin_means;
use hslv_kernel::limits::MIN_PATHS;
use serde_json::json;

use super::laboratory::Laboratory;
use super::publication::Publication;
use super::sample::Sample;
use super::simulation::{Grid, out_of_the_money, with_pricer};
use super::variant::{Form, Variant};
use crate::failure::Result;
use crate::market::heston::cos2d;
use crate::report::plot::{Axis, INK, Mark, Panel, Point, Series};
use crate::trade::time::snapped;
use hslv_kernel::Scheme;

/// Over the paper's five years, a step of 0.001.
const STEPS: usize = 5000;
/// The times that are shown, as shares of the horizon.
const TIMES: [f64; 2] = [0.2, 1.0];
/// The paper has 10,000 paths here, against 50,000 in its tables.
const FEWER_PATHS: u64 = 5;
const CURVE_POINTS: u32 = 100;

/// A bin's mean x = ln S, and its mean variance.
struct Bin {
    x: f64,
    variance: f64,
    std_error: f64,
}

pub(super) fn add(lab: &Laboratory<'_>, out: &mut Publication) -> Result<()> {
    let settings = lab.settings;
    let (paths, times) =
        (settings.paths / FEWER_PATHS, TIMES.map(|share| share * settings.horizon));
    let variants = Form::ALL.map(Form::lamperti).concat();
    let bins = lab.spread("figure 1", &variants, |&variant| {
        Ok(states(lab, variant, paths, times)?.map(|states| estimate(states, settings.bins)))
    })?;
    let benchmark = |time, x: &[f64]| cos2d::conditional_variance(&settings.market, time, x);

    let (mut data, mut rows) = (Vec::new(), Vec::new());
    for form in Form::ALL {
        let mut panels = Vec::new();
        for (index, time) in times.into_iter().enumerate() {
            let (mut series, mut low, mut high) = (Vec::new(), 0.0_f64, 0.0_f64);
            for (variant, bins) in variants.iter().zip(&bins).filter(|(v, _)| v.form == form) {
                let bins = &bins[index];
                let x = Vec::from_iter(bins.iter().map(|bin| bin.x));
                (low, high) =
                    x.iter().fold((low, high), |(low, high), &x| (low.min(x), high.max(x)));
                data.extend(bins.iter().zip(benchmark(time, &x)).map(|(bin, cos)| {
                    json!({
                        "form": form, "scheme": variant.scheme, "time": time, "spot": bin.x.exp(),
                        "variance": bin.variance, "std_error": bin.std_error, "cos_variance": cos,
                    })
                }));
                let point = |b: &Bin| Point::with_error(b.x.exp(), b.variance, 2.0 * b.std_error);
                let mark =
                    if variant.scheme == Scheme::Backward { Mark::Dots } else { Mark::Rings };
                series.push(variant.series(mark, bins.iter().map(point)));
            }
            let along = |step| low + (high - low) * f64::from(step) / f64::from(CURVE_POINTS);
            let x = Vec::from_iter((0..=CURVE_POINTS).map(along));
            let curve = x.iter().zip(benchmark(time, &x)).map(|(x, v)| Point::new(x.exp(), v));
            series.insert(0, Series::new("2D-COS", INK, Mark::Line, curve));
            let title = format!("{}, T = {}", form.name(), time as f32);
            panels.push(Panel {
                title,
                x: Axis::log("S"),
                y: Axis::through_zero("E[V | S]"),
                series,
            });
        }
        rows.push(panels);
    }
    out.page.heading("Figure 1: the variance given the asset's level");
    out.page.paragraph(&format!(
        "The benchmark exists for plain Heston, so these paths follow the market's parameters with \
         leverage 1: {paths} paths, {} bins of equal counts, and a step of {}. The two schemes share \
         their random numbers.",
        settings.bins,
        (settings.horizon / STEPS as f64) as f32,
    ));
    out.exhibit("figure1", &data, rows)?;
    out.record("figure1", data.into());
    Ok(())
}

/// Each path's (x, V) at each of the times.
fn states(
    lab: &Laboratory<'_>,
    variant: Variant,
    paths: u64,
    times: [f64; 2],
) -> Result<[Vec<(f64, f64)>; 2]> {
    let (heston, horizon, mut options) =
        (lab.settings.market, lab.settings.horizon, lab.options(0));
    (options.paths, options.unit_leverage) = (MIN_PATHS, true);
    let grid = Grid::flat(&heston, horizon, STEPS);
    let (file, _) = grid.calibrate(variant.dynamics(heston), options, lab.simd)?;
    let mut states = [Vec::new(), Vec::new()];
    with_pricer(&file, &[out_of_the_money(1.0, horizon)], options.seed, |pricer, scratch| {
        pricer.trace(0..paths, lab.simd, scratch, &mut |now| {
            if let Some(index) = times.iter().position(|&time| snapped(now.time, &[time]) == time) {
                let x = now.spots.iter().map(|spot| spot.ln());
                states[index].extend(x.zip(now.variances.iter().copied()));
            }
        })
    })?;
    Ok(states)
}

/// The calibration's own estimate. A bin's noise is that of as many paths around its mean.
fn estimate(mut states: Vec<(f64, f64)>, bins: usize) -> Vec<Bin> {
    states.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (size, mut found) = ((states.len() / bins).max(2), Vec::new());
    bin_means(&states, bins, &mut |x, variance| {
        let rank = states.partition_point(|state| state.0 < x);
        let first = rank.saturating_sub(size / 2).min(states.len() - size);
        let around = Sample::from_iter(states[first..first + size].iter().map(|state| state.1));
        found.push(Bin { x, variance, std_error: around.std_error() });
    });
    found
}
