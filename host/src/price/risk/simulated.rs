//! Differences by Monte Carlo. Every model takes the same random numbers, and the error comes from
//! the scatter of the difference itself over batches of the paths.

use hslv_kernel::internals::simulating;
use hslv_kernel::{BLOCK, Pricer, Quantity, Tally};
use rayon::prelude::*;

use super::difference::{Difference, Sums, Term};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::book::Book;
use crate::price::options::PricingOptions;

/// Each has at least one block of paths. So many give the error itself to within a tenth.
const BATCHES: usize = 64;

/// For each batch and trade, the price and the delta.
type Batches = Vec<Vec<[f64; 2]>>;

/// For each trade and difference, its value and its delta's, each with a standard error.
pub(super) fn differences(
    book: &Book<'_>,
    paths: u64,
    differences: &[Difference],
    options: &PricingOptions,
) -> Result<Vec<Vec<Sums>>> {
    let same = |a: &Model, b: &Model| std::ptr::eq(a.as_bytes(), b.as_bytes());
    let mut runs: Vec<(&Term, bool, Batches)> = Vec::new();
    let mut found = vec![Vec::new(); book.lowered.len()];
    for Difference { terms, wants_delta, .. } in differences {
        let mut sums = vec![[[0.0; BATCHES]; 2]; found.len()];
        for term in terms {
            let known = runs.iter().position(|(run, has_delta, _)| {
                same(&run.model, &term.model)
                    && same(&run.stage, &term.stage)
                    && has_delta >= wants_delta
            });
            if known.is_none() {
                runs.push((term, *wants_delta, run(book, paths, term, *wants_delta, options)?));
            }
            for (batch, values) in runs[known.unwrap_or(runs.len() - 1)].2.iter().enumerate() {
                for (sum, value) in sums.iter_mut().flatten().zip(values.as_flattened()) {
                    sum[batch] += term.weight * value;
                }
            }
        }
        for (found, [price, delta]) in found.iter_mut().zip(sums) {
            found.push(Sums { price: mean_and_error(price), delta: mean_and_error(delta) });
        }
    }
    Ok(found)
}

fn mean_and_error(values: [f64; BATCHES]) -> [f64; 2] {
    let count = BATCHES as f64;
    let mean = values.iter().sum::<f64>() / count;
    let scatter: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    [mean, (scatter / (count * (count - 1.0))).sqrt()]
}

fn run(
    book: &Book<'_>,
    paths: u64,
    term: &Term,
    greeks: bool,
    options: &PricingOptions,
) -> Result<Batches> {
    let (stage, model, machine) = (term.stage.view(), term.model.view(), &options.machine);
    let mut settings = simulating(options.for_kernel(), &model);
    settings.greeks = greeks;
    let explain = |error| book.explain(error);
    let mut plan = vec![0; Pricer::plan_bytes(&stage, &book.lowered).map_err(explain)?];
    let pricer = Pricer::new(stage, &book.lowered, settings, &mut plan).map_err(explain)?;
    let (simd, each) = (machine.backend()?, paths.div_ceil((BATCHES * BLOCK) as u64));
    let batch = |scratch: &mut Vec<u8>, batch: usize| {
        let mut tallies = vec![Tally::default(); pricer.tallies()];
        for block in (0..each).map(|block| batch as u64 * each + block) {
            let paths = block * BLOCK as u64..(block + 1) * BLOCK as u64;
            pricer.run(paths, simd, scratch, &mut tallies)?;
            if machine.report("shifting", batch as f64 / BATCHES as f64).is_break() {
                return Err(Failure::cancelled());
            }
        }
        let values = |position: usize| -> Result<[f64; 2]> {
            let value = |quantity| {
                let estimate = pricer.estimate(position, quantity, &tallies);
                estimate.map(|it| it.value).map_err(|it| Failure::from(it).at(book.place(position)))
            };
            Ok([value(Quantity::Price)?, if greeks { value(Quantity::Delta)? } else { 0.0 }])
        };
        (0..book.lowered.len()).map(values).collect()
    };
    (0..BATCHES).into_par_iter().map_init(|| vec![0; pricer.scratch_bytes()], batch).collect()
}
