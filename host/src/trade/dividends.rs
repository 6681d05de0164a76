//! The dividends between two dates, for a script: the history's up to today, and then the model's.

use hslv_kernel as kernel;
use hslv_kernel::internals::yield_integral;
use hslv_kernel::limits::SAME_DATE;

use super::history::Payouts;
use super::past::{HALF_A_DAY, Past};
use super::time::precedes;
use crate::failure::{Failure, Result};
use crate::remedy::{Remedy, Setting};

#[derive(Clone, Copy)]
pub(crate) struct Dividends<'a> {
    pub model: kernel::Model<'a>,
    pub past: &'a Past<'a>,
}

impl Dividends<'_> {
    /// The cash that goes ex after `from`, up to `to`. [`Self::check`] says whether all of it is known.
    pub fn cash(&self, from: f64, to: f64) -> f64 {
        let (from, to) = (self.past.now(from), self.past.now(to));
        let until = |time: f64| {
            let row = self.past.row(time).map_or(time, |(row, _)| row);
            self.past.dividends.partition_point(|it| !precedes(row, it.0))
        };
        let paid = self.past.dividends.get(until(from)..until(to)).unwrap_or_default();
        // As in the kernel, a level on an ex-date is without that dividend.
        let is_due = |time: f64| from + SAME_DATE < time && time <= to + SAME_DATE;
        let ahead = self.model.dividends().filter(|dividend| is_due(dividend.time));
        paid.iter().map(|it| it.1).chain(ahead.map(|it| it.amount)).fold(0.0, |sum, it| sum + it)
    }

    /// The model's yield times the years, over the part of that time that is still to come.
    pub fn accrued_yield(&self, from: f64, to: f64) -> f64 {
        let [from, to] =
            [from, to].map(|time| yield_integral(&self.model, self.past.now(time).max(0.0)));
        to - from
    }

    /// Refuses a past whose dividends the history lacks, and warns of days after its last row.
    pub fn check(&self, [from, to]: [f64; 2]) -> Result<Option<String>> {
        let past = self.past;
        let needed = format!("it needs the dividends since {}", past.name(from));
        let (cause, remedy) = match past.history.map(|history| &history.dividends) {
            _ if from >= 0.0 => return Ok(None),
            None => (needed, Setting::History.give().saying("give the asset's past with {}")),
            Some(Payouts::Unlisted) => (
                format!("{needed}, and the history lists none"),
                Remedy::words(
                    "add a column `dividends`, with each amount on its ex-date and 0 elsewhere",
                ),
            ),
            Some(Payouts::Unreadable { line }) => (
                format!("{needed}, and the one on line {line} of the history cannot be read"),
                Remedy::words("give each ex-date one amount, which is not negative"),
            ),
            Some(Payouts::Listed(_)) => {
                let ends = past.bars.first().zip(past.bars.last());
                let Some((_, &(last, _))) = ends.filter(|(first, _)| first.0 <= from + HALF_A_DAY)
                else {
                    return Err(past.lacks(from));
                };
                return Ok((last + HALF_A_DAY < to.min(0.0)).then(|| {
                    format!(
                        "the history ends on {}, so a dividend that went ex since then, or today, is missed; if there is one, add its row",
                        past.name(last)
                    )
                }));
            }
        };
        Err(Failure::input(cause).remedy(remedy))
    }
}
