//! A book laid out against a model, and its paths spread over threads.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use hslv_kernel::internals::run_with_tape;
use hslv_kernel::{self as kernel, BLOCK, Pricer, Tally};
use rayon::prelude::*;

use super::memory::Memory;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::book::Book;
use crate::price::options::PricingOptions;
use crate::price::rules::Rules;
use crate::trade::resolved::Resolved;

/// A thread takes about this many trade-blocks at a time, and at most `MOST_BLOCKS` blocks: few,
/// so that threads end together and a cancellation is seen soon. No result depends on them.
const CHUNK_WORK: usize = 256;
const MOST_BLOCKS: usize = 4;

pub(super) struct Job<'a> {
    pub model: &'a Model,
    pub view: kernel::Model<'a>,
    pub options: &'a PricingOptions,
    pub book: &'a Book<'a>,
    pub pricer: Pricer<'a>,
    settings: kernel::PricingOptions<'a>,
}

impl Job<'_> {
    /// Checks the trades, and calls `work` in the pool that the options ask for.
    pub fn with<T: Send>(
        model: &Model,
        trades: &[&Resolved],
        options: &PricingOptions,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        options.machine.install(|| {
            let rules = Rules::fit(model, trades, options)?;
            let (book, view) = (&rules.book(trades.iter().copied())?, model.view());
            book.check_size()?;
            let explain = |error| book.explain(error);
            let mut plan = vec![0; Pricer::plan_bytes(&view, &book.lowered).map_err(explain)?];
            let mut settings = options.for_kernel();
            settings.refined_greeks = true;
            if let Some(recipe) = model.recipe.as_ref().filter(|_| options.wants_vega())
                && let Some(([up, down], distance)) =
                    model.vega_models(recipe.engine, &options.machine)?
            {
                settings = settings.with_vega(up.view(), down.view(), *distance);
            }
            let pricer = Pricer::new(view, &book.lowered, settings, &mut plan).map_err(explain)?;
            work(&Job { model, view, options, book, pricer, settings })
        })
    }

    /// Where the tallies of the trade at a position are. The first is its price's.
    pub fn tallies_of(&self, position: usize) -> Range<usize> {
        let each = self.pricer.tallies() / self.book.lowered.len();
        position * each..(position + 1) * each
    }

    /// Adds a range of paths to the tallies of the trades at some positions.
    pub fn run_on(
        &self,
        positions: &[usize],
        paths: Range<u64>,
        tallies: &mut [Tally],
    ) -> Result<()> {
        if positions.len() == self.book.lowered.len() {
            return self.spread(&self.pricer, paths, tallies);
        }
        let book = Vec::from_iter(positions.iter().map(|&position| self.book.lowered[position]));
        let mut plan = vec![0; Pricer::plan_bytes(&self.view, &book)?];
        let pricer = Pricer::new(self.view, &book, self.settings, &mut plan)?;
        let mut added = vec![Tally::default(); pricer.tallies()];
        self.spread(&pricer, paths, &mut added)?;
        let places = positions.iter().flat_map(|&position| self.tallies_of(position));
        places.zip(&added).for_each(|(place, part)| tallies[place].merge(part));
        Ok(())
    }

    /// Tallies merge exactly, so any thread can take any chunk of the paths.
    fn spread(&self, pricer: &Pricer<'_>, paths: Range<u64>, tallies: &mut [Tally]) -> Result<()> {
        let (machine, simd) = (&self.options.machine, self.options.machine.backend()?);
        let chunk = ((CHUNK_WORK / pricer.tallies().max(1)).clamp(1, MOST_BLOCKS) * BLOCK) as u64;
        let next = AtomicU64::new(paths.start);
        let work = |_| -> Result<Vec<Tally>> {
            let (mut memory, mut own) = (None, Vec::new());
            loop {
                let start = next.fetch_add(chunk, Ordering::Relaxed);
                if start >= paths.end {
                    return Ok(own);
                }
                let memory = memory.get_or_insert_with(|| {
                    own = vec![Tally::default(); pricer.tallies()];
                    match self.options.greeks {
                        true => Memory::shared_by([pricer]),
                        false => Memory::without_tape(pricer),
                    }
                });
                let end = (start + chunk).min(paths.end);
                run_with_tape(pricer, start..end, simd, memory.parts(), &mut own)?;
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
