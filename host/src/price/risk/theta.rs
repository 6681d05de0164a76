//! Theta: the book as it will stand tomorrow, under tomorrow's model, less the book today.
//!
//! Tomorrow's trades are resolved afresh, so they take the day's fixings as they take any past.

use std::collections::BTreeMap;

use hslv_kernel::internals::run_with_tape;
use hslv_kernel::{Pricer, Quantity, Sampling, Tally};
use rayon::prelude::*;

use super::solved::{self, Trials};
use super::{Priced, ROUNDING};
use crate::failure::{Failure, Result};
use crate::market::date::{DAY, DAYS_A_YEAR};
use crate::model::Model;
use crate::price::book::Book;
use crate::price::grid;
use crate::price::live::LiveBook;
use crate::price::monte_carlo::batches::{self, BATCHES, mean_and_error};
use crate::price::monte_carlo::memory::Memory;
use crate::price::moves::cut;
use crate::price::options::PricingOptions;
use crate::price::rules::Rules;
use crate::remedy::Setting;
use crate::trade::time::precedes;

/// The book on one of the two days, under one model.
struct Day<'a> {
    book: &'a LiveBook<'a>,
    model: &'a Model,
    is_tomorrow: bool,
}

/// What the engines find for one trade on one day. It is 0 where an engine has no part.
#[derive(Clone, Copy)]
struct Value {
    certain: f64,
    solved: Trials,
    simulated: [f64; BATCHES],
}

impl Priced<'_> {
    /// Each trade's theta and its model theta, with their errors, if they are `wanted`.
    pub(super) fn thetas(&self, wanted: [bool; 2]) -> Result<[Vec<[f64; 2]>; 2]> {
        let (model, machine) = (self.model, &self.options.machine);

        let (unmoved, later) = rayon::join(
            || (wanted[0] && !model.is_from_grid()).then(|| model.unmoved(machine)).transpose(),
            || wanted[0].then(|| model.later(DAY, machine)).transpose(),
        );
        let (unmoved, later, held) =
            (unmoved?, later?, wanted[1].then(|| model.held_for(DAY)).transpose()?);
        let [later, held] = [(&later, true), (&held, false)].map(|(model, goes_ex)| {
            let book =
                |model| Ok::<_, Failure>((model, self.book.moved(model, DAY, goes_ex, 1.0)?));
            model.as_ref().map(book).transpose()
        });
        let tomorrows = [later?, held?];

        let own = (wanted[1] || wanted[0] && unmoved.is_none()).then_some(model);
        let today = |model| Day { book: self.book, model, is_tomorrow: false };
        let mut days = Vec::from_iter(unmoved.iter().chain(own).map(today));
        let todays = days.len();
        days.extend(tomorrows.iter().flatten().map(|(model, book)| Day {
            book,
            model,
            is_tomorrow: true,
        }));
        let mut values = days.iter().map(|day| self.solve(day)).collect::<Result<Vec<_>>>()?;
        self.simulate(&days, &mut values)?;
        let (before, after) = values.split_at(todays);
        let pairs = [before.first().zip(after.first()), before.last().zip(after.last())];
        Ok([0, 1].map(|at| match pairs[at].filter(|_| wanted[at]) {
            Some((before, after)) => before.iter().zip(after).map(change).collect(),
            None => vec![[0.0; 2]; self.book.trades.len()],
        }))
    }

    fn options_on(&self, day: &Day<'_>) -> PricingOptions {
        // The two days' Sobol knots would differ, and their paths with them.
        let sampling = Sampling::Random;
        PricingOptions {
            spot: Some(day.book.spot),
            greeks: false,
            sampling,
            ..self.options.clone()
        }
    }

    /// What is certain of each trade, and the values of those that the grid priced.
    fn solve(&self, day @ &Day { book, model, .. }: &Day<'_>) -> Result<Vec<Value>> {
        let value = |certain| Value { certain, solved: [0.0; 3], simulated: [0.0; BATCHES] };
        let mut values = Vec::from_iter(book.trades.iter().map(|(_, it)| value(it.certain)));
        if let Some(lost) =
            book.live().find(|it| self.resolution(it).is_some() && it.on_grid().is_err())
        {
            let finding = "the grid cannot take it as it will stand tomorrow, so it has no theta";
            let remedy = Setting::PricingEngine.to("monte-carlo");
            return Err(Failure::input(finding).remedy(remedy).at(lost.place()));
        }
        let (on_grid, resolutions) = self.solved(&Vec::from_iter(book.live()));
        let found = grid::each(model, &on_grid, &self.options_on(day), |solver| {
            solved::trials(solver, model, resolutions[solver.position], &[book.spot])
        })?;
        on_grid.trades.iter().zip(found).for_each(|(it, found)| values[it.index].solved = found);
        Ok(values)
    }

    /// Adds the values of the other trades. Paths draw their numbers by the step, so both days take
    /// the same steps, which are cut at any date that a trade has on only one of them.
    fn simulate(&self, days: &[Day<'_>], values: &mut [Vec<Value>]) -> Result<()> {
        let Some(tomorrow) = days.last() else { return Ok(()) };
        let later = tomorrow.model.times().iter().map(|time| time + DAY);
        let shared = cut(self.model.times(), &Vec::from_iter([DAY].into_iter().chain(later)));
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for trade in self.book.live().filter(|it| self.resolution(it).is_none()) {
            let dates = self.book.trades[trade.index].0.unshared_dates(DAY, self.model.horizon());
            let key = Vec::from_iter(dates.into_iter().map(f64::to_bits));
            groups.entry(key).or_default().push(trade.index);
        }
        for (dates, members) in groups {
            let steps = cut(&shared, &Vec::from_iter(dates.into_iter().map(f64::from_bits)));
            let ahead = steps.iter().map(|time| time - DAY).filter(|&time| precedes(0.0, time));
            let ahead = cut(tomorrow.model.times(), &Vec::from_iter(ahead));
            let mut runs = Vec::new();
            for day in days {
                let model = match day.is_tomorrow {
                    true => day.model.with_steps(&ahead)?.in_step_with(steps.len())?,
                    false => day.model.with_steps(&steps)?,
                };
                let live =
                    members.iter().filter_map(|&index| day.book.trades[index].1.live.as_ref());
                let (live, options) = (Vec::from_iter(live), self.options_on(day));
                runs.push((Rules::fit(&model, &live, &options)?, live, model, options));
            }
            let runs = runs.iter().map(|(rules, live, model, options)| {
                Ok((rules.book(live.iter().copied())?, model, options))
            });
            let runs = runs.collect::<Result<Vec<_>>>()?;
            for (batch, found) in in_batches(&runs, self.pricing.paths)?.into_iter().enumerate() {
                for (run, index, price) in found {
                    values[run][index].simulated[batch] = price;
                }
            }
        }
        Ok(())
    }
}

