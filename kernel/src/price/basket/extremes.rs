//! A basket's low and high during a step.
//!
//! Each asset's bridge takes the rank of a normal, and those normals are correlated as the assets are.
//! A worst-of's low is the least of the assets' own lows. A weighted basket has a bridge of its own.
//! A worst-of's high is at most each asset's high, and at most that of any mean of the assets. So it is
//! taken as the least of the first, and of the bridge of those that are worst at the step's two ends.

use super::correlation::row;
use super::paths::BasketPaths;
use super::span::{SIDES, Span, extreme};
use crate::lanes::{At, Column, Lanes, Real, first_positions, fma, ln};
use crate::limits::MAX_UNDERLYINGS;
use crate::payoff::BridgeVariance;
use crate::simd::Loop;

/// Writes the low and the high of the basket of some `tracks`, where the script reads them.
pub(super) struct Extremes<'a, 'w, R> {
    pub paths: &'a BasketPaths<'w, R>,
    pub tracks: &'a [u16],
    pub extremes: &'a mut [Column<f32>; 2],
}

impl<R: Real> Loop<f32> for Extremes<'_, '_, R> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) -> Option<()> {
        let Self { paths, tracks, extremes } = self;
        let (basket, wanted) = (&paths.pricer.basket, paths.pricer.reads.extremes);
        let mut spans = heapless::Vec::<&Span, MAX_UNDERLYINGS>::new();
        for &track in tracks {
            spans.push(paths.spans.get(usize::from(track))?).ok()?;
        }
        for (at_side, (column, side)) in extremes.iter_mut().zip(SIDES).enumerate() {
            for at in first_positions::<V>(if *wanted.get(at_side)? { paths.live.count } else { 0 })
            {
                let mut found = match basket.side() == Some(side) {
                    true => V::splat(isa, side * f64::INFINITY),
                    false => own_bridge::<V, R>(isa, paths, &spans, side, at),
                };
                if let Some(least) = basket.side() {
                    for span in &spans {
                        let own = V::load(isa, span.extremes.get(at_side)?, at);
                        found = (own * least).min(found * least) * least;
                    }
                }
                found.store(column, at);
            }
        }
        Some(())
    }
}

/// The extreme of a weighted sum of the performances. The bridge is in the logarithm of the sum of
/// the terms' sizes, so that a spread may change its sign.
#[inline(always)]
fn own_bridge<V: Lanes<Real = f32>, R: Real>(
    isa: V::Isa,
    paths: &BasketPaths<'_, R>,
    spans: &[&Span],
    side: f64,
    at: At,
) -> V {
    let (basket, zero) = (&paths.pricer.basket, V::splat(isa, 0.0));
    let (least, mut leaders) = (basket.side().unwrap_or(0.0), [V::splat(isa, f64::INFINITY); 2]);
    for span in spans {
        for (leader, end) in leaders.iter_mut().zip(&span.ends) {
            *leader = leader.min(V::load(isa, end, at) * least);
        }
    }
    let [mut total, mut start, mut end, mut gross, mut most, mut slope, mut covariance] = [zero; 7];
    let mut loadings = [zero; MAX_UNDERLYINGS];
    for (position, (span, underlying)) in spans.iter().zip(basket.underlyings).enumerate() {
        let (first, last) = (V::load(isa, &span.ends[0], at), V::load(isa, &span.ends[1], at));
        let weight = match basket.side() {
            None => zero.constant(underlying.weight),
            Some(_) => {
                leaders[0].is_below(first * least).complement()
                    + leaders[1].is_below(last * least).complement()
            }
        };
        let (term, deviation) = (weight * last, weight * V::load(isa, &span.deviation, at));
        (total, start, end) = (total + weight, fma(weight, first, start), end + term);
        (gross, most) = (gross + term.abs(), most + deviation.abs());
        slope = fma(term, V::load(isa, &span.slope, at), slope);
        covariance = fma(term, V::load(isa, &span.covariance, at), covariance);
        for (loading, &entry) in loadings.iter_mut().zip(row(paths.pricer.factors[0], position)) {
            *loading = fma(deviation, entry, *loading);
        }
    }
    let (mut variance, mut normal) = (zero.constant(1e-30), zero);
    for (&loading, rank) in loadings.iter().zip(&*paths.ranks) {
        variance = fma(loading, loading, variance);
        normal = fma(loading, V::load(isa, rank, at), normal);
    }
    // The skew's correction is the assets' own, less what they cancel of each other's noise.
    let (inverse, kept) = (zero.constant(1.0) / gross, variance / fma(most, most, 1e-30));
    let bridge = BridgeVariance {
        variance: variance * inverse * inverse,
        slope: slope * inverse,
        covariance: covariance * inverse * kept,
    };
    let start = ln(fma(start - end, inverse, 1.0).at_least(1e-6));
    let sum = fma(gross, extreme(bridge, start, normal / variance.sqrt(), side) - 1.0, end);
    if basket.side().is_some() { sum / total } else { sum }
}
