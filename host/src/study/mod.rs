//! The experiments of Cai and Li's paper, as printed and corrected, and two that it lacks.

mod binning;
mod efficiency;
mod laboratory;
mod paper;
mod publication;
mod run_times;
mod sample;
mod settings;
mod simulation;
mod strong_order;
mod sweeps;
mod tables;
mod variant;

use serde_json::json;

use crate::failure::Result;
use crate::machine::Machine;
use crate::report;
use crate::run::Run;
use laboratory::Laboratory;
pub(crate) use paper::{HORIZON, MARKET, PERTURBATION};
pub(crate) use publication::File;
use publication::Publication;
pub(crate) use settings::{Settings, perturbed};

/// Runs every experiment, and returns the files that show them.
pub(crate) fn run(settings: &Settings, machine: &Machine) -> Result<Vec<File>> {
    machine.install(|| {
        let lab = Laboratory { settings, machine, simd: machine.backend()? };
        let mut out = Publication::new("A comparison of variance schemes");
        introduce(&lab, &mut out);
        binning::add(&lab, &mut out)?;
        let outcomes = tables::add(&lab, &mut out)?;
        run_times::add(&lab, &mut out)?;
        sweeps::add(&lab, &mut out)?;
        strong_order::add(&lab, &mut out)?;
        efficiency::add(&lab, outcomes, &mut out)?;
        let run = record(settings);
        out.record("run", json!(run));
        report::run::add(&mut out.page, &run);
        Ok(out.finish())
    })
}

/// The study reads no file, and its spot is 1.
fn record(settings: &Settings) -> Run {
    let mut run = Run { spot: Some(1.0), ..Run::default() };
    let Settings { market, model, horizon, strikes, steps, paths, bins, seeds, seed } = settings;
    run.set_all(json!({
        "market_heston": market, "heston": model, "horizon": horizon, "strikes": strikes,
        "steps": steps, "paths": paths, "bins": bins, "seeds": seeds, "seed": seed,
    }));
    run
}

fn introduce(lab: &Laboratory<'_>, out: &mut Publication) {
    let Settings { market, model, horizon, paths, bins, seeds, .. } = lab.settings;
    let simd = lab.simd.instruction_set();
    out.record("settings", json!(lab.settings));
    out.record("simd", json!(simd));
    out.page.paragraph(&format!(
        "The experiments of Cai and Li, “Efficient simulation of prices for European call options \
         under Heston stochastic-local volatility model: a comparison of methods”, run by hslv {} \
         in f64 on {}.",
        env!("CARGO_PKG_VERSION"),
        simd.name(),
    ));
    let process = |role, heston| {
        let parameters = report::parameters(heston);
        format!("{role}: {parameters}; Feller ratio {:.2}.", heston.feller_ratio())
    };
    out.page.list(&[
        process("Market", market),
        process("Model", model),
        format!("Spot 1, no rates, T = {horizon}; {paths} paths, {bins} bins, {seeds} seeds."),
        "As printed: the paper's drift of √V, which lacks the Itô term; its log-price step; bins of \
         equal counts; Dupire by finite differences; no variance reduction."
            .into(),
        "Corrected: what hslv does by default. It has the Itô term, a boundary layer near V = 0, a \
         second-order log-price step, bins that resolve the wings, exact Dupire and a hedge as control."
            .into(),
        "An error is the model's implied volatility less the market's, on paths that the calibration \
         never saw. A volatility point is 0.01, or 100 bp. Error bars are two standard errors, \
         and lines are set a few pixels apart to keep them in view."
            .into(),
    ]);
}
