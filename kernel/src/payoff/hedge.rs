//! Rough hedges in the asset and in its variance. Their gains have mean zero whatever the
//! holdings, so a poor hedge costs precision but adds no bias.

use super::{Block, OptionType, Slot};
use crate::date::Date;
use crate::lanes::{At, Column, Lanes, Real, first_positions, fma};
use crate::simd::{Loop, Simd};
use bytemuck::{Pod, Zeroable};
use heapless::Vec;

/// The view from a rebalancing date to the trade's expiry.
#[derive(Clone, Copy)]
pub(crate) struct HedgeView {
    pub time: f64,
    pub date: Date,
    pub expiry: f64,
    /// At the expiry the asset is `origin` X + `floor`. Hedges measure amounts in units of `origin`.
    pub origin: f64,
    pub floor: f64,
    /// The forward from the pricing spot, before any bump.
    pub anchor: f64,
    /// The mean of a quanto or a basket is not its forward, so put-call parity is of no use.
    pub lacks_parity: bool,
    /// A rough variance of x between now and the expiry, and between 0 and the expiry.
    pub remaining: f64,
    pub total: f64,
}

impl HedgeView {
    /// The X of an asset level at the expiry. It is positive.
    #[inline(never)]
    pub fn level(&self, level: f64) -> f64 {
        ((level - self.floor) / self.origin).max(1e-18)
    }
}

/// At `level` the payoff jumps by `jump`, and its slope changes by `slope`.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub level: f64,
    pub jump: f64,
    pub slope: f64,
}

/// A piecewise linear payoff of X = eˣ.
#[derive(Default)]
pub(crate) struct Profile {
    /// The slope left of every edge.
    slope: f64,
    edges: Vec<Edge, 6>,
}

/// A payoff that is `intercept` + `slope` X between two levels, and 0 outside.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub from: f64,
    pub to: f64,
    pub intercept: f64,
    pub slope: f64,
}

impl Segment {
    pub const CASH: Self = Self { from: 0.0, to: f64::INFINITY, intercept: 1.0, slope: 0.0 };

    pub fn vanilla(option: OptionType, strike: f64) -> Self {
        match option {
            OptionType::Call => Self { from: strike, intercept: -strike, slope: 1.0, ..Self::CASH },
            OptionType::Put => Self { to: strike, intercept: strike, slope: -1.0, ..Self::CASH },
        }
    }

    #[inline(never)]
    pub fn scaled(self, factor: f64) -> Self {
        Self { intercept: self.intercept * factor, slope: self.slope * factor, ..self }
    }

    /// The opposite payoff reflected in a barrier, with which the value there is zero. Its line
    /// is the tangent at the end nearer the barrier.
    pub fn image(self, barrier: f64) -> Self {
        let near = if barrier <= self.from { self.from } else { self.to };
        let reflect = |level: f64| barrier * barrier / level;
        let slope = self.slope * near / reflect(near);
        let intercept = -(self.intercept + self.slope * near) - slope * reflect(near);
        Self { from: reflect(self.to), to: reflect(self.from), intercept, slope }
    }
}

impl Profile {
    pub(crate) fn new(slope: f64, edges: impl Iterator<Item = Edge>) -> Self {
        let mut profile = Self { slope, edges: Vec::new() };
        edges.for_each(|edge| profile.push(edge));
        profile
    }

    /// A double barrier has the most edges, and they fit.
    fn push(&mut self, edge: Edge) {
        sure!(self.edges.push(edge).ok());
    }

    /// Steps the payoff up at a level where it may already have an edge.
    pub(super) fn add_jump(&mut self, level: f64, jump: f64) {
        match self.edges.iter_mut().find(|edge| edge.level == level) {
            Some(edge) => edge.jump += jump,
            // A double barrier may leave no room, and its hedge is then a little rougher.
            None => _ = self.edges.push(Edge { level, jump, slope: 0.0 }),
        }
    }

