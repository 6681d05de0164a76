//! One trade's values along the spot, once some days have passed and the smile has shifted.

use std::sync::Arc;

use hslv_kernel::{Grid, Resolution, Valuation};

use super::models::{Models, Move};
use super::profile::{BESIDE, Jet, Profile};
use crate::failure::{Failure, Result};
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::price::grid::{self, Solver};
use crate::price::live::{Certain, LiveBook};
use crate::price::options::PricingOptions;
use crate::trade::resolve::Position;

/// A payoff's gamma × spot² is above this multiple of its size only at a kink or a jump.
const SHARP: f64 = 1e3;

/// The trade as a scenario leaves it after some days, and the model whose nodes and steps it takes.
pub(super) struct Day {
    pub days: f64,
    pub model: Arc<Model>,
    pub position: Position,
}

/// A profile, and the grid's error at each spot.
pub(super) type Solved = (Profile, Vec<f64>);

pub(super) struct Solves<'a> {
    /// The trade alone.
    pub book: &'a LiveBook<'a>,
    pub models: &'a Models<'a>,
    pub options: &'a PricingOptions,
    /// The share of the whole job that is done.
    pub done: f64,
    pub workspace: &'a mut Vec<u8>,
}

impl Solves<'_> {
    pub fn day(&self, days: f64, reach: f64) -> Result<Day> {
        let model = self.models.get(Move { days, reach, ..Move::NONE })?;
        let position = self.moved(&model, days)?.trades.swap_remove(0).1;
        Ok(Day { days, model, position })
    }

    fn moved<'m>(&'m self, model: &'m Model, days: f64) -> Result<LiveBook<'m>> {
        self.book.moved(model, days / DAYS_A_YEAR, true, 1.0)
    }

    /// On a grid that is refined to a `target`, which is given too.
    pub fn refined(
        &mut self,
        day: &Day,
        spots: &[f64],
        target: f64,
    ) -> Result<(Solved, Resolution)> {
        let mut resolution = Resolution::new(16, 8, 1);
        let solved = self.solved(day, spots, (Some(target), None), 1.0, |solver| {
            let (values, refinement) = solver.solve(spots)?;
            resolution = refinement.resolution;
            Ok(values)
        })?;
        Ok((solved, resolution))
    }

    /// The sum of its values under some `models`, each with a weight, all on the day's own grid.
    pub fn under(
        &mut self,
        day: &Day,
        models: &[(f64, &Model)],
        resolution: Resolution,
        spots: &[f64],
    ) -> Result<Solved> {
        let views = Vec::from_iter(models.iter().map(|(weight, model)| (*weight, model.view())));
        let weight = models.iter().map(|it| it.0).sum();
        let work = |solver: &mut Solver<'_>| solver.combine(&views, resolution, spots);
        self.solved(day, spots, (None, Some(resolution)), weight, work)
    }

    /// What `work` finds on the grid, with a multiple of what is certain.
    fn solved(
        &mut self,
        day: &Day,
        spots: &[f64],
        (target, resolution): (Option<f64>, Option<Resolution>),
        weight: f64,
        work: impl FnOnce(&mut Solver<'_>) -> Result<Vec<Valuation>>,
    ) -> Result<Solved> {
        let certain = self.certain(day, spots)?;
        let (mut profile, mut errors) = (certain.zeros(), vec![0.0; spots.len()]);
        if let Some(live) = &day.position.live {
            let trade = live.on_grid().map_err(|reason| {
                Failure::input(format!("after {} days the grid cannot take it: {reason}", day.days))
            })?;
            let mut settings = grid::settings(&trade, self.options);
            (settings.target_error, settings.resolution) = (target, resolution);
            let (machine, done) = (&self.options.machine, self.done);
            let grid = &Grid::new(day.model.view(), &trade, settings)?;
            let proceed = &mut grid::proceed(machine, "caching", || done);
            let values = work(&mut Solver::new(grid, &trade, machine, self.workspace, proceed))?;
            let jet = |it: &Valuation| [it.price.value, it.delta.value, it.gamma.value];
            profile = Profile(values.iter().map(jet).collect());
            errors = values.iter().map(|it| it.price.std_error).collect();
        }
        profile.add(weight, &certain);
        Ok((profile, errors))
    }

    /// What needs no engine. It depends on the spot only for a trade that expires today.
    fn certain(&self, day: &Day, spots: &[f64]) -> Result<Profile> {
        if !day.position.moves {
            return Ok(Profile(vec![[day.position.certain, 0.0, 0.0]; spots.len()]));
        }
        let book = self.moved(&day.model, day.days)?;
        let jet = |&spot: &f64| -> Result<Jet> {
            let Certain { value, delta, gamma } = book.certain(0, spot)?;
            if gamma.abs() * spot * spot <= SHARP * book.size(0) {
                return Ok([value, delta, gamma]);
            }
            // Those differences span a strike, so take the gentler of two much shorter ones.
            let slope = |step: f64| -> Result<f64> {
                Ok((book.certain_under(0, &day.model, spot + step)? - value) / step)
            };
            let (below, above) = (slope(-BESIDE * spot / 4.0)?, slope(BESIDE * spot / 4.0)?);
            Ok([value, if below.abs() < above.abs() { below } else { above }, 0.0])
        };
        spots.iter().map(jet).collect::<Result<_>>().map(Profile)
    }
}
