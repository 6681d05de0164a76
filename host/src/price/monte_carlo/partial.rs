//! Ranges of paths that are priced apart and merged.

use std::ops::Range;
use std::time::Instant;

use crc::{CRC_64_XZ, Crc};
use hslv_kernel::internals::{TallyWords, tally_from_words, tally_to_words};
use hslv_kernel::limits::MAX_PRICING_PATHS;
use hslv_kernel::{BLOCK, Tally};
use serde::{Deserialize, Serialize};

use super::with_run;
use crate::error;
use crate::failure::Failure;
use crate::model::Model;
use crate::price::live::LiveBook;
use crate::price::options::{Engine, PricingOptions};
use crate::price::results::Pricing;
use crate::run::RELEASE;
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;

/// The sums over some paths of one book. It serialises, to be read by the same release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Partial {
    /// Tells apart the sums of different models, books, options and releases.
    fingerprint: u64,
    paths: Range<u64>,
    seconds: f64,
    tallies: Vec<TallyWords>,
}

impl Model {
    /// Simulates one range of paths, which starts at a multiple of 256. The options' `paths` and
    /// `target_error` play no part.
    pub fn price_range(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
        paths: Range<u64>,
    ) -> error::Result<Partial> {
        options.check_only_prices("ranges of paths", false)?;
        let aligned = paths.start.is_multiple_of(BLOCK as u64);
        if !aligned || paths.is_empty() || paths.end > MAX_PRICING_PATHS {
            return refuse(
                "a range of paths must start at a multiple of 256, not be empty, and end by \
                 4,294,967,296",
            );
        } else if options.risk {
            return refuse("risk cannot be priced in ranges; price the book whole");
        } else if options.engine.is_some_and(|engine| engine != Engine::MonteCarlo) {
            return refuse("only Monte Carlo has ranges of paths; leave out the engine");
        }
        let book = LiveBook::new(self, trades, options)?;
        let (live, start, mut tallies) = (Vec::from_iter(book.live()), Instant::now(), Vec::new());
        for group in self.groups(&live, options) {
            let own = with_run(group.model, &group.trades, &group.options, |job| {
                let mut own = job.empty_tallies();
                job.run(paths.clone(), &mut own).map(|()| own)
            });
            tallies.extend(own?.into_iter().map(tally_to_words));
        }
        let (fingerprint, seconds) =
            (self.fingerprint(&live, options), start.elapsed().as_secs_f64());
        Ok(Partial { fingerprint, paths, seconds, tallies })
    }

    /// The prices from ranges that [`Model::price_range`] gave for these trades and options, in
    /// any order. If they cover the first n paths, the bits are those of one run of n paths.
    pub fn merge(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
        parts: &[Partial],
    ) -> error::Result<Pricing> {
        options.check_only_prices("ranges of paths", false)?;
        let mut ranges: Vec<_> = parts.iter().map(|part| &part.paths).collect();
        ranges.sort_by_key(|range| range.start);
        if ranges.is_empty() {
            return refuse("there are no partial results to merge");
        } else if let Some([a, b]) = ranges.windows(2).find(|pair| pair[1].start < pair[0].end) {
            return refuse(&format!("the paths {a:?} and {b:?} overlap; merge each once"));
        }
        let merge = |trades: &[&Resolved]| {
            let (fingerprint, mut first) = (self.fingerprint(trades, options), 0);
            let mut pricing = self.price_groups(trades, options, |group| {
                with_run(group.model, &group.trades, &group.options, |job| {
                    let mut tallies = job.empty_tallies();
                    let own = first..first + tallies.len();
                    for part in parts {
                        let words = part
                            .tallies
                            .get(own.clone())
                            .filter(|_| part.fingerprint == fingerprint);
                        let other =
                            "a partial result is of another model, book, options or release";
                        let add =
                            |(sum, words): (&mut Tally, &_)| sum.merge(&tally_from_words(*words));
                        tallies
                            .iter_mut()
                            .zip(words.ok_or_else(|| Failure::input(other))?)
                            .for_each(add);
                    }
                    first = own.end;
                    job.results(&tallies, 0.0)
                })
            })?;
            pricing.seconds = parts.iter().map(|part| part.seconds).sum();
            Ok(pricing)
        };
        let pricing = LiveBook::new(self, trades, options)?.price(options, merge)?;
        let paths = Some(parts.iter().map(|part| part.paths.end - part.paths.start).sum());
        let in_effect = &PricingOptions { paths, target_error: None, ..options.clone() };
        Ok(Pricing { run: self.pricing_run(trades, in_effect), ..pricing })
    }

    fn fingerprint(&self, trades: &[&Resolved], options: &PricingOptions) -> u64 {
        const CRC: Crc<u64> = Crc::<u64>::new(&CRC_64_XZ);
        let PricingOptions {
            seed, sampling, spot, asset_spots, greeks, variance_reduction, ..
        } = options;
        let settings = (RELEASE, seed, sampling, spot, asset_spots, greeks, variance_reduction);
        let mut digest = CRC.digest();
        self.digest_parts(&mut |bytes| digest.update(bytes));
        digest.update(format!("{settings:?}{trades:?}").as_bytes());
        digest.finalize()
    }
}

fn refuse<T>(cause: &str) -> error::Result<T> {
    Err(Failure::input(cause).into())
}