    pub(super) fn add(&mut self, segment: Segment) {
        for (level, side) in [(segment.from, 1.0), (segment.to, -1.0)] {
            let (jump, slope) =
                (side * (segment.intercept + segment.slope * level), side * segment.slope);
            if level <= 0.0 {
                self.slope += slope;
            } else if level.is_finite() {
                self.push(Edge { level, jump, slope });
            }
        }
    }
}

impl From<Segment> for Profile {
    #[inline(never)]
    fn from(segment: Segment) -> Self {
        let mut profile = Self::default();
        profile.add(segment);
        profile
    }
}

/// The payoff whose delta and vega are held.
#[derive(Default)]
pub(crate) struct Hedge {
    pub(super) steady: Profile,
    /// Held in proportion to 1 − the value of a slot.
    pub(super) fading: Option<(Slot, Profile)>,
    /// The edges lie further right by the value of this slot, in x.
    pub(super) shift: Option<Slot>,
    /// The years over which the payoff stays uncertain, and the variance of x over them.
    pub(crate) duration: f64,
    pub(super) variance: f64,
}

impl Hedge {
    pub(super) fn new(view: &HedgeView) -> Self {
        Self::over(view, view.expiry - view.time)
    }

    /// For a payoff that is settled within `duration` years.
    #[inline(never)]
    pub(super) fn over(view: &HedgeView, duration: f64) -> Self {
        let variance = view.remaining * duration / (view.expiry - view.time);
        Self { duration, variance, ..Self::default() }
    }

    /// The share of today's surprise in V that lasts, on average, to the end of the duration.
    #[inline(always)]
    pub(crate) fn persistence(&self, kappa: f64) -> f64 {
        1.0 / (1.0 + kappa * self.duration * REVERSION_FIT)
    }

    pub(crate) fn fading(lost: Slot, profile: Profile, view: &HedgeView) -> Self {
        Self { fading: Some((lost, profile)), ..Self::new(view) }
    }

    pub(crate) fn linear(view: &HedgeView) -> Self {
        Self { steady: Segment::vanilla(OptionType::Call, 0.0).into(), ..Self::new(view) }
    }
}

/// One instrument of a hedge. A hedge is rough anyway, so it has single precision in every model.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Holding {
    pub units: Column<f32>,
    /// The gains so far, less units × price.
    pub cash: Column<f32>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Account {
    pub asset: Holding,
    pub variance: Holding,
}

/// Trades a block's account to a new hedge. The default hedge closes it.
pub(crate) struct Rebalance<'a, R> {
    pub hedge: &'a Hedge,
    pub block: Block<'a, R>,
    /// eˣ.
    pub asset: &'a Column<f32>,
    /// ∑ b² Z, the martingale part of the local variance.
    pub variance_asset: &'a Column<f32>,
    pub registers: &'a [Column<R>],
    pub account: &'a mut Account,
    pub kappa: f64,
    /// E[V] now.
    pub mean_variance: f64,
}

/// The distribution of x at expiry is taken as Student's t with 6 degrees of freedom, which has
/// fat tails and needs no exponential. Its scale² is this × the variance.
/// A t of the same variance would have 4, and one as high in the middle 5.5.
const STUDENT_SCALE: f64 = 4.6;
/// Its density in the middle, times its scale.
const PEAK: f32 = 15.0 / 16.0;
/// Of the variance to come, this share of what lasts follows a path's own V, and the rest E[V]. On the
/// trades of `benches/monte_carlo.py`, 0.5 leaves 2% more variance.
const OWN_SHARE: f64 = 0.75;
/// 1 / (1 + this × κT) stands in for (1 − exp(−κT)) / κT: ½ fits it for a small κT, and 1 for a large.
const REVERSION_FIT: f64 = 0.7;

impl<R: Real> Loop<R> for Rebalance<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        self.run_in::<V::Group>(isa);
    }
}

