//! Theta: the book as it will stand tomorrow, under tomorrow's model, less the book today.
//!
//! Tomorrow's trades are resolved afresh, so they take the day's fixings as they take any past.

use hslv_kernel::{BLOCK, Pricer, Quantity, Tally};
use rayon::prelude::*;

use super::Priced;
use super::solved::{self, Trials};
use crate::failure::{Failure, Result};
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::price::book::Book;
use crate::price::grid;
use crate::price::live::LiveBook;
use crate::price::moves::cut;
use crate::price::options::PricingOptions;
use crate::price::rules::Rules;
use crate::remedy::Setting;

const DAY: f64 = 1.0 / DAYS_A_YEAR;
/// Each has at least one block of paths. So many give the error itself to within a tenth.
const BATCHES: usize = 64;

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
        let dividends = model.market("risk")?.underlying.cash_dividends.within(DAY);
        let mut thetas = [(); 2].map(|()| vec![[0.0; 2]; self.book.trades.len()]);
        let mut known = None;
        if wanted[0] {
            let (today, tomorrow) =
                rayon::join(|| model.unmoved(machine), || model.later(DAY, machine));
            let (today, tomorrow) = (today?, tomorrow?);
            let before = self.today(&today, &tomorrow)?;
            thetas[0] = changes(&before, &self.tomorrow(&tomorrow, dividends)?);
            known = std::ptr::eq(today.as_bytes(), model.as_bytes()).then_some(before);
        }
        if wanted[1] {
            let tomorrow = model.held_for(DAY)?;
            let before = known.map_or_else(|| self.today(model, &tomorrow), Ok)?;
            thetas[1] = changes(&before, &self.tomorrow(&tomorrow, &[])?);
        }
        Ok(thetas)
    }

    /// The steps of both days' paths, on today's clock.
    fn steps(&self, tomorrow: &Model) -> Vec<f64> {
        let later = tomorrow.times().iter().map(|time| time + DAY);
        cut(self.model.times(), &Vec::from_iter([DAY].into_iter().chain(later)))
    }

    fn today(&self, today: &Model, tomorrow: &Model) -> Result<Vec<Value>> {
        self.values(self.book, today, &today.with_steps(&self.steps(tomorrow))?)
    }

    fn tomorrow(&self, tomorrow: &Model, dividends: &[(f64, f64)]) -> Result<Vec<Value>> {
        let book = self.book.moved(tomorrow, DAY, dividends, 1.0)?;
        self.values(&book, tomorrow, &tomorrow.in_step_with(self.steps(tomorrow).len())?)
    }

    /// Each trade takes the engine that priced it, and paths take the `stepped` copy of the model.
    fn values(&self, book: &LiveBook<'_>, model: &Model, stepped: &Model) -> Result<Vec<Value>> {
        let value = |certain| Value { certain, solved: [0.0; 3], simulated: [0.0; BATCHES] };
        let mut values = Vec::from_iter(book.trades.iter().map(|(_, it)| value(it.certain)));
        let options =
            &PricingOptions { spot: Some(book.spot), greeks: false, ..self.options.clone() };
        let (on_grid, resolutions) = self.solved(&Vec::from_iter(book.live()));
        let found = grid::each(model, &on_grid, options, |solver| {
            solved::trials(solver, model, resolutions[solver.position], &[book.spot])
        })?;
        on_grid.trades.iter().zip(found).for_each(|(it, found)| values[it.index].solved = found);

        let on_paths = Vec::from_iter(book.live().filter(|it| self.resolution(it).is_none()));
        if let Some(lost) =
            book.live().find(|it| self.resolution(it).is_some() && it.on_grid().is_err())
        {
            let finding = "the grid cannot take it as it will stand tomorrow, so it has no theta";
            let remedy = Setting::PricingEngine.to("monte-carlo");
            return Err(Failure::input(finding).remedy(remedy).at(lost.place()));
        }
        if !on_paths.is_empty() {
            let rules = Rules::fit(stepped, &on_paths, options)?;
            let book = rules.book(on_paths.iter().copied())?;
            for (batch, found) in
                batches(&book, stepped, self.pricing.paths, options)?.iter().enumerate()
            {
                on_paths
                    .iter()
                    .zip(found)
                    .for_each(|(it, &found)| values[it.index].simulated[batch] = found);
            }
        }
        Ok(values)
    }
}

/// Each trade's change a year, with its error.
fn changes(before: &[Value], after: &[Value]) -> Vec<[f64; 2]> {
    let change = |(before, after): (&Value, &Value)| {
        let [solved, miss] =
            solved::settled(std::array::from_fn(|at| after.solved[at] - before.solved[at]));
        let gains: [f64; BATCHES] =
            std::array::from_fn(|at| after.simulated[at] - before.simulated[at]);
        let count = BATCHES as f64;
        let mean = gains.iter().sum::<f64>() / count;
        let scatter: f64 = gains.iter().map(|gain| (gain - mean).powi(2)).sum();
        let noise = (scatter / (count * (count - 1.0))).sqrt();
        [after.certain - before.certain + solved + mean, miss + noise].map(|it| it * DAYS_A_YEAR)
    };
    before.iter().zip(after).map(change).collect()
}

/// For each batch of the paths, each trade's price.
fn batches(
    book: &Book<'_>,
    model: &Model,
    paths: u64,
    options: &PricingOptions,
) -> Result<Vec<Vec<f64>>> {
    let (view, machine, explain) = (model.view(), &options.machine, |error| book.explain(error));
    let mut plan = vec![0; Pricer::plan_bytes(&view, &book.lowered).map_err(explain)?];
    let pricer =
        Pricer::new(view, &book.lowered, options.for_kernel(), &mut plan).map_err(explain)?;
    let (simd, each) = (machine.backend()?, paths.div_ceil((BATCHES * BLOCK) as u64));
    let batch = |scratch: &mut Vec<u8>, batch: usize| {
        let mut tallies = vec![Tally::default(); pricer.tallies()];
        for block in (0..each).map(|block| batch as u64 * each + block) {
            pricer.run(
                block * BLOCK as u64..(block + 1) * BLOCK as u64,
                simd,
                scratch,
                &mut tallies,
            )?;
            if machine.report("shifting", batch as f64 / BATCHES as f64).is_break() {
                return Err(Failure::cancelled());
            }
        }
        let price = |position: usize| {
            let estimate = pricer.estimate(position, Quantity::Price, &tallies);
            estimate.map(|it| it.value).map_err(|it| Failure::from(it).at(book.place(position)))
        };
        (0..book.lowered.len()).map(price).collect()
    };
    (0..BATCHES).into_par_iter().map_init(|| vec![0; pricer.scratch_bytes()], batch).collect()
}
