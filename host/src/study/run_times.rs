//! The time of a calibration by each scheme and solver.

use serde_json::json;

use super::laboratory::Laboratory;
use super::paper;
use super::publication::Publication;
use super::simulation::if_finite;
use super::variant::{Form, Variant};
use crate::failure::Result;
use crate::report::plot::{Axis, Mark, Panel, Point, Table, cell};
use hslv_kernel::{Scheme, Solver};

/// Each is timed this often, in turn, and the fastest run counts.
const ROUNDS: usize = 5;

struct Timing {
    variant: Variant,
    solver: Option<Solver>,
    /// `None` if the scheme overflows.
    seconds: Option<f64>,
}

impl Timing {
    fn name(&self) -> String {
        let solver = self.solver.map_or(String::new(), |solver| format!(", {}", solver.name()));
        format!("{}{solver}", self.variant.scheme.name())
    }

    fn papers_seconds(&self) -> Option<f64> {
        let same = self.variant.form == Form::AsPrinted && self.solver != Some(Solver::ClosedForm);
        paper::seconds(self.variant.scheme).filter(|_| same)
    }
}

pub(super) fn add(lab: &Laboratory<'_>, out: &mut Publication) -> Result<()> {
    let (timings, steps) = (measure(lab)?, lab.settings.most_steps());
    let nanoseconds =
        |t: &Timing| Some(t.seconds? * 1e9 / (lab.settings.paths as f64 * steps as f64));
    let ratio = |timing: &Timing, read: fn(&Timing) -> Option<f64>| {
        let truncated = Variant { scheme: Scheme::Truncated, ..timing.variant };
        Some(read(timing)? / read(timings.iter().find(|other| other.variant == truncated)?)?)
    };
    out.page.heading("Run times");
    out.page.paragraph(&format!(
        "One calibration of {} paths × {steps} steps on one core, the fastest of {ROUNDS}. The \
         paper's own times are for 40 steps in Python, on another machine: compare only the ratios.",
        lab.settings.paths
    ));
    let cells = |t: &Timing| {
        vec![
            t.variant.form.name().into(),
            t.name(),
            cell(t.seconds, 4),
            cell(nanoseconds(t), 1),
            cell(ratio(t, |t| t.seconds), 2),
            cell(t.papers_seconds(), 4),
            cell(ratio(t, Timing::papers_seconds), 2),
        ]
    };
    let header = "form|scheme|seconds|ns a path-step|÷ truncated|the paper's seconds|the paper's ÷ truncated";
    out.page.table(&Table::new(header, 2, timings.iter().map(cells)));

    let row = |t: &Timing| {
        json!({
            "form": t.variant.form,
            "scheme": t.variant.scheme,
            "solver": t.solver,
            "steps": steps,
            "calibration_seconds": t.seconds,
            "ratio_to_truncated": ratio(t, |t| t.seconds),
            "paper_seconds": t.papers_seconds(),
        })
    };
    let panel = |form: Form| {
        let own = || timings.iter().filter(|timing| timing.variant.form == form);
        let bar = |(index, t): (usize, &Timing)| {
            let point = |y| Point { x: index as f64, y, low: 0.0, high: y };
            t.variant.series(Mark::Bars, nanoseconds(t).map(point))
        };
        let name = |t: &Timing| t.solver.map_or(t.variant.scheme.name(), Solver::name);
        Panel {
            title: form.name().into(),
            x: Axis::named("scheme, or the backward scheme's solver", own().map(name)),
            y: Axis::through_zero("time of a path-step (ns)"),
            series: own().enumerate().map(bar).collect(),
        }
    };
    let data = Vec::from_iter(timings.iter().map(row));
    out.exhibit("run-times", &data, vec![Form::ALL.map(panel).into()])?;
    out.record("run_times", data.into());
    Ok(())
}

fn measure(lab: &Laboratory<'_>) -> Result<Vec<Timing>> {
    let problem = lab.problem(lab.settings.most_steps());
    let (grids, mut timings) = (lab.grids(&problem), Vec::new());
    for variant in Variant::all() {
        let solvers = match variant.scheme {
            Scheme::Backward => Vec::from_iter(Solver::ALL.iter().copied().map(Some)),
            _ => vec![None],
        };
        timings.extend(solvers.into_iter().map(|solver| Timing { variant, solver, seconds: None }));
    }
    for round in 0..ROUNDS {
        lab.report("run times", round, ROUNDS)?;
        for Timing { variant, solver, seconds } in &mut timings {
            let mut dynamics = variant.dynamics(problem.model);
            dynamics.solver = solver.unwrap_or_default();
            let run = grids[variant.form as usize].calibrate(dynamics, lab.options(0), lab.simd);
            *seconds = if_finite(run)?.map(|(_, now)| seconds.map_or(now, |best| best.min(now)));
        }
    }
    Ok(timings)
}
