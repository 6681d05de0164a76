//! A trade's cash flows, on the paths that price it.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use hslv_kernel::internals::{self, BlockSums, Cases, Journal, Posting};
use hslv_kernel::{BLOCK, Tally};
use rayon::prelude::*;

use super::job::Job;
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::model::Model;
use crate::price::cash_flows::flows::{Figure, Flows};
use crate::price::cash_flows::ledger::Ledger;
use crate::price::cash_flows::rehearsal::Rehearsal;
use crate::price::options::PricingOptions;
use crate::price::several::job::BasketJob;
use crate::trade::resolved::Resolved;

/// The flows on the first so many `paths`. A trade with one payment has that of its `price`.
pub(in crate::price) fn flows(
    model: &Model,
    trade: &Resolved,
    price: Figure,
    paths: u64,
    options: &PricingOptions,
) -> Result<Flows> {
    let options = &PricingOptions { greeks: false, history: None, ..options.clone() };
    let (machine, simd) = (&options.machine, options.machine.backend()?);
    let flows = |run: Journalled<'_>, bytes: usize, unit: f64| {
        let rehearsal = Rehearsal::by(trade.expiry(), |it| run(0..1, &mut vec![0; bytes], it))?;
        if let Some(flows) = rehearsal.only_payment(price) {
            return Ok(flows);
        }
        let ledger = Ledger::new(&rehearsal.postings, unit);
        let figure = |tally| {
            let estimate = internals::journal_estimate(tally).map_err(|_| {
                Failure::input("its cash flows are too large to add up; use smaller amounts")
            });
            estimate.map(|it| Figure { value: it.value, error: it.std_error })
        };
        let figures = tally((run, bytes), &ledger, paths, machine)?;
        let figures = figures.iter().map(figure).collect::<Result<Vec<_>>>();
        Ok(ledger.flows(&figures.map_err(|error| error.at(trade.place()))?, trade.notional))
    };
    if model.joint.is_some() {
        return BasketJob::with(model, &[trade], options, |job| {
            job.setting().with_pricer(|pricer| {
                let run: Journalled<'_> = &|paths, scratch, journal| {
                    Cases::run(
                        pricer,
                        paths,
                        (simd, scratch),
                        &mut [Default::default()],
                        Some(journal),
                    )
                };
                flows(run, pricer.scratch_bytes(), Cases::unit(pricer))
            })
        });
    }
    Job::with(model, &[trade], options, |Job { pricer, book, .. }| {
        let run: Journalled<'_> = &|paths, scratch, journal| {
            internals::run_journal(pricer, paths, simd, scratch, journal)
        };
        let unit = if internals::pays_in_spot(&book.lowered[0]) { model.spot() } else { 1.0 };
        flows(run, pricer.scratch_bytes(), unit)
    })
}

/// Posts some paths of one block to a journal, in the given scratch.
type Journalled<'a> =
    &'a (dyn Fn(Range<u64>, &mut [u8], &mut dyn Journal) -> Result<(), hslv_kernel::Error> + Sync);

/// One thread's sums: over the current block, and over those before it.
struct Accounts<'a> {
    ledger: &'a Ledger,
    block: Vec<BlockSums>,
    tallies: Vec<Tally>,
}

impl Journal for Accounts<'_> {
    fn post(&mut self, posting: Posting, sums: BlockSums) {
        self.ledger.post(posting, sums, &mut self.block);
    }

    fn close(&mut self, add: &dyn Fn(&mut Tally, &BlockSums)) {
        self.ledger.close(&mut self.block);
        for (tally, sums) in self.tallies.iter_mut().zip(&mut self.block) {
            add(tally, &std::mem::take(sums));
        }
    }
}

/// A tally for each cell. They merge exactly, so any thread can take any block.
fn tally(
    (run, bytes): (Journalled<'_>, usize),
    ledger: &Ledger,
    paths: u64,
    machine: &Machine,
) -> Result<Vec<Tally>> {
    let (next, empty) = (AtomicU64::new(0), || vec![Tally::default(); ledger.cells()]);
    let work = |_| -> Result<Vec<Tally>> {
        let mut own = None;
        loop {
            let start = next.fetch_add(BLOCK as u64, Ordering::Relaxed);
            if start >= paths {
                return Ok(own.map_or(Vec::new(), |(Accounts { tallies, .. }, _)| tallies));
            }
            let (accounts, scratch) = own.get_or_insert_with(|| {
                let block = vec![BlockSums::default(); ledger.cells()];
                (Accounts { ledger, block, tallies: empty() }, vec![0; bytes])
            });
            let block = start..paths.min(start + BLOCK as u64);
            run(block, scratch, accounts)?;
            if machine.report("cash flows", start as f64 / paths as f64).is_break() {
                next.store(paths, Ordering::Relaxed);
                return Err(Failure::cancelled());
            }
        }
    };
    let (workers, mut tallies) = ((0..rayon::current_num_threads()).into_par_iter(), empty());
    for own in workers.with_max_len(1).map(work).collect::<Vec<_>>() {
        tallies.iter_mut().zip(&own?).for_each(|(sum, part)| sum.merge(part));
    }
    Ok(tallies)
}
