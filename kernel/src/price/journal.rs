//! When a trade ends and what it pays, on the paths that price it.

use super::engine::{Engine, Recorder};
use super::tally::{self, Controls, Estimate, SAMPLES, Tally};
use super::{Pricer, blocks};
use crate::dynamics::Precision;
use crate::error::{Error, require};
use crate::lanes::{BLOCK, Column};
use crate::payoff::{Block, Moment, PrecisionType};
use crate::posting::{Event, Posting};
use crate::schemes::Any;
use crate::simd::Simd;
use crate::step;
use crate::trade::Trade;
use core::ops::Range;

/// Sums over a block's paths, in the parts that a [`Tally`] takes.
pub type BlockSums = [f64; SAMPLES];

/// Takes the postings of one block after another. Every block has the same ones, in order of time.
pub trait Journal {
    /// One posting of the current block.
    fn post(&mut self, posting: Posting, sums: BlockSums);

    /// The block is over. `add` puts any sum of its postings in a tally, beside the price's control
    /// variates. Estimates are linear in those sums, so the payments add up to the price.
    fn close(&mut self, add: &dyn Fn(&mut Tally, &BlockSums));
}

/// The mean of what a [`Journal`] added to a tally.
pub fn journal_estimate(tally: &Tally) -> Result<Estimate, Error> {
    tally.estimate()
}

/// Simulates a range of paths as [`Pricer::run`] does, in the same `scratch`, for a book of one
/// trade without Greeks.
pub fn run_journal(
    pricer: &Pricer<'_>,
    paths: Range<u64>,
    simd: Simd,
    scratch: &mut [u8],
    journal: &mut dyn Journal,
) -> Result<(), Error> {
    require(pricer.tallies() == 1, "a journal", "be of one trade, without Greeks")?;
    match pricer.model.dynamics().precision {
        Precision::F64 => run::<f64>(pricer, paths, simd, scratch, journal),
        Precision::F32 => run::<f32>(pricer, paths, simd, scratch, journal),
    }
}

fn run<R: PrecisionType>(
    pricer: &Pricer<'_>,
    paths: Range<u64>,
    simd: Simd,
    scratch: &mut [u8],
    journal: &mut dyn Journal,
) -> Result<(), Error> {
    let clerk = &mut Clerk::new(journal);
    let mut engine = Engine::<R>::new(pricer, (simd, step::step_variance::<Any>), scratch)?;
    engine.recorder = Some(clerk);
    engine.run(blocks(paths)?, &mut [Tally::default()]);
    Ok(())
}

/// Posts the changes in a trade's running sums.
pub(super) struct Clerk<'a> {
    journal: &'a mut dyn Journal,
    ended: BlockSums,
    paid: BlockSums,
}

impl<'a> Clerk<'a> {
    pub fn new(journal: &'a mut dyn Journal) -> Self {
        Self { journal, ended: [0.0; SAMPLES], paid: [0.0; SAMPLES] }
    }

    fn post(&mut self, posting: Posting, so_far: BlockSums) {
        let last = if posting.event == Event::Ends { &mut self.ended } else { &mut self.paid };
        let mut change = so_far;
        change.iter_mut().zip(core::mem::replace(last, so_far)).for_each(|(it, last)| *it -= last);
        self.journal.post(posting, change);
    }
}

impl<R: PrecisionType> Recorder<R> for Clerk<'_> {
    fn observe(
        &mut self,
        trade: &Trade<'_>,
        simd: Simd,
        (now, block): (&Moment, Block<'_, R>),
        registers: &mut [Column<R>],
        count: usize,
    ) {
        let (own, block) = trade.on_own_clock(now, block);
        trade.contract.itemise(simd, (&own, block), registers, &mut |item| {
            let span = [now.time - if item.spans_step { now.elapsed } else { 0.0 }, now.time];
            self.post(Posting { span, event: item.event }, tally::sample(item.so_far, count));
        });
    }

    fn settle(
        &mut self,
        trade: &Trade<'_>,
        (now, block): (&Moment, Block<'_, R>),
        payments: &Column<R>,
        controls: &Controls,
        count: usize,
    ) {
        let span = [now.time; 2];
        if trade.contract.pays_at_expiry() {
            let event =
                Event::Pays { delay: 0.0, discount: trade.on_own_clock(now, block).0.discount };
            let paid = tally::sample(payments, count).map(|sum| sum * now.discount);
            self.post(Posting { span, event }, paid);
        }
        self.post(Posting { span, event: Event::Ends }, tally::sample(&[1.0_f64; BLOCK], count));
        self.journal.close(&|tally, sums| tally.add(sums, controls));
        (self.ended, self.paid) = Default::default();
    }
}
