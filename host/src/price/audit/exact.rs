//! The range in which the exact model's price lies, from calibrations that owe nothing to the audited one.
//!
//! There are three: the default, one with twice the nodes, and the finest, which also has four times
//! the steps. The finest price is the middle of the range. Its own error, and what the two changes
//! say of the bias that is left, give the width.

use hslv_kernel::limits::MAX_PRICING_PATHS;

use super::models::Method;
use super::reprice::{Outcome, Way, attempt, reprice};
use super::{Audited, Auditor};
use crate::failure::Result;
use crate::model::Model;
use crate::model::recipe::CalibrationEngine;
use crate::price::options::{Engine, PricingOptions};
use crate::price::results::Price;
use crate::trade::choices::Bound;

/// Noise is beyond this many standard errors on one side once in 700 times.
const ERRORS: f64 = 3.0;
/// The bias that the finest steps leave, over the change that they made. At first order it is a third.
const STEP_SHARE: f64 = 0.5;
/// The same for the nodes, which doubled. At second order it is a third, and at first order 1.
const NODE_SHARE: f64 = 1.0;
/// Where the range is most of the total error, a second round makes the finest price's own error
/// this many times smaller.
const SHARPER: f64 = 4.0;
/// The grid is not asked for less than this share of a trade's size, which the calibrations outweigh.
const LEAST_TARGET: f64 = 2e-6;
/// Fewer paths give no trustworthy standard error.
const LEAST_PATHS: u64 = 1 << 14;
/// What rules that are fitted by regression may lose, as a share of the size. The most that the grid
/// has shown is 4 to 5 bp, on the daily callable note of `fixtures/sample/choices.json`.
const RULES_LOSS: f64 = 6e-4;
/// The two engines' finest prices may differ by this many of Monte Carlo's errors, beyond their
/// biases. Noise alone then parts them for one trade in 16,000.
const DISAGREEMENT: f64 = 4.0;

/// One trade's prices by one engine.
#[derive(Clone)]
struct Convergence {
    finest: Price,
    /// The changes that the finer steps and the doubled nodes made.
    by_steps: f64,
    by_nodes: f64,
}

impl Convergence {
    fn bias(&self) -> f64 {
        STEP_SHARE * self.by_steps.abs() + NODE_SHARE * self.by_nodes.abs()
    }

    /// Half the range's width. The grid's error is an estimate of a bias, and no noise.
    fn doubt(&self) -> f64 {
        let Price { engine, is_unconverged, std_error, .. } = self.finest;
        self.bias()
            + std_error * if engine == Engine::Grid && !is_unconverged { 1.0 } else { ERRORS }
    }
}

/// The three models, the finest last.
struct Models([Outcome<Model>; 3]);

