//! A surface whose implied volatilities have moved, and the local volatility that gives them.
//!
//! Dupire's formula is σ² = I (I + 2t I_t) / g, where g = (1 − k I′/I)² − (t I I′)²/4 + t I I″. A
//! [`Shift`] maps I and its derivatives at some nodes to their new values. That gives a factor on
//! the unmoved σ², which is exactly 1 for no move, so the errors of the derivatives largely cancel.

use hslv_kernel::limits::MAX_HORIZON;
use serde::{Deserialize, Serialize};

use super::dupire::{LARGEST_RATIO, PRICE_FLOOR, SIDE, SPACING, nodes};
use super::{INSTANT, Surface};
use crate::market::pure::Expiry;
use crate::market::underlying::Underlying;
use crate::numerics::black;

/// The nodes reach this far in k, which is beyond any jump of the spot.
const REACH: f64 = 3.0;
/// The step of a difference along k, in standard deviations, and along t, as a share of it.
const STEP: f64 = 0.01;
/// No shift leaves less of an implied volatility than this share.
const LEAST_SHARE: f64 = 0.05;
/// A repair counts within this many standard deviations of the forward, at the strike's own
/// volatility if that is higher than at the money.
const BULK: f64 = 3.0;

/// A move of the implied volatilities.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Shift {
    /// Each gains these multiples of 1, z and z².
    Smile([f64; 3]),
    Strikes(Box<Strikes>),
}

/// The asset changes, and each expiry date keeps Black's volatility at each strike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Strikes {
    pub from: Underlying,
    pub to: Underlying,
    /// The time that passes.
    pub years: f64,
    /// The strikes grow by this factor.
    pub growth: f64,
}

/// A shift at one expiry.
enum Rule {
    Smile { terms: [f64; 3], deviation: f64 },
    Strikes { from: Expiry, to: Expiry, growth: f64 },
}

/// The implied volatility at one node, with its derivatives along k and t.
#[derive(Clone, Copy)]
struct Jet {
    k: f64,
    vol: f64,
    slope: f64,
    curvature: f64,
    rate: f64,
    /// σ² before any shift.
    local: f64,
    /// Whether a shift would have left next to no volatility.
    is_floored: bool,
}

/// A surface during one step, before any shift of its smile. It is two thirds of a recalibration's work.
pub(crate) struct Unshifted {
    jets: Vec<Jet>,
    x: Vec<f64>,
    /// The local volatility at each x.
    vols: Vec<f64>,
}

impl Shift {
    pub(super) fn is_valid(&self) -> bool {
        match self {
            Self::Smile(terms) => terms.iter().all(|term| term.abs() <= 1.0),
            Self::Strikes(it) => {
                (0.0..=MAX_HORIZON).contains(&it.years)
                    && [it.growth, it.from.spot, it.to.spot]
                        .iter()
                        .all(|it| it.is_normal() && *it > 0.0)
            }
        }
    }

    pub(super) fn years(&self) -> f64 {
        if let Self::Strikes(strikes) = self { strikes.years } else { 0.0 }
    }

    /// `at_the_money` gives that volatility before the shift.
    fn at(&self, time: f64, at_the_money: impl Fn() -> f64) -> Rule {
        match self {
            &Self::Smile(terms) => Rule::Smile { terms, deviation: at_the_money() * time.sqrt() },
            Self::Strikes(it) => Rule::Strikes {
                // Just after the time, so that rounding cannot put an ex-date on either side.
                from: Expiry::new(&it.from, time + it.years + INSTANT),
                to: Expiry::new(&it.to, time + INSTANT),
                growth: it.growth,
            },
        }
    }

    /// The implied volatilities of `base` once it has shifted.
    pub(super) fn implied_vols(&self, base: &Surface, time: f64, x: &[f64]) -> Vec<Option<f64>> {
        let rough = base.atm_deviation(time) / time.sqrt();
        let rule = self.at(time, || base.implied_vols(time, &[0.0])[0].unwrap_or(rough));
        let vols =
            base.implied_vols(time + self.years(), &Vec::from_iter(x.iter().map(|&x| rule.old(x))));
        let moved = |(&x, vol): (&f64, Option<f64>)| Some(rule.vol(x, vol?)).filter(|&it| it > 0.0);
        x.iter().zip(vols).map(moved).collect()
    }

