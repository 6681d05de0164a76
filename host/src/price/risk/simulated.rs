//! Differences by Monte Carlo. Every model takes the same random numbers, and the error comes from
//! the scatter of the difference itself over batches of the paths.

use hslv_kernel::internals::{beyond_noise, run_with_tape, simulating};
use hslv_kernel::{self as kernel, Pricer, Quantity, Tally};
use rayon::prelude::*;

use super::difference::{Difference, Sums, Term};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::book::Book;
use crate::price::monte_carlo::batches::{self, BATCHES, CHECKED_BATCHES, mean_and_error};
use crate::price::monte_carlo::memory::Memory;
use crate::price::options::PricingOptions;

/// One pricing of the book, which several differences may need.
struct Run<'a> {
    term: &'a Term,
    wants_delta: bool,
    /// It is run on the first so many.
    batches: usize,
}

/// A trade's figures on one batch of one run.
#[derive(Clone, Copy)]
struct Values {
    price: f64,
    delta: f64,
}

impl Run<'_> {
    fn serves(&self, term: &Term) -> bool {
        let same = |a: &Model, b: &Model| std::ptr::eq(a.as_bytes(), b.as_bytes());
        same(&self.term.model, &term.model)
            && same(&self.term.stage, &term.stage)
            && self.term.spot == term.spot
    }
}

/// Those with the same steps and the same V follow each other, so that only the first draws them.
fn runs(differences: &[Difference]) -> Vec<Run<'_>> {
    let mut runs: Vec<Run<'_>> = Vec::new();
    for Difference { terms, bias, wants_delta, .. } in differences {
        let terms = terms.iter().map(|it| (it, BATCHES));
        for (term, batches) in terms.chain(bias.iter().map(|it| (it, CHECKED_BATCHES))) {
            match runs.iter_mut().find(|run| run.serves(term)) {
                Some(run) => {
                    run.wants_delta |= wants_delta;
                    run.batches = run.batches.max(batches);
                }
                None => runs.push(Run { term, wants_delta: *wants_delta, batches }),
            }
        }
    }
    runs.sort_by_cached_key(|Run { term: Term { model, stage, .. }, .. }| {
        format!("{:?}", (stage.times().len(), model.dynamics().heston, model.mixing_curve()))
    });
    runs
}

/// For each trade and difference, its value and its delta's, each with an error.
pub(super) fn differences(
    book: &Book<'_>,
    paths: u64,
    differences: &[Difference],
    options: &PricingOptions,
) -> Result<Vec<Vec<Sums>>> {
    let runs = &runs(differences);
    let values = &simulate(book, paths, runs, options)?;
    let estimate = |position: usize, difference: &Difference, figure: fn(Values) -> f64| {
        let sum = |terms: &[Term], batches: usize| {
            let mut sums = vec![0.0; batches];
            for term in terms {
                let run = runs.iter().position(|it| it.serves(term)).expect("each term has a run");
                let pairs = sums.iter_mut().zip(values);
                pairs.for_each(|(sum, batch)| *sum += term.weight * figure(batch[run][position]));
            }
            mean_and_error(&sums)
        };
        let [value, noise] = sum(&difference.terms, BATCHES);
        [value, noise.hypot(beyond_noise(sum(&difference.bias, CHECKED_BATCHES)))]
    };
    let of_trade = |position| {
        let sums = |difference| Sums {
            price: estimate(position, difference, |it| it.price),
            delta: estimate(position, difference, |it| it.delta),
        };
        differences.iter().map(sums).collect()
    };
    Ok((0..book.lowered.len()).map(of_trade).collect())
}

/// By batch, run and trade.
fn simulate(
    book: &Book<'_>,
    paths: u64,
    runs: &[Run<'_>],
    options: &PricingOptions,
) -> Result<Vec<Vec<Vec<Values>>>> {
    let explain = |error| book.explain(error);
    let plan = |run: &Run<'_>| Pricer::plan_bytes(&run.term.stage.view(), &book.lowered);
    let plans = runs.iter().map(|run| Ok(vec![0; plan(run).map_err(explain)?]));
    let mut plans = plans.collect::<Result<Vec<_>>>()?;
    let models: Vec<kernel::Model<'_>> = runs.iter().map(|run| run.term.model.view()).collect();
    let pricers = runs.iter().zip(&models).zip(&mut plans).map(|((run, model), plan)| {
        let mut settings = simulating(options.for_kernel(), model);
        (settings.greeks, settings.refined_greeks) = (run.wants_delta, true);
        settings.spot = run.term.spot.or(settings.spot);
        Pricer::new(run.term.stage.view(), &book.lowered, settings, plan).map_err(explain)
    });
    let pricers = &pricers.collect::<Result<Vec<_>>>()?;

    let (machine, simd) = (&options.machine, options.machine.backend()?);
    let batch = |memory: &mut Memory, batch: usize| {
        let tallies = runs.iter().zip(pricers).map(|(run, pricer)| {
            vec![Tally::default(); if batch < run.batches { pricer.tallies() } else { 0 }]
        });
        let mut tallies = Vec::from_iter(tallies);
        for block in batches::blocks(paths, batch) {
            for (pricer, tallies) in pricers.iter().zip(&mut tallies).filter(|it| !it.1.is_empty())
            {
                run_with_tape(pricer, block.clone(), simd, memory.parts(), tallies)?;
            }
            if machine.report("shifting", batch as f64 / BATCHES as f64).is_break() {
                return Err(Failure::cancelled());
            }
        }
        let of_run = |((run, pricer), tallies): ((&Run<'_>, &Pricer<'_>), &Vec<Tally>)| {
            let values = |position: usize| -> Result<Values> {
                let value = |quantity| {
                    let estimate = pricer.estimate(position, quantity, tallies);
                    estimate
                        .map(|it| it.value)
                        .map_err(|it| Failure::from(it).at(book.place(position)))
                };
                let delta = if run.wants_delta { value(Quantity::Delta)? } else { 0.0 };
                Ok(Values { price: value(Quantity::Price)?, delta })
            };
            (0..book.lowered.len()).filter(|_| batch < run.batches).map(values).collect()
        };
        runs.iter().zip(pricers).zip(&tallies).map(of_run).collect()
    };
    let memory = || Memory::shared_by(pricers);
    (0..BATCHES).into_par_iter().map_init(memory, batch).collect()
}