impl Auditor<'_> {
    /// Gives each trade its finest checks, its exact range and its total error.
    pub(super) fn bound(&mut self) -> Result<()> {
        let (models, options) = (self.sound_models()?, self.fresh_paths(1));
        let ways = Vec::from_iter(self.trades.iter().map(|it| Some(Way::best(it.live))));
        let on_grid = ways.iter().map(|way| way.filter(|&way| way != Way::Paths));
        let on_paths = self.trades.iter().map(|it| match Way::best(it.live) {
            Way::Paths => Some(Way::Paths),
            _ => (!it.live.needs_grid()).then_some(Way::SecondOpinion),
        });
        let solved = self.converge(&models, &Vec::from_iter(on_grid), &options)?;
        let simulated = self.converge(&models, &Vec::from_iter(on_paths), &options)?;
        let (mut best, mut others) = (Vec::new(), Vec::new());
        for ((trade, solved), simulated) in self.trades.iter_mut().zip(solved).zip(simulated) {
            let mut found = [(solved, "finest grid"), (simulated, "finest Monte Carlo")]
                .map(|(outcome, name)| trade.kept(name, outcome).map(|it| (it, name)))
                .into_iter()
                .flatten();
            best.push(found.next());
            others.push(found.next());
        }
        self.sharpen(&models, &mut best)?;
        for ((trade, best), other) in self.trades.iter_mut().zip(best).zip(others) {
            trade.conclude(best, other);
        }
        Ok(())
    }

    /// From the grid, which has no noise, or if that fails from particles.
    fn sound_models(&mut self) -> Result<Models> {
        let (model, machine) = (self.model, &self.options.machine);
        let by = |engine| -> Result<Models> {
            let level = |refined: fn(Method) -> Method| {
                attempt(model.each_asset(|_, it| {
                    refined(Method::sound(it, engine, machine)?).calibrate(it, machine)
                }))
            };
            let finest = |it: Method| it.with_more_nodes().with_finer_steps();
            let (coarser, finest) =
                rayon::join(|| (level(|it| it), level(Method::with_more_nodes)), || level(finest));
            Ok(Models([coarser.0?, coarser.1?, finest?]))
        };
        let on_grid = by(CalibrationEngine::Grid)?;
        let Some(why) = on_grid.0.iter().find_map(|it| it.as_ref().err()) else {
            return Ok(on_grid);
        };
        self.warnings.push(format!(
            "the finest prices rest on particles, whose noise may make a total error too low: {why}"
        ));
        by(CalibrationEngine::Particles)
    }

    /// Options for paths that are not the audited ones, with `sharper` times less noise.
    fn fresh_paths(&self, sharper: u64) -> PricingOptions {
        let own = self.options;
        let paths = own.most_paths().map_or(LEAST_PATHS, |paths| paths.max(LEAST_PATHS));
        PricingOptions {
            paths: Some((paths * sharper * sharper).min(MAX_PRICING_PATHS)),
            target_error: own.target_error.map(|target| target / sharper as f64),
            seed: own.seed.wrapping_add(sharper),
            variance_reduction: true,
            ..own.clone()
        }
    }

    fn converge(
        &self,
        Models(models): &Models,
        ways: &[Option<Way>],
        options: &PricingOptions,
    ) -> Result<Vec<Option<Outcome<Convergence>>>> {
        let jobs = self.jobs(ways.iter().copied());
        let [plain, nodes, finest] = models.each_ref().map(|model| reprice(model, &jobs, options));
        let one = |((plain, nodes), finest): ((Outcome, Outcome), Outcome)| {
            let (plain, nodes, finest) = (plain?.price, nodes?.price, finest?);
            Ok(Convergence { by_steps: finest.price - nodes, by_nodes: nodes - plain, finest })
        };
        let all = plain?.into_iter().zip(nodes?).zip(finest?);
        Ok(all.map(|((plain, nodes), finest)| plain.zip(nodes).zip(finest).map(one)).collect())
    }

    /// The second round. The nodes' change stays, as its two prices shared their steps and paths.
    fn sharpen(&self, Models(models): &Models, best: &mut [Option<Named>]) -> Result<()> {
        let way = |(trade, best): (&Audited<'_>, &Option<Named>)| {
            let (found @ Convergence { finest, .. }, _) = best.as_ref()?;
            let least = LEAST_TARGET * trade.result.size;
            let is_loose =
                found.doubt() > (trade.certain + finest.price - trade.result.price).abs();
            match finest.engine {
                _ if !is_loose || finest.std_error <= least => None,
                Engine::Grid if finest.is_unconverged => None,
                Engine::Grid => Some(Way::Grid(Some((finest.std_error / SHARPER).max(least)))),
                _ => Some(Way::Paths),
            }
        };
        let jobs = self.jobs(self.trades.iter().zip(&*best).map(way));
        let options = self.fresh_paths(SHARPER as u64);
        let [nodes, finest] = [1, 2].map(|level| reprice(&models[level], &jobs, &options));
        for (best, pair) in best.iter_mut().zip(nodes?.into_iter().zip(finest?)) {
            let (Some((best, _)), (Some(Ok(nodes)), Some(Ok(mut finest)))) = (best, pair) else {
                continue;
            };
            // The first round met its target, so this grid's estimate holds even if it stopped short.
            finest.is_unconverged &= finest.engine != Engine::Grid;
            (best.by_steps, best.finest) = (finest.price - nodes.price, finest);
        }
        Ok(())
    }
}

/// With the name of its check.
type Named = (Convergence, &'static str);

impl Audited<'_> {
    /// Sets the range by the `best` engine's prices, and widens it if the `other` disagrees.
    fn conclude(&mut self, best: Option<Named>, other: Option<Named>) {
        for (found, name) in best.iter().chain(&other) {
            self.add(name, &found.finest);
        }
        let Some((best, _)) = best else {
            (self.result.exact_range, self.result.total_error) = ([f64::NAN; 2], f64::NAN);
            return self.doubts.push("no total error, as no finer model can price it".into());
        };
        let (middle, doubt) = (self.certain + best.finest.price, best.doubt());
        let [mut low, mut high] = [middle - doubt, middle + doubt];
        if best.finest.is_unconverged {
            let cause = match best.finest.engine {
                Engine::Grid => "the finest grid did not reach its target error",
                _ => "a few rare paths carry the finest price",
            };
            self.doubts.push(format!("the total error may be low, as {cause}"));
        }
        if let Some(bound) = best.finest.bound {
            let loss = RULES_LOSS * self.result.size;
            low -= if bound == Bound::Lower { 0.0 } else { loss };
            high += if bound == Bound::Upper { 0.0 } else { loss };
            self.doubts.push(format!(
                "no engine decides its choices exactly, so the total error allows {} bp of its size \
                 for the fitted rules, and may be low",
                (RULES_LOSS * 1e4).round()
            ));
        }
        // Under fitted rules Monte Carlo gives only a bound, which says nothing against the grid.
        if let Some((other, _)) = other.filter(|it| it.0.finest.bound.is_none()) {
            let middle = self.certain + other.finest.price;
            let reach = other.bias() + DISAGREEMENT * other.finest.std_error;
            if middle - reach > high || middle + reach < low {
                (low, high) = (low.min(middle - other.doubt()), high.max(middle + other.doubt()));
                let finding = "the engines' finest prices disagree, so the total error covers both";
                self.doubts.push(finding.into());
            }
        }
        let price = self.result.price;
        self.result.exact_range = [low, high];
        self.result.total_error = (price - low).max(high - price).max(self.result.std_error);
    }
}