    /// The jets at `time`, in a step that reaches `room` to each side, from those before the shift.
    /// There are none if the asset can reach none of their strikes.
    fn apply(&self, jets: &[Jet], time: f64, room: f64) -> Vec<Jet> {
        let Some(middle) = nearest_the_money(jets) else { return Vec::new() };
        // Rates and dividends may change anywhere in the step, and z changes smoothly.
        let room = if matches!(self, Self::Smile(_)) { STEP * time } else { room };
        let [now, earlier, later] =
            [0.0, -room, room].map(|wait| (self.at(time + wait, || middle.near(0.0, wait)), wait));
        let step = STEP * middle.vol * time.sqrt();
        let moved = |jet: &Jet| {
            let vol =
                |x: f64, (rule, wait): &(Rule, f64)| rule.vol(x, jet.near(rule.old(x), *wait));
            let k = now.0.new_place(jet.k)?;
            let [down, here, up] = [k - step, k, k + step].map(|x| vol(x, &now));
            let (slope, curvature) =
                ((up - down) / (2.0 * step), (up - 2.0 * here + down) / (step * step));
            let rate = (vol(k, &later) - vol(k, &earlier)) / (2.0 * room);
            let is_floored = jet.is_floored || here <= LEAST_SHARE * jet.vol;
            Some(Jet { k, vol: here, slope, curvature, rate, local: jet.local, is_floored })
        };
        jets.iter().filter_map(moved).collect()
    }
}

impl Rule {
    /// The k before the shift of what is `x` after it.
    fn old(&self, x: f64) -> f64 {
        match self {
            Self::Smile { .. } => x,
            Self::Strikes { from, to, growth } => from.x(to.level(x) / growth),
        }
    }

    /// The inverse, unless cash dividends keep the asset above that strike.
    fn new_place(&self, k: f64) -> Option<f64> {
        match self {
            Self::Smile { .. } => Some(k),
            Self::Strikes { from, to, growth } => {
                Some(to.x(from.level(k) * growth)).filter(|&x| x > f64::MIN_POSITIVE.ln())
            }
        }
    }

    /// The volatility at `x`, from what it was.
    fn vol(&self, x: f64, before: f64) -> f64 {
        match *self {
            Self::Smile { terms: [level, skew, smile], deviation } => {
                let z = levelled(x / deviation);
                (before + level + z * (skew + z * smile)).max(LEAST_SHARE * before)
            }
            Self::Strikes { from, to, .. } => {
                before * from.vol_share(self.old(x)) / to.vol_share(x)
            }
        }
    }
}

/// z is itself up to 2 standard deviations, and levels off at 3.
fn levelled(z: f64) -> f64 {
    let straight = z.clamp(-2.0, 2.0);
    straight + (z - straight).tanh()
}

fn nearest_the_money(jets: &[Jet]) -> Option<&Jet> {
    jets.get(jets.partition_point(|jet| jet.k < 0.0)).or(jets.last())
}

impl Jet {
    fn new(k: f64, vol: f64, slope: f64, local_vol: f64) -> Self {
        let local = local_vol * local_vol;
        Self { k, vol, slope, curvature: 0.0, rate: 0.0, local, is_floored: false }
    }

    /// With the derivative in time that Dupire's formula asks for.
    fn with_rate(self, time: f64) -> Self {
        Self { rate: (self.local * self.g(time) / self.vol - self.vol) / (2.0 * time), ..self }
    }

    /// ∂(t I²)/∂t.
    fn growth(&self, time: f64) -> f64 {
        self.vol * (self.vol + 2.0 * time * self.rate)
    }

    /// The volatility at a `k` close by, `wait` years later.
    fn near(&self, k: f64, wait: f64) -> f64 {
        let gap = k - self.k;
        self.vol + gap * (self.slope + gap * self.curvature / 2.0) + wait * self.rate
    }

    /// 1 − k I′/I, which is positive where there is no arbitrage.
    fn lean(&self) -> f64 {
        1.0 - self.k * self.slope / self.vol
    }

    fn g(&self, time: f64) -> f64 {
        self.lean().max(0.0).powi(2) - (time * self.vol * self.slope).powi(2) / 4.0
            + time * self.vol * self.curvature
    }

    /// The next node outward, where prices are too small to give a volatility. So far out, k / I
    /// grows as 1 / σ does (Berestycki, Busca and Florent, 2002). The root of the mean σ² so far is
    /// higher there by the factor `rise`.
    fn beyond(&self, k: f64, local_vol: f64, rise: f64) -> Self {
        let [before, after] = [1.0, rise].map(|it| self.lean() / (self.vol * it));
        let vol = k / (self.k / self.vol + (k - self.k) * (before + after) / 2.0);
        Self::new(k, vol, (1.0 - vol * after) * vol / k, local_vol)
    }

    /// The factor on σ² that gives this volatility, and whether an arbitrage had to be repaired.
    fn factor(&self, time: f64) -> (f64, bool) {
        let (growth, g) = (self.growth(time), self.g(time));
        let least = self.local.min(self.vol * self.vol) / (LARGEST_RATIO * LARGEST_RATIO);
        let most = self.local.max(self.vol * self.vol) * LARGEST_RATIO;
        let local = (growth / g.max(f64::MIN_POSITIVE)).max(least).min(most);
        (local / self.local, growth <= 0.0 || g <= 0.0 || self.is_floored)
    }
}

