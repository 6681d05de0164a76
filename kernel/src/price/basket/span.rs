//! One asset's performance during a step, with its own low and high.

use crate::lanes::{Column, Lanes, Real, first_positions, fma};
use crate::leverage::Lookup;
use crate::payoff::BridgeVariance;
use crate::random::normal;
use crate::simd::Loop;
use bytemuck::{Pod, Zeroable};

/// The fields of a [`Moment`](crate::Moment) that differ by asset.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LevelMap {
    pub origin: f64,
    pub floor: f64,
    pub cum_floor: f64,
    pub carry: f64,
}

pub(super) const SIDES: [f64; 2] = [1.0, -1.0];

/// A track's performance during the last step, before any dividend that goes ex at its end.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Span {
    pub ends: [Column<f32>; 2],
    /// Its standard deviation over the step, and the rest of its [`BridgeVariance`].
    pub deviation: Column<f32>,
    pub slope: Column<f32>,
    pub covariance: Column<f32>,
    /// Its low and its high.
    pub extremes: [Column<f32>; 2],
}

/// The two sides take opposite ranks, since a step seldom goes far both ways.
#[inline(always)]
pub(super) fn extreme<V: Lanes>(bridge: BridgeVariance<V>, start: V, normal: V, side: f64) -> V {
    bridge.extreme(start, normal::exceedance(normal * side), side).exp()
}

/// Fills a track's span, with the extremes of these `sides`.
pub(super) struct OwnSpan<'a, R> {
    pub count: usize,
    pub map: LevelMap,
    /// ρ γ τ / 4.
    pub covariance: f64,
    pub sides: [bool; 2],
    /// Before the step and after it.
    pub xs: [&'a Column<R>; 2],
    pub scale: &'a Column<R>,
    pub lookup: &'a Lookup,
    pub clock: &'a Column<f32>,
    pub normal: &'a Column<f32>,
    pub span: &'a mut Span,
}

impl<R: Real> Loop<f32> for OwnSpan<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self {
            count,
            map,
            covariance,
            sides,
            xs: [before, after],
            scale,
            lookup,
            clock,
            normal,
            span,
        } = self;
        for at in first_positions::<V>(count) {
            let (x, scale) = (V::convert(isa, after, at), V::convert(isa, scale, at));
            let start = V::convert(isa, before, at) - map.carry - x;
            let (risky, floor) = (x.exp() * scale * map.origin, scale * map.cum_floor);
            let (b, slope) = (V::load(isa, &lookup.level, at), V::load(isa, &lookup.slope, at));
            let variance = b * b * V::load(isa, clock, at);
            let bridge = BridgeVariance { variance, slope, covariance: b * covariance };
            fma(risky, start.exp(), floor).store(&mut span.ends[0], at);
            (risky + floor).store(&mut span.ends[1], at);
            (risky * variance.sqrt()).store(&mut span.deviation, at);
            slope.store(&mut span.slope, at);
            bridge.covariance.store(&mut span.covariance, at);
            for ((column, side), is_wanted) in span.extremes.iter_mut().zip(SIDES).zip(sides) {
                if is_wanted {
                    let growth = extreme(bridge, start, V::load(isa, normal, at), side);
                    fma(risky, growth, floor).store(column, at);
                }
            }
        }
    }
}
