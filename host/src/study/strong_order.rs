//! The strong order of the Lamperti schemes, which the paper proves but does not measure.

use hslv_kernel::BLOCK;
use hslv_kernel::internals::{draw, step_variance};
use serde_json::{Map, json};

use super::laboratory::Laboratory;
use super::publication::Publication;
use super::sample::Sample;
use super::variant::{Form, Variant};
use crate::failure::Result;
use crate::report::plot::{Axis, GREY, Mark, Panel, Point, Series, Table};
use hslv_kernel::{Heston, Scheme};

/// The steps in the one year that is simulated. Errors are taken at the ends of the first's steps.
const STEPS: [usize; 5] = [16, 32, 64, 128, 256];
/// The solution is stood in for by the corrected backward scheme at this many steps.
const FINE_STEPS: usize = 4096;
/// The first gives the order that is reported: above 3, the schemes have no boundary layer.
const FELLER_RATIOS: [f64; 5] = [4.0, 2.0, 1.0, 0.5, 0.25];
/// There is a block of paths for every so many paths of the tables.
const PATHS_PER_BLOCK: u64 = 5000;
const NORMS: [&str; 2] = ["√V in L²", "V in L¹"];

type Column = [f64; BLOCK];
/// At each date of the coarsest grid, the squared errors of L and the absolute errors of V.
type Errors = [[Sample; STEPS[0]]; 2];

/// A variant's errors in each norm at each of `STEPS`, as (largest over time, standard error).
struct Convergence {
    feller_ratio: f64,
    variant: Variant,
    errors: [Vec<(f64, f64)>; 2],
}

impl Convergence {
    /// The slope of the least-squares line through the logarithms of the step and the error.
    fn order(&self, norm: usize) -> f64 {
        let x = STEPS.map(|steps| -(steps as f64).ln());
        let x = x.map(|value| value - Sample::from_iter(x).mean());
        let products = x.iter().zip(&self.errors[norm]).map(|(x, (error, _))| x * error.ln());
        products.sum::<f64>() / x.iter().map(|x| x * x).sum::<f64>()
    }

    /// As printed, the line is dashed.
    fn series(&self, points: impl IntoIterator<Item = Point>) -> Series {
        let Variant { form, scheme } = self.variant;
        let mark = if form == Form::Corrected { Mark::JoinedDots } else { Mark::Dashes };
        Series::new(
            &format!("{}, {}", scheme.name(), form.name()),
            self.variant.colour(),
            mark,
            points,
        )
    }
}

pub(super) fn add(lab: &Laboratory<'_>, out: &mut Publication) -> Result<()> {
    let blocks = lab.settings.paths.div_ceil(PATHS_PER_BLOCK);
    let results = measure(lab, blocks)?;
    let (smooth, variants) = (&results[0], 0..results[0].len());
    out.page.heading("Strong order");
    out.page.paragraph(&format!(
        "The model's variance over one year, with γ set to give each Feller ratio 2κθ / γ², on {} \
         shared Brownian paths. The error is the largest over time, against the corrected backward \
         scheme at {FINE_STEPS} steps, and the order is its slope against the step. The paper claims \
         at least ½ where the ratio is at least 1. Up to a ratio of 3, the corrected schemes include \
         their boundary layer.",
        blocks * BLOCK as u64,
    ));
    let header = FELLER_RATIOS.map(|ratio| format!("|ratio {ratio}")).concat();
    let cells = |(norm, index): (usize, usize)| {
        let Variant { form, scheme } = smooth[index].variant;
        let orders = results.iter().map(|at| format!("{:.2}", at[index].order(norm)));
        [NORMS[norm], form.name(), scheme.name()]
            .map(String::from)
            .into_iter()
            .chain(orders)
            .collect()
    };
    let rows = [0, 1].into_iter().flat_map(|norm| variants.clone().map(move |index| (norm, index)));
    out.page.table(&Table::new(&format!("order of|form|scheme{header}"), 3, rows.map(cells)));

    let errors = |norm: usize| {
        let point = |(steps, (y, noise)): (&usize, &(f64, f64))| {
            Point::with_error(*steps as f64, *y, 2.0 * noise)
        };
        let lines = smooth.iter().map(|c| c.series(STEPS.iter().zip(&c.errors[norm]).map(point)));
        let start = smooth.last().map_or(1.0, |backward| backward.errors[norm][0].0);
        let half = STEPS.map(|n| Point::new(n as f64, start * (STEPS[0] as f64 / n as f64).sqrt()));
        Panel {
            title: format!("{}, Feller ratio {}", NORMS[norm], FELLER_RATIOS[0]),
            x: Axis::log("steps a year").with_ticks(STEPS.map(|steps| steps as f64)),
            y: Axis::log("error"),
            series: lines.chain([Series::new("order ½", GREY, Mark::Line, half)]).collect(),
        }
    };
    let orders = |norm: usize| {
        let point = |c: &Convergence| Point::new(c.feller_ratio, c.order(norm));
        let line = |index: usize| smooth[index].series(results.iter().map(|at| point(&at[index])));
        let half = FELLER_RATIOS.map(|ratio| Point::new(ratio, 0.5));
        let half = Series::new("order ½", GREY, Mark::Line, half);
        Panel {
            title: NORMS[norm].into(),
            x: Axis::log("Feller ratio").with_ticks(FELLER_RATIOS),
            y: Axis::through_zero("order"),
            series: variants.clone().map(line).chain([half]).collect(),
        }
    };
    let row = |c: &Convergence, level: usize| {
        json!({
            "form": c.variant.form, "scheme": c.variant.scheme,
            "feller_ratio": c.feller_ratio, "steps": STEPS[level],
            "l_error": c.errors[0][level].0, "v_error": c.errors[1][level].0,
            "l_order": c.order(0), "v_order": c.order(1),
        })
    };
    let data = results.iter().flatten().flat_map(|c| (0..STEPS.len()).map(|level| row(c, level)));
    let data = Vec::from_iter(data);
    out.exhibit("strong-order", &data, vec![[0, 1].map(errors).into(), [0, 1].map(orders).into()])?;
    let corrected = smooth.iter().filter(|c| c.variant.form == Form::Corrected);
    let orders = corrected.map(|c| (c.variant.scheme.name().into(), c.order(0).into()));
    out.record("strong_order", Map::from_iter(orders).into());
    out.record("strong_errors", data.into());
    Ok(())
}