impl Surface {
    /// The jets of a step whose middle is `time`, in order of k.
    fn jets(&self, time: f64, room: f64) -> Vec<Jet> {
        if let Self::Shifted { base, shift, .. } = self {
            return shift.apply(&base.jets(time + shift.years(), room), time, room);
        }
        let (scale, wait) = (self.atm_deviation(time), room.min(STEP * time));
        let k = nodes(scale);
        let [earlier, later] = [time - wait, time + wait].map(|time| {
            let implied = |(&k, price): (&f64, f64)| {
                black::implied_vol(k, time, Some(price).filter(|&it| it > PRICE_FLOOR * scale)?)
            };
            Vec::from_iter(k.iter().zip(self.prices(time, &k)).map(implied))
        });
        let count = SIDE.max(((REACH / scale).asinh() / SPACING) as usize);
        let side = |sign: isize| {
            let node = |at: usize| scale * (SPACING * at as f64 * sign as f64).sinh();
            let k = Vec::from_iter((0..=count).map(node));
            let (local, so_far) =
                (self.smooth_local_vols(time, room, &k), self.local_vols(0.0, time, &k));
            let priced = |at: usize| {
                let index = SIDE.checked_add_signed(sign * at as isize)?;
                let vol = |offset| {
                    let index = index.checked_add_signed(offset)?;
                    Some(((*earlier.get(index)?)? + later[index]?) / 2.0)
                };
                let slope = (vol(1)? - vol(-1)?) / (2.0 * SPACING * scale.hypot(k[at]));
                let mut jet = Jet::new(k[at], vol(0)?, slope, local[at]);
                jet.rate = (later[index]? - earlier[index]?) / (2.0 * wait);
                // A difference along k would miss how I″ follows every ripple of σ.
                jet.curvature = (jet.growth(time) / jet.local - jet.g(time)) / (time * jet.vol);
                Some(jet).filter(|jet| jet.lean() > 0.0 && jet.growth(time) > 0.0)
            };
            let mut jets = Vec::from_iter((0..=count).map_while(priced));
            if jets.is_empty() {
                jets.push(Jet::new(0.0, scale / time.sqrt(), 0.0, local[0]).with_rate(time));
            }
            for at in jets.len()..=count {
                let next = jets[at - 1].beyond(k[at], local[at], so_far[at] / so_far[at - 1]);
                jets.push(next.with_rate(time));
            }
            jets
        };
        side(-1).into_iter().skip(1).rev().chain(side(1)).collect()
    }

    /// The local volatility that each `x` had before any shift.
    fn unmoved_vols(&self, time: f64, room: f64, x: &[f64]) -> Vec<f64> {
        let Self::Shifted { base, shift, .. } = self else {
            return self.smooth_local_vols(time, room, x);
        };
        let rule = shift.at(time, || 1.0);
        base.unmoved_vols(
            time + shift.years(),
            room,
            &Vec::from_iter(x.iter().map(|&x| rule.old(x))),
        )
    }

    /// [`Self::jets`] and [`Self::unmoved_vols`], through the memo of the surface under a smile's shift.
    fn jets_and_vols(&self, time: f64, room: f64, x: &[f64]) -> (Vec<Jet>, Vec<f64>) {
        if let Self::Shifted { base, shift: shift @ Shift::Smile(_), .. } = self
            && let Some(memo) = base.memo()
        {
            let known = memo.get([time, room], || {
                let (jets, vols) = base.jets_and_vols(time, room, x);
                Unshifted { jets, x: x.into(), vols }
            });
            if known.x == x {
                return (shift.apply(&known.jets, time, room), known.vols.clone());
            }
        }
        (self.jets(time, room), self.unmoved_vols(time, room, x))
    }

    pub(super) fn moved_vols(&self, time: f64, room: f64, x: &[f64]) -> Vec<f64> {
        let (jets, unmoved) = self.jets_and_vols(time, room, x);
        if jets.is_empty() {
            // The calibration refuses such a table.
            return vec![f64::NAN; x.len()];
        }
        let factors = Vec::from_iter(jets.iter().map(|jet| jet.factor(time).0));
        let vol = |(&x, vol): (&f64, f64)| {
            let next = jets.partition_point(|jet| jet.k < x);
            let (below, above) = (next.saturating_sub(1), next.min(jets.len() - 1));
            let (low, high) = (jets[below].k, jets[above].k);
            let weight = if high > low { (x - low) / (high - low) } else { 0.0 };
            vol * (factors[below] + weight * (factors[above] - factors[below])).sqrt()
        };
        x.iter().zip(unmoved).map(vol).collect()
    }

    /// Whether a shift makes an arbitrage during a step, at strikes that matter.
    pub(crate) fn is_repaired(&self, start: f64, end: f64) -> bool {
        let (time, room) = ((start + end) / 2.0, (end - start) / 2.0);
        let jets = self.jets(time, room);
        let Some(&Jet { vol: middle, .. }) = nearest_the_money(&jets) else { return true };
        let matters = |jet: &&Jet| jet.k.abs() <= BULK * jet.vol.max(middle) * time.sqrt();
        jets.iter().filter(matters).any(|jet| jet.factor(time).1)
    }
}