/// A trade's change a year, with its error.
fn change((before, after): (&Value, &Value)) -> [f64; 2] {
    let [solved, miss] =
        solved::settled(std::array::from_fn(|at| after.solved[at] - before.solved[at]));
    let gains: [f64; BATCHES] =
        std::array::from_fn(|at| after.simulated[at] - before.simulated[at]);
    let [mean, noise] = mean_and_error(&gains);
    // The leverage is rounded a few times, and the day's variance with it.
    let error = miss + noise + 4.0 * ROUNDING * solved.abs();
    [after.certain - before.certain + solved + mean, error].map(|it| it * DAYS_A_YEAR)
}

/// A run's position, a trade's in the whole book, and its price on one batch of the paths.
type Found = (usize, usize, f64);

fn in_batches(runs: &[(Book<'_>, &Model, &PricingOptions)], paths: u64) -> Result<Vec<Vec<Found>>> {
    let machine = &runs[0].2.machine;
    let runs = Vec::from_iter(runs.iter().enumerate().filter(|(_, run)| !run.0.trades.is_empty()));
    let plans = runs.iter().map(|(_, (book, model, _))| {
        Ok(vec![
            0;
            Pricer::plan_bytes(&model.view(), &book.lowered).map_err(|it| book.explain(it))?
        ])
    });
    let mut plans = plans.collect::<Result<Vec<_>>>()?;
    let pricers = runs.iter().zip(&mut plans).map(|((_, (book, model, options)), plan)| {
        Pricer::new(model.view(), &book.lowered, options.for_kernel(), plan)
            .map_err(|it| book.explain(it))
    });
    let (pricers, simd) = (&pricers.collect::<Result<Vec<_>>>()?, machine.backend()?);
    let batch = |memory: &mut Memory, batch: usize| {
        let mut tallies =
            Vec::from_iter(pricers.iter().map(|it| vec![Tally::default(); it.tallies()]));
        for block in batches::blocks(paths, batch) {
            for (pricer, tallies) in pricers.iter().zip(&mut tallies) {
                run_with_tape(pricer, block.clone(), simd, memory.parts(), tallies)?;
            }
            if machine.report("shifting", batch as f64 / BATCHES as f64).is_break() {
                return Err(Failure::cancelled());
            }
        }
        let mut found = Vec::new();
        for ((&(run, (book, ..)), pricer), tallies) in runs.iter().zip(pricers).zip(&tallies) {
            for (position, trade) in book.trades.iter().enumerate() {
                let price = pricer.estimate(position, Quantity::Price, tallies);
                found.push((
                    run,
                    trade.index,
                    price.map_err(|it| Failure::from(it).at(trade.place()))?.value,
                ));
            }
        }
        Ok(found)
    };
    let memory = || Memory::shared_by(pricers);
    (0..BATCHES).into_par_iter().map_init(memory, batch).collect()
}
