//! Figures 2 and 3: the error against θ, and against the model's distance p from the market.

use serde_json::json;

use super::laboratory::{Experiment, Laboratory, Outcome};
use super::perturbed;
use super::publication::Publication;
use super::settings::check_process;
use super::tables::{POINTS, percent, series};
use super::variant::Form;
use crate::failure::Result;
use crate::report::plot::{Axis, Panel};
use hslv_kernel::Heston;

/// A parameter, and the values that it takes.
struct Sweep {
    name: &'static str,
    stage: &'static str,
    field: &'static str,
    label: &'static str,
    values: [f64; 5],
}

const THETA: Sweep = Sweep {
    name: "figure2",
    stage: "figure 2",
    field: "theta",
    label: "the market's θ",
    values: [0.05, 0.1, 0.2, 0.35, 0.5],
};
const P: Sweep = Sweep {
    name: "figure3",
    stage: "figure 3",
    field: "p",
    label: "p",
    values: [0.05, 0.15, 0.25, 0.45, 0.6],
};

pub(super) fn add(lab: &Laboratory<'_>, out: &mut Publication) -> Result<()> {
    let base @ Experiment { market, model, steps } = lab.problem(lab.settings.most_steps());
    let sizes = format!("{steps} steps, {} seeds.", lab.settings.fewer_seeds());
    out.page.heading("Figure 2: error against θ");
    out.page.paragraph(&format!("The model's θ keeps its ratio to the market's. {sizes}"));
    THETA.add(lab, out, |theta| Experiment {
        market: Heston { theta, ..market },
        model: Heston { theta: theta * model.theta / market.theta, ..model },
        steps,
    })?;
    out.page.heading("Figure 3: error against p");
    out.page.paragraph(&format!(
        "The model has the market's v0, κ and ρ times 1 + p, and its θ and γ times 1 − p. {sizes}"
    ));
    P.add(lab, out, |p| Experiment { model: perturbed(&market, p), ..base })
}

impl Sweep {
    fn add(
        &self,
        lab: &Laboratory<'_>,
        out: &mut Publication,
        problem: impl Fn(f64) -> Experiment,
    ) -> Result<()> {
        let mut values = Vec::new();
        for value in self.values {
            match check_process(&problem(value).model) {
                Ok(()) => values.push(value),
                Err(cause) => {
                    out.page.paragraph(&format!("{value} is left out: the model's {cause}."))
                }
            }
        }
        let problems = Vec::from_iter(values.iter().copied().map(problem));
        let outcomes = lab.compare(self.stage, &problems, lab.settings.fewer_seeds())?;
        let strikes = || lab.settings.strikes.iter().copied().enumerate();
        let row = |outcome: &Outcome, (index, strike): (usize, f64)| {
            let vol = outcome.misses[index].vol;
            json!({
                "form": outcome.variant.form,
                "scheme": outcome.variant.scheme,
                self.field: values[outcome.problem],
                "strike": strike,
                "vol_error": vol.map(|vol| vol.mean()),
                "std_error": vol.map(|vol| vol.std_error()),
            })
        };
        let data = Vec::from_iter(outcomes.iter().flat_map(|o| strikes().map(|at| row(o, at))));
        let panel = |form: Form, (index, strike): (usize, f64)| Panel {
            title: format!("{}, strike {}", form.name(), percent(strike)),
            x: Axis::linear(self.label),
            y: Axis::through_zero(POINTS),
            series: series(&outcomes, form, |o| o.misses[index].point(values[o.problem], 100.0)),
        };
        let rows = Form::ALL.map(|form| strikes().map(|at| panel(form, at)).collect());
        out.exhibit(self.name, &data, rows.into())?;
        out.record(self.name, data.into());
        Ok(())
    }
}
