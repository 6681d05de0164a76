//! A basket's paths themselves, for fitting the rules of its choices.

use super::BasketPricer;
use super::engine::{Engine, Schedule};
use super::timeline::Timeline;
use crate::error::Error;
use crate::lanes::Column;
use crate::payoff::hedge::Hedge;
use crate::schemes::Any;
use crate::simd::Simd;
use crate::step;

/// A block of paths, as the trade sees it.
pub struct BasketSnapshot<'a> {
    /// Years from the valuation date.
    pub time: f64,
    /// The basket's low and high during the last step, of those that a watch reads.
    pub extremes: &'a [Column<f64>; 2],
    /// What is known only on the trade's dates.
    pub fixings: Option<BasketFixings<'a>>,
}

/// A block of paths on one of the trade's dates.
pub struct BasketFixings<'a> {
    /// The basket's level, and each underlying's.
    pub basket: &'a Column<f64>,
    /// See `basket`.
    pub levels: &'a [Column<f64>],
    /// What a script reads as the variance.
    pub variances: &'a Column<f32>,
    /// What holding the basket has gained, which is a martingale.
    pub gains: &'a Column<f32>,
}

/// The working memory of [`trace_basket`].
pub fn basket_trace_bytes(pricer: &BasketPricer<'_>) -> usize {
    Engine::<f64>::bytes(pricer)
}

/// Shows `visit` one block of a pricer's paths, whenever its trade sees them. They are in double
/// precision under any models.
pub fn trace_basket(
    pricer: &BasketPricer<'_>,
    block: u64,
    simd: Simd,
    scratch: &mut [u8],
    visit: &mut dyn FnMut(&BasketSnapshot<'_>),
) -> Result<(), Error> {
    let mut pricer = *pricer;
    (pricer.is_hedged, pricer.reads.variance) = (true, true);
    let engine = &mut Engine::new(&pricer, (simd, step::step_variance::<Any>), scratch)?;
    sure!(trace(engine, block, visit));
    Ok(())
}

fn trace(
    engine: &mut Engine<'_, f64>,
    block: u64,
    visit: &mut dyn FnMut(&BasketSnapshot<'_>),
) -> Option<()> {
    let pricer = engine.paths.pricer;
    let (tracks, mut schedule) = (pricer.cases().next()?, Schedule::new(pricer));
    engine.start(block)?;
    for step in Timeline::new(pricer) {
        let mut due = schedule.pass(pricer, &step);
        // A watch that is already open has no date today.
        due.is_date |= due.is_seen && step.index == 0;
        engine.advance(&step, block, due)?;
        let Engine { paths, levels, hedger, registers, accounts, units, .. } = engine;
        let (shown, account) = (paths.show(due), accounts.first_mut()?);
        if !due.is_seen {
            continue;
        }
        let mut gains = account.asset.cash;
        // Closing the account brings its gains into its cash.
        for is_held in [false, true].into_iter().filter(|_| due.is_date) {
            let outlook = &hedger.open(paths, step.end)?;
            let hedge = if is_held && !due.expires {
                Hedge::linear(&outlook.view)
            } else {
                Hedge::default()
            };
            gains = account.asset.cash;
            hedger.rebalance(
                (&hedge, outlook),
                (paths, tracks),
                levels,
                registers,
                (account, units),
            )?;
        }
        levels.find(paths, tracks, &step, shown);
        let (basket, variances) = (&*levels.level, &*levels.variance);
        let fixings = BasketFixings { basket, levels: paths.levels, variances, gains: &gains };
        let fixings = due.is_date.then_some(fixings);
        visit(&BasketSnapshot { time: step.end, extremes: levels.extremes, fixings });
    }
    Some(())
}
