//! Cliquets.

use crate::lanes::{At, Lanes};
use crate::model::Model;
use crate::payoff::hedge::{Hedge, HedgeView, Profile, Segment};
use crate::payoff::interface::Payoff;
use crate::payoff::option_type::OptionType;
use crate::payoff::paths::{Moment, Paths, Slot};
use crate::payoff::schedule;
use crate::payoff::terms::{Fault, Needs, Terms, rule};

/// The sum of the clamped returns between consecutive resets, clamped again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cliquet<'a> {
    /// The dates that bound the periods. Start with 0 for a first period that starts today.
    pub resets: &'a [f64],
    /// The least that one return counts for.
    pub local_floor: Option<f64>,
    /// The most that one return counts for.
    pub local_cap: Option<f64>,
    /// The least that is paid.
    pub global_floor: Option<f64>,
    /// The most that is paid.
    pub global_cap: Option<f64>,
}

/// Stands for no bound.
const FAR: f64 = 1e6;

const SUM: Slot = Slot::A;
const RESET_SPOT: Slot = Slot::B;
const RESET_X: Slot = Slot::C;
/// 1 − w / X at the reset. A return is hedged with 1 / X units of the asset, times the rough chance w
/// that the global bounds let it count.
const DILUTION: Slot = Slot::D;

#[inline(always)]
fn clamp<V: Lanes>(value: V, floor: Option<f64>, cap: Option<f64>) -> V {
    value.at_least(floor.unwrap_or(f64::NEG_INFINITY)).at_most(cap.unwrap_or(f64::INFINITY))
}

/// What the returns still to come must add to the sum to reach each global bound, less their rough
/// mean, and the square of their scale.
struct Outlook {
    bounds: [f32; 2],
    scale: f32,
}

impl Outlook {
    /// The chance that a sum ends between the bounds, by Student's t with 4 degrees of freedom.
    #[inline(always)]
    fn chance<V: Lanes>(&self, sum: V) -> V {
        let mut chance = sum.constant(0.0);
        for bound in self.bounds {
            let excess = sum - f64::from(bound);
            let t = excess / (excess * excess + f64::from(self.scale)).sqrt();
            chance = t * (t * t * 0.25 - 0.75) - chance;
        }
        chance
    }
}

impl Cliquet<'_> {
    #[inline(never)]
    fn outlook(&self, now: &Moment, model: &Model<'_>) -> Outlook {
        let periods =
            (self.resets.len() - schedule::passed(self.resets, now.date.until)).max(1) as f32;
        let years = (self.expiry() - now.time).max(1e-6);
        let deviation = libm::sqrtf(model.rough_variance(years) as f32 / periods);
        // A clamped return is taken as even over what its bounds leave of ± √3 deviations.
        let [low, high] = [-1.732, 1.732].map(|reach| {
            let free = f64::from(reach * deviation).max(self.local_floor.unwrap_or(-1.0));
            free.min(self.local_cap.unwrap_or(FAR)) as f32
        });
        let variance = ((high - low) * (high - low) / 4.0).min(deviation * deviation);
        let bounds = [self.global_floor.unwrap_or(-FAR), self.global_cap.unwrap_or(FAR)];
        Outlook {
            bounds: bounds
                .map(|bound| bound.max(-FAR).min(FAR) as f32 - periods * (low + high) / 2.0),
            // The hedge matters only where the next return is inside its bounds, which narrows that one.
            scale: 3.0 * variance * (periods - 0.6) + 1e-12,
        }
    }
}

impl Payoff for Cliquet<'_> {
    fn expiry(&self) -> f64 {
        schedule::last(self.resets)
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        schedule::next_date(self.resets, after)
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        let ends_period = schedule::passed(self.resets, now.date.after) > 0;
        let outlook = self.outlook(now, paths.block.model);
        for at in paths.positions() {
            let spot = paths.spot(at);
            if ends_period {
                let gain = spot / paths.get(RESET_SPOT, at) - 1.0;
                paths.set(
                    SUM,
                    at,
                    paths.get(SUM, at) + clamp(gain, self.local_floor, self.local_cap),
                );
            }
            paths.set(RESET_SPOT, at, spot);
            paths.set(RESET_X, at, paths.x(at));
            let units = outlook.chance(paths.get(SUM, at)) / paths.growth(at).at_least(0.01);
            paths.set(DILUTION, at, units.complement());
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        clamp(paths.get(SUM, at), self.global_floor, self.global_cap)
    }
}

impl Terms for Cliquet<'_> {
    fn check(&self) -> Result<(), Fault> {
        schedule::check(self.resets, "resets")?;
        rule(self.resets.len() >= 2, "resets", "hold at least two dates")?;
        let local = (self.local_floor, "local_floor", self.local_cap, "local_cap");
        let global = (self.global_floor, "global_floor", self.global_cap, "global_cap");
        for (floor, floor_name, cap, cap_name) in [local, global] {
            rule(floor.is_none_or(f64::is_finite), floor_name, "be finite")?;
            rule(cap.is_none_or(f64::is_finite), cap_name, "be finite")?;
            let ordered = floor.zip(cap).is_none_or(|(floor, cap)| floor <= cap);
            rule(ordered, floor_name, "not be above its cap")?;
        }
        Ok(())
    }

    fn first_look(&self, after: f64) -> Option<f64> {
        self.next_date(after)
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn needs(&self) -> Needs {
        Needs {
            pays_in_spot: false,
            has_periods: true,
            rebalances: 64,
            rebalances_on_dates: true,
            ..Needs::DEFAULT
        }
    }

    /// The current period's return is a call spread.
    fn hedge(&self, view: &HedgeView) -> Hedge {
        let seen = view.date.until;
        let mut spread = Profile::default();
        if schedule::passed(self.resets, seen) > 0 {
            let call = |bound: f64| Segment::vanilla(OptionType::Call, (1.0 + bound).max(0.0));
            spread.add(call(self.local_floor.unwrap_or(-1.0)));
            self.local_cap.into_iter().for_each(|cap| spread.add(call(cap).scaled(-1.0)));
        }
        let duration = self.next_date(seen).unwrap_or(view.expiry) - view.time;
        Hedge {
            fading: Some((DILUTION, spread)),
            shift: Some(RESET_X),
            ..Hedge::over(view, duration)
        }
    }
}
