//! Step options.

use super::hedge::{Hedge, HedgeView};
use super::terms::{Fault, Kink, Needs, Terms, positive, rule};
use super::{European, Moment, Paths, Payoff, Slot};
use crate::lanes::{At, Lanes};

/// A European option × exp(−`decay` × years spent beyond a level). Give one level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepOption {
    /// The option.
    pub european: European,
    /// The rate of decay, per year.
    pub decay: f64,
    /// Time below this level counts.
    pub lower: Option<f64>,
    /// Time above this level counts.
    pub upper: Option<f64>,
}

/// The steps while the payoff loses a factor of e. Fewer save time, and miss the bound below.
const STEPS_PER_DECAY: f64 = 4.0;
/// In standard deviations of a step. Under Brownian motion this width cancels the price's error of
/// first order in decay × step, which leaves at most 0.6% from any spot.
const BLUR: f64 = 1.6;

const LOST: Slot = Slot::A;

impl Payoff for StepOption {
    fn expiry(&self) -> f64 {
        self.european.expiry
    }

    fn is_continuous(&self) -> bool {
        true
    }

    /// The share of a step that is spent beyond the level is that of the line between its ends,
    /// blurred near the level, where the path wanders to both sides.
    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        let (level, side) = match (self.lower, self.upper) {
            (Some(level), _) if now.elapsed > 0.0 => (now.x_during_step(level), -1.0),
            (_, Some(level)) if now.elapsed > 0.0 => (now.x_during_step(level), 1.0),
            _ => return,
        };
        let last_step = paths.last_step();
        for at in paths.positions() {
            let deviation =
                paths.convert(last_step.level, at) * paths.convert(last_step.clock, at).sqrt();
            let before = paths.load(last_step.previous, at) - level[0];
            let after = paths.x(at) - level[1];
            let span = (before.abs() + after.abs()).max(deviation * BLUR).at_least(1e-12);
            let twice_share = (before + after) * side / span + 1.0;
            paths.decay(LOST, at, (twice_share * (-self.decay * now.elapsed / 2.0)).exp());
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        self.european.exercise(paths, at) * paths.get(LOST, at).complement()
    }
}

impl Terms for StepOption {
    fn check(&self) -> Result<(), Fault> {
        self.european.check()?;
        // A faster decay is a barrier, which the grid would not resolve.
        rule((0.0..=1000.0).contains(&self.decay), "decay", "be between 0 and 1,000")?;
        match (self.lower, self.upper) {
            (Some(level), None) => positive(level, "lower"),
            (None, Some(level)) => positive(level, "upper"),
            _ => Err(("lower or upper", "be given, but not both")),
        }
    }

    fn needs(&self) -> Needs {
        let steps_per_year = (STEPS_PER_DECAY * self.decay).max(Needs::DEFAULT.steps_per_year);
        Needs { is_continuous: true, steps_per_year, rebalances: 32, ..Needs::DEFAULT }
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        Hedge { fading: Some((LOST, self.european.segment(view).into())), ..Hedge::new(view) }
    }

    fn reads_growth(&self, _: &Moment) -> bool {
        false
    }

    /// The price bends over the distance that the asset moves while the payoff decays.
    fn kinks(&self) -> [Option<Kink>; 2] {
        let date = (1.0 / self.decay).min(self.european.expiry);
        [self.lower, self.upper].map(|level| Some(Kink { level: level?, date }))
    }
}
