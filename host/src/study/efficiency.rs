//! Error against run time, which is what a user chooses a scheme by.

use serde_json::json;

use super::laboratory::{Laboratory, Outcome};
use super::publication::Publication;
use super::sample::Sample;
use super::tables::series;
use super::variant::Form;
use crate::failure::Result;
use crate::report::plot::{Axis, Panel, Point};

/// `outcomes` are those of the tables.
pub(super) fn add(
    lab: &Laboratory<'_>,
    mut outcomes: Vec<Outcome>,
    out: &mut Publication,
) -> Result<()> {
    let settings = lab.settings;
    let finer = lab.problem(2 * settings.most_steps());
    outcomes.extend(lab.compare("efficiency", &[finer], settings.fewer_seeds())?);
    let steps = settings.steps.iter().copied().chain([finer.steps]);
    out.page.heading("Error against run time");
    out.page.paragraph(&format!(
        "The error to expect of one calibration and pricing, bias and noise together: the root mean \
         square over strikes and seeds, against that run's time on one core. Each line runs through \
         {} steps; the last has {} seeds. Where a line levels off, only more paths help.",
        Vec::from_iter(steps.map(|steps| steps.to_string())).join(", "),
        settings.fewer_seeds(),
    ));
    let row = |outcome: &Outcome| {
        let (error, std_error) = root_mean_square(outcome).unzip();
        json!({
            "form": outcome.variant.form,
            "scheme": outcome.variant.scheme,
            "steps": outcome.steps,
            "seconds": outcome.seconds,
            "rms_vol_error": error,
            "std_error": std_error,
        })
    };
    let point = |outcome: &Outcome| {
        let (error, std_error) = root_mean_square(outcome)?;
        Some(Point::with_error(outcome.seconds * 1e3, error * 1e4, 2.0 * std_error * 1e4))
    };
    let panel = |form: Form| Panel {
        title: form.name().into(),
        x: Axis::log("run time (ms)"),
        y: Axis::log("error (bp of volatility)"),
        series: series(&outcomes, form, point),
    };
    let data = Vec::from_iter(outcomes.iter().map(row));
    out.exhibit("error-against-time", &data, vec![Form::ALL.map(panel).into()])?;
    out.record("error_against_time", data.into());
    Ok(())
}

/// Over the seeds and strikes, and its standard error if each strike's errors are normal. The
/// strikes share their paths, so their errors are taken to move together, which overstates it.
fn root_mean_square(outcome: &Outcome) -> Option<(f64, f64)> {
    let vols: Vec<Sample> = outcome.misses.iter().map(|miss| miss.vol).collect::<Option<_>>()?;
    let mean = |read: fn(&Sample) -> f64| Sample::from_iter(vols.iter().map(read)).mean();
    let root = mean(Sample::mean_square).sqrt();
    // The square of a normal variable has the variance σ² (4 μ² + 2 σ²).
    let noise =
        mean(|vol| vol.std_error() * (2.0 * (vol.mean_square() + vol.mean().powi(2))).sqrt());
    Some((root, noise / (2.0 * root)))
}