/// By Feller ratio, and then by variant.
fn measure(lab: &Laboratory<'_>, blocks: u64) -> Result<Vec<Vec<Convergence>>> {
    let (model, variants) = (lab.settings.model, Form::ALL.map(Form::lamperti).concat());
    let jobs = FELLER_RATIOS.iter().flat_map(|&ratio| (0..blocks).map(move |block| (ratio, block)));
    let errors = lab.spread("strong order", &Vec::from_iter(jobs), |&(ratio, block)| {
        let heston = Heston { gamma: (2.0 * model.kappa * model.theta / ratio).sqrt(), ..model };
        let normals = Vec::from_iter((0..FINE_STEPS).map(|step| {
            let mut columns = [[0.0; BLOCK]; 3];
            draw(lab.simd, lab.settings.seed, block, step, &mut columns);
            columns[0].map(f64::from)
        }));
        let reference = Variant { form: Form::Corrected, scheme: Scheme::Backward };
        let exact = walk(reference, heston, &normals, FINE_STEPS);
        let errors = |variant| STEPS.map(|n| compare(&walk(variant, heston, &normals, n), &exact));
        Ok(Vec::from_iter(variants.iter().copied().map(errors)))
    })?;
    let at_ratio = |(&feller_ratio, blocks): (&f64, &[Vec<[Errors; STEPS.len()]>])| {
        let convergence = |(index, &variant): (usize, &Variant)| {
            let largest = |norm: usize, level: usize| {
                let at =
                    |date: usize| blocks.iter().map(|block| block[index][level][norm][date]).sum();
                let worst =
                    (0..STEPS[0]).map(at).max_by(|a: &Sample, b| a.mean().total_cmp(&b.mean()));
                worst.map(|worst| (worst.mean(), worst.std_error())).unwrap_or_default()
            };
            let root = |(mean, noise): (f64, f64)| (mean.sqrt(), noise / (2.0 * mean.sqrt()));
            let l = (0..STEPS.len()).map(|level| root(largest(0, level))).collect();
            let v = (0..STEPS.len()).map(|level| largest(1, level)).collect();
            Convergence { feller_ratio, variant, errors: [l, v] }
        };
        variants.iter().enumerate().map(convergence).collect()
    };
    Ok(FELLER_RATIOS.iter().zip(errors.chunks(blocks as usize)).map(at_ratio).collect())
}

/// V at each date of the coarsest grid, on the Brownian paths whose finest steps are `normals`.
fn walk(variant: Variant, heston: Heston, normals: &[Column], steps: usize) -> Vec<Column> {
    let (dynamics, mut state) = (variant.dynamics(heston), [heston.v0; BLOCK]);
    let variances = normals.chunks(FINE_STEPS / steps).map(|fine| {
        let (mut normal, weight) = ([0.0; BLOCK], (fine.len() as f64).sqrt().recip());
        for column in fine {
            normal.iter_mut().zip(column).for_each(|(sum, part)| *sum += weight * part);
        }
        step_variance(&dynamics, 1.0 / steps as f64, 0, &mut state, &normal)[0]
    });
    let is_date = |step: usize| (step + 1).is_multiple_of(steps / STEPS[0]);
    variances.enumerate().filter(|(step, _)| is_date(*step)).map(|(_, v)| v).collect()
}

fn compare(ours: &[Column], exact: &[Column]) -> Errors {
    let distances: [fn(f64, f64) -> f64; 2] =
        [|a, b| (a.sqrt() - b.sqrt()).powi(2), |a, b| (a - b).abs()];
    distances.map(|distance| {
        std::array::from_fn(|date| {
            ours[date].iter().zip(&exact[date]).map(|(&a, &b)| distance(a, b)).collect()
        })
    })
}
