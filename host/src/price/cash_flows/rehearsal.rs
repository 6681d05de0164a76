//! When a trade can end or pay, which one path is enough to tell.

use hslv_kernel::internals::{self, BlockSums, Event, Journal, Posting};
use hslv_kernel::{self as kernel, Pricer, Simd, Tally};

use super::flows::{Figure, Flows};
use crate::failure::Result;

pub(crate) struct Rehearsal {
    pub postings: Vec<Posting>,
    expiry: f64,
}

impl Journal for Rehearsal {
    fn post(&mut self, posting: Posting, _: BlockSums) {
        self.postings.push(posting);
    }

    fn close(&mut self, _: &dyn Fn(&mut Tally, &BlockSums)) {}
}

impl Rehearsal {
    pub fn of(model: kernel::Model<'_>, trade: kernel::Trade<'_>, simd: Simd) -> Result<Self> {
        let book = &[trade];
        let plan = &mut vec![0; Pricer::plan_bytes(&model, book)?];
        let pricer = Pricer::new(model, book, kernel::PricingOptions::default(), plan)?;
        let scratch = &mut vec![0; pricer.scratch_bytes()];
        Self::by(trade.expiry(), |it| internals::run_journal(&pricer, 0..1, simd, scratch, it))
    }

    /// From what a `run` of one path posts.
    pub fn by(
        expiry: f64,
        run: impl FnOnce(&mut dyn Journal) -> Result<(), kernel::Error>,
    ) -> Result<Self> {
        let mut rehearsal = Self { postings: Vec::new(), expiry };
        run(&mut rehearsal)?;
        Ok(rehearsal)
    }

    /// The flows of a trade that only pays once, as it expires. They follow from its `price`.
    pub fn only_payment(&self, price: Figure) -> Option<Flows> {
        match self.postings[..] {
            [Posting { span, event: Event::Pays { delay, .. } }, last] if span == last.span => {
                Some(Flows::ending_at(self.expiry).paying_the_rest(price, delay))
            }
            _ => None,
        }
    }
}
