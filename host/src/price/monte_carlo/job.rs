//! A book laid out against a model, and its paths spread over threads.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use hslv_kernel::{self as kernel, BLOCK, Pricer, Tally};
use rayon::prelude::*;

use super::book::Book;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::options::PricingOptions;
use crate::trade::contract::Trade;

const MAX_TRADES: usize = 1_000_000;
/// A thread takes about this many trade-blocks at a time, and at most `MOST_BLOCKS` blocks.
const CHUNK_WORK: usize = 256;
const MOST_BLOCKS: usize = 4;

pub(super) struct Job<'a> {
    pub model: &'a Model,
    pub view: kernel::Model<'a>,
    pub options: &'a PricingOptions,
    pub book: &'a Book<'a>,
    pub pricer: Pricer<'a>,
}

impl Job<'_> {
    /// Checks the trades, and calls `work` in the pool that the options ask for.
    pub fn with<T: Send>(
        model: &Model,
        trades: &[Trade],
        options: &PricingOptions,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        Self::with_chosen(model, trades, &Vec::from_iter(0..trades.len()), options, work)
    }

    /// The same for the trades at some positions of a book.
    pub fn with_chosen<T: Send>(
        model: &Model,
        trades: &[Trade],
        chosen: &[usize],
        options: &PricingOptions,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        if !(1..=MAX_TRADES).contains(&trades.len()) {
            return Err(Failure::input("a book has 1 to 1,000,000 trades"));
        }
        options.machine.install(|| {
            let (book, view) = (&Book::new(trades, chosen), model.view());
            let explain = |error| book.explain(error);
            let mut plan = vec![0; Pricer::plan_bytes(&view, &book.sorted).map_err(explain)?];
            let mut settings = options.for_kernel();
            if options.greeks
                && let Some(([up, down], distance)) = model.vega_models(&options.machine)?
            {
                settings = settings.with_vega(up.view(), down.view(), *distance);
            }
            let pricer = Pricer::new(view, &book.sorted, settings, &mut plan).map_err(explain)?;
            work(&Job { model, view, options, book, pricer })
        })
    }

    pub fn empty_tallies(&self) -> Vec<Tally> {
        vec![Tally::default(); self.pricer.tallies()]
    }

    /// Adds a range of paths to `tallies`. They merge exactly, so any thread can take any chunk.
    pub fn run(&self, paths: Range<u64>, tallies: &mut [Tally]) -> Result<()> {
        let (machine, simd) = (&self.options.machine, self.options.machine.backend()?);
        let chunk = ((CHUNK_WORK / self.book.sorted.len()).clamp(1, MOST_BLOCKS) * BLOCK) as u64;
        let next = AtomicU64::new(paths.start);
        let work = |_| -> Result<Vec<Tally>> {
            let (mut scratch, mut own) = (Vec::new(), Vec::new());
            loop {
                let start = next.fetch_add(chunk, Ordering::Relaxed);
                if start >= paths.end {
                    return Ok(own);
                }
                if own.is_empty() {
                    (scratch, own) = (vec![0; self.pricer.scratch_bytes()], self.empty_tallies());
                }
                let end = (start + chunk).min(paths.end);
                self.pricer.run(start..end, simd, &mut scratch, &mut own)?;
                if machine.report("pricing", end as f64 / paths.end as f64).is_break() {
                    next.store(paths.end, Ordering::Relaxed);
                    return Err(Failure::cancelled());
                }
            }
        };
        let workers = (0..rayon::current_num_threads()).into_par_iter().with_max_len(1);
        for own in workers.map(work).collect::<Vec<_>>() {
            tallies.iter_mut().zip(&own?).for_each(|(sum, part)| sum.merge(part));
        }
        Ok(())
    }
}
