//! Tables 1 to 3: the error against the steps at each strike, and the raw means.

use serde_json::{Value, json};

use super::laboratory::{Laboratory, Outcome};
use super::publication::Publication;
use super::sample::Sample;
use super::variant::{Form, Variant};
use super::{Settings, paper};
use crate::failure::Result;
use crate::report::plot::{Axis, Mark, Panel, Point, Series, Table};

pub(super) const POINTS: &str = "error (volatility points)";

pub(super) fn add(lab: &Laboratory<'_>, out: &mut Publication) -> Result<Vec<Outcome>> {
    let settings = lab.settings;
    let problems = Vec::from_iter(settings.steps.iter().map(|&steps| lab.problem(steps)));
    let outcomes = lab.compare("tables", &problems, settings.seeds)?;
    out.page.heading("Error against the steps");
    out.page.paragraph(
        "The mean error in volatility points, with the standard deviation over the seeds in \
         brackets. Below the spot it is the put's: as printed, the forward drifts so far that the \
         call can fall under its intrinsic value, and has no volatility. A dash marks a price with \
         no volatility, or a run that overflowed. The paper's own figures have no sign and no stated unit.",
    );
    out.page.paragraph(
        "The corrected Lamperti schemes share a step that matches V's mean and variance, as QE's \
         does, while V < 4γ²τ. With few steps and a large γ that is most paths, and the three \
         schemes then nearly coincide.",
    );
    let mut all_rows = Vec::new();
    for (index, &strike) in settings.strikes.iter().enumerate() {
        out.page.subheading(&format!("Table {}: strike {}", index + 1, percent(strike)));
        let ours = |outcome: &Outcome| outcome.misses[index].vol.map(|v| [v.mean(), v.std_dev()]);
        let papers = |o: &Outcome| paper::error(settings, o.variant.scheme, o.steps, strike);
        let in_points =
            |[error, spread]: [f64; 2]| format!("{:.2} ({:.2})", error * 100.0, spread * 100.0);
        let has_paper = outcomes.iter().any(|outcome| papers(outcome).is_some());
        let (mut rows, mut panels) = (Vec::new(), Vec::new());
        if has_paper {
            let label = "the paper's own";
            rows.extend(block(label, &outcomes, Form::AsPrinted, |o| papers(o).map(in_points)));
            let point = |o: &Outcome| Some(Point::new(o.steps as f64, papers(o)?[0] * 100.0));
            let y = "error (%), as the paper prints it";
            panels.push(panel(settings, [label, y], &outcomes, Form::AsPrinted, point));
        }
        for form in Form::ALL {
            rows.extend(block(form.name(), &outcomes, form, |o| ours(o).map(in_points)));
            let point = |o: &Outcome| o.misses[index].point(o.steps as f64, 100.0);
            panels.push(panel(settings, [form.name(), POINTS], &outcomes, form, point));
        }
        out.page.table(&table(rows));
        let data = Vec::from_iter(outcomes.iter().map(|o| row(o, index, strike, papers(o))));
        out.exhibit(&format!("table{}", index + 1), &data, vec![panels])?;
        all_rows.extend(data);
    }
    out.record("tables", all_rows.into());
    add_means(settings, &outcomes, out);
    Ok(outcomes)
}

/// A share of the spot.
pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e6).round() / 1e4)
}

fn row(outcome: &Outcome, index: usize, strike: f64, papers: Option<[f64; 2]>) -> Value {
    let miss = &outcome.misses[index];
    json!({
        "form": outcome.variant.form,
        "scheme": outcome.variant.scheme,
        "steps": outcome.steps,
        "strike": strike,
        "vol_error": miss.vol.map(|vol| vol.mean()),
        "std_dev": miss.vol.map(|vol| vol.std_dev()),
        "call_price_error": miss.call_price,
        "mean_spot": outcome.mean_spot.mean(),
        "mean_spot_std_error": outcome.mean_spot.std_error(),
        "mean_variance": outcome.mean_variance.mean(),
        "mean_variance_std_error": outcome.mean_variance.std_error(),
        "seconds": outcome.seconds,
        "paper_error": papers.map(|[error, _]| error),
        "paper_std_dev": papers.map(|[_, spread]| spread),
    })
}

fn add_means(settings: &Settings, outcomes: &[Outcome], out: &mut Publication) {
    let exact = settings.model.mean_variance(settings.horizon);
    type Mean = fn(&Outcome) -> Sample;
    let means: [(_, Mean); 2] = [
        ("Raw E[S] at T, whose exact value is 1".into(), |outcome| outcome.mean_spot),
        (format!("Raw E[V] at T, whose exact value is {exact:.4}"), |outcome| {
            outcome.mean_variance
        }),
    ];
    for (title, mean) in means {
        let cell = |outcome: &Outcome| {
            let sample = Some(mean(outcome)).filter(|sample| sample.mean().is_finite())?;
            Some(format!("{:.4} ± {:.4}", sample.mean(), sample.std_error()))
        };
        out.page.subheading(&title);
        out.page.paragraph("Over all seeds, with no control variate; ± is one standard error.");
        let blocks = Form::ALL.map(|form| block(form.name(), outcomes, form, cell));
        out.page.table(&table(blocks.concat()));
    }
}

fn table(rows: Vec<Vec<String>>) -> Table {
    let schemes = Vec::from_iter(Form::Corrected.variants().map(|variant| variant.scheme.name()));
    Table::new(&format!("form|steps|{}", schemes.join("|")), 1, rows)
}

/// A row for each count of steps, with a cell for each scheme of the form.
fn block(
    label: &str,
    outcomes: &[Outcome],
    form: Form,
    cell: impl Fn(&Outcome) -> Option<String>,
) -> Vec<Vec<String>> {
    let row = |group: &[Outcome]| {
        let cells = group.iter().filter(|outcome| outcome.variant.form == form).map(&cell);
        let mut row = vec![label.into(), group[0].steps.to_string()];
        row.extend(cells.map(|cell| cell.unwrap_or("-".into())));
        row.resize(2 + Form::Corrected.variants().count(), String::new());
        row
    };
    outcomes.chunk_by(|a, b| a.problem == b.problem).map(row).collect()
}

fn panel(
    settings: &Settings,
    [title, y]: [&str; 2],
    outcomes: &[Outcome],
    form: Form,
    point: impl Fn(&Outcome) -> Option<Point>,
) -> Panel {
    let x = Axis::log("steps").with_ticks(settings.steps.iter().map(|&steps| steps as f64));
    Panel {
        title: title.into(),
        x,
        y: Axis::through_zero(y),
        series: series(outcomes, form, point),
    }
}

/// A line for each scheme of the form.
pub(super) fn series(
    outcomes: &[Outcome],
    form: Form,
    point: impl Fn(&Outcome) -> Option<Point>,
) -> Vec<Series> {
    let line = |(index, variant): (i32, Variant)| {
        let own = outcomes.iter().filter(|outcome| outcome.variant == variant);
        variant.series(Mark::JoinedDots, own.filter_map(&point)).nudged(index * 3)
    };
    (-2..).zip(form.variants()).map(line).collect()
}