impl<R: Real> Rebalance<'_, R> {
    /// Both engines share this one copy of the machine code.
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }

    #[inline(always)]
    fn run_in<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Hedge { steady, fading, shift, duration, variance } = self.hedge;
        let (Block { x: xs, variance: vs, live, .. }, column) =
            (self.block, |slot: &Slot| self.registers.get(*slot as usize));
        let persistence = self.hedge.persistence(self.kappa);
        let scale = (STUDENT_SCALE * variance).max(1e-12);
        let own = OWN_SHARE * persistence;
        let (fixed, per_variance) = (scale * (1.0 - own), scale * own / self.mean_variance);
        let steady = steady.prepared();
        let shift = shift.as_ref().and_then(column);
        let fading =
            fading.as_ref().and_then(|(slot, profile)| Some((column(slot)?, profile.prepared())));

        for at in first_positions::<V>(live.count) {
            let mut x = V::convert(isa, xs, at);
            if let Some(shift) = shift {
                x = x - V::convert(isa, shift, at);
            }
            let scale = fma(V::load(isa, vs, at).at_least(0.0), per_variance, fixed);
            let (mut slope, mut convexity) = steady.sensitivities(x, scale);
            if let Some((lost, profile)) = &fading {
                let weight = V::convert(isa, lost, at).complement();
                let (more_slope, more_convexity) = profile.sensitivities(x, scale);
                slope = fma(more_slope, weight, slope);
                convexity = fma(more_convexity, weight, convexity);
            }
            let exposure = convexity * (duration * persistence);
            self.account.asset.trade(slope, V::load(isa, self.asset, at), at);
            self.account.variance.trade(exposure, V::load(isa, self.variance_asset, at), at);
        }
    }
}

impl Holding {
    #[inline(always)]
    fn trade<V: Lanes<Real = f32>>(&mut self, wanted: V, price: V, at: At) {
        let sold = V::load(price.isa(), &self.units, at) - wanted;
        fma(sold, price, V::load(price.isa(), &self.cash, at)).store(&mut self.cash, at);
        wanted.store(&mut self.units, at);
    }
}

/// A [`Profile`] with its constants worked out, which matters where `f64` is done in software.
struct Prepared {
    slope: f32,
    edges: Vec<PreparedEdge, 6>,
}

#[derive(Clone, Copy)]
struct PreparedEdge {
    log_level: f32,
    /// What the edge's change in slope and its jump add to the delta, and then to the convexity.
    slope_delta: f32,
    jump_delta: f32,
    slope_convexity: f32,
    jump_convexity: f32,
}

impl Profile {
    fn prepared(&self) -> Prepared {
        let mut edges = Vec::new();
        for &Edge { level, jump, slope } in &self.edges {
            let [level, jump, slope] = [level as f32, jump as f32, slope as f32];
            let edge = PreparedEdge {
                log_level: libm::logf(level),
                slope_delta: slope,
                jump_delta: PEAK * jump / level,
                slope_convexity: PEAK * slope * level,
                // The density of a t with 6 degrees falls as the 7th power.
                jump_convexity: -7.0 * PEAK * jump,
            };
            sure!(edges.push(edge).ok());
        }
        Prepared { slope: self.slope as f32, edges }
    }
}

impl Prepared {
    /// The value's slope in X, and its second derivative in x.
    #[inline(always)]
    fn sensitivities<V: Lanes>(&self, x: V, scale: V) -> (V, V) {
        let (mut slope, mut convexity) = (x.constant(self.slope.into()), x.constant(0.0));
        for &edge in &self.edges {
            let distance = x - f64::from(edge.log_level);
            let inverse = x.constant(1.0) / fma(distance, distance, scale).sqrt();
            let t = distance * inverse;
            let (t2, fall) = (t * t, (t * t).complement());
            let above = fma(t, fma(fma(t2, 3.0 / 16.0, -10.0 / 16.0), t2, 15.0 / 16.0), 0.5);
            let density = fall * fall * (fall * inverse);
            slope = fma(above, f64::from(edge.slope_delta), slope);
            slope = fma(density, f64::from(edge.jump_delta), slope);
            let bend =
                fma(t * inverse, f64::from(edge.jump_convexity), f64::from(edge.slope_convexity));
            convexity = fma(density, bend, convexity);
        }
        (slope, convexity)
    }
}
