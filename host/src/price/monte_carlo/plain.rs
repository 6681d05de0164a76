//! Means without variance reduction, beside the prices of the same paths.

use hslv_kernel::Estimate;
use hslv_kernel::internals::raw_estimate;

use super::job::Job;
use super::run::Run;
use crate::failure::Result;
use crate::model::Model;
use crate::price::live::LiveBook;
use crate::price::options::PricingOptions;
use crate::price::results::Pricing;
use crate::trade::contract::Trade;

impl Model {
    /// The prices of trades that live, and each one's plain mean: undiscounted, and over the forward if it pays in spot.
    pub(crate) fn price_with_plain_means(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
    ) -> Result<(Pricing, Vec<Estimate>)> {
        let book = LiveBook::new(self, trades, options)?;
        Job::with(self, &Vec::from_iter(book.live()), options, |job| {
            let mut tallies = job.empty_tallies();
            job.run(0..options.most_paths()?, &mut tallies)?;
            let pricing = job.results(&tallies, 0.0)?;
            let mean = |position| Ok(raw_estimate(&tallies[job.tallies_of(position).start])?);
            Ok((pricing, (0..job.book.trades.len()).map(mean).collect::<Result<_>>()?))
        })
    }
}
