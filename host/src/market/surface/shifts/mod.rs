//! How the local volatility answers a shift of the implied volatility I.
//!
//! Dupire's formula is σ² = ∂(t I²)/∂t / g, with g = (1 − k I′/I)² − (t I I′)²/4 + t I I″. One
//! [`Section`] of I for each step serves every shift.

pub(crate) mod quoted;

use super::Surface;
use super::dupire::{PRICE_FLOOR, SIDE, SPACING, nodes};
use crate::numerics::black;

/// The expiries of a market that has no quotes, in years.
const LADDER: [f64; 14] =
    [1.0 / 12.0, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 100.0];
/// z is itself up to this many standard deviations, and levels off one further out.
const STRAIGHT: f64 = 2.0;

/// The implied volatility and its derivatives in k = ln(K / F), at one node.
#[derive(Clone, Copy)]
struct Jet {
    k: f64,
    vol: f64,
    slope: f64,
    curvature: f64,
    /// σ².
    local: f64,
}

/// The surface at the middle of a step, on the nodes where its prices can be trusted.
pub(crate) struct Section {
    time: f64,
    jets: Vec<Jet>,
    /// The at-the-money volatility × √t, and the rate at which its logarithm grows.
    deviation: f64,
    widening: f64,
}

/// A shift of I by `weight` × a power of z, and the rate at which t × `weight` grows.
#[derive(Clone, Copy)]
pub(crate) struct Fade {
    pub weight: f64,
    pub growth: f64,
}

/// Dupire's formula, linearised at some levels.
pub(crate) struct Linearised<'a> {
    xs: &'a [f64],
    /// [`Jet::terms`] at each.
    terms: Vec<[f64; 4]>,
}

impl Surface {
    /// The quoted expiries, or a standard ladder, up to the first that reaches `horizon`.
    pub(crate) fn buckets(&self, horizon: f64) -> Vec<f64> {
        let mut expiries = match self {
            Self::Flat(_) | Self::Heston(_) => LADDER.to_vec(),
            Self::Fitted(slices) => slices.expiries(),
            Self::FiniteDifference(base) | Self::Shifted { base, .. } => base.buckets(horizon),
        };
        expiries.truncate(1 + expiries.partition_point(|&expiry| expiry < horizon * (1.0 - 1e-9)));
        expiries
    }

    /// The section for a step that holds no break.
    pub(crate) fn section(&self, start: f64, end: f64) -> Section {
        let time = (start + end) / 2.0;
        let scale = self.atm_deviation(time);
        let k = nodes(scale);
        let implied = |(&k, price): (&f64, f64)| {
            black::implied_vol(k, time, Some(price).filter(|&price| price > PRICE_FLOOR * scale)?)
        };
        let vols = Vec::from_iter(k.iter().zip(self.prices(time, &k)).map(implied));
        let local = self.smooth_local_vols(time, (end - start) / 2.0, &k);
        let jet = |index: usize| {
            let (before, after) = (vols[index.checked_sub(1)?]?, (*vols.get(index + 1)?)?);
            let (k, vol) = (k[index], vols[index]?);
            let stretch = scale.hypot(k);
            let slope = (after - before) / (2.0 * SPACING * stretch);
            let bend = (after - 2.0 * vol + before) / (SPACING * SPACING);
            let curvature = (bend - slope * k) / (stretch * stretch);
            Some(Jet { k, vol, slope, curvature, local: local[index].powi(2) })
                .filter(|jet| jet.g(time) > 0.0)
        };
        let vol = scale / time.sqrt();
        let flat = Jet { k: 0.0, vol, slope: 0.0, curvature: 0.0, local: vol * vol };
        let middle = jet(SIDE).unwrap_or(flat);
        let mut jets = Vec::from_iter((0..SIDE).rev().map_while(jet));
        jets.reverse();
        jets.push(middle);
        jets.extend((SIDE + 1..).map_while(jet));
        let deviation = middle.vol * time.sqrt();
        let widening = middle.local * middle.g(time) / (2.0 * deviation * deviation);
        Section { time, jets, deviation, widening }
    }
}

impl Jet {
    fn g(&self, time: f64) -> f64 {
        let Self { k, vol, slope, curvature, .. } = *self;
        (1.0 - k * slope / vol).powi(2) - (time * vol * slope).powi(2) / 4.0
            + time * vol * curvature
    }

    /// The derivatives of ln σ² in a shift ψ of I, in ψ′, in ψ″ and in ∂(t ψ)/∂t.
    fn terms(&self, time: f64) -> [f64; 4] {
        let (Self { k, vol, slope, curvature, local }, g) = (*self, self.g(time));
        let of_tilt = 2.0 * (1.0 - k * slope / vol) * k / vol;
        let of_square = time * time * vol * slope / 2.0;
        // σ² g = I² + 2 t I I_t stands in for the derivative in time.
        let level = g / vol - vol / local - (of_tilt / vol - of_square) * slope - time * curvature;
        [level, of_tilt + of_square * vol, -time * vol, 2.0 * vol / local].map(|term| term / g)
    }
}

/// z to a power, levelled off, with its first two derivatives.
fn shape(z: f64, power: usize) -> [f64; 3] {
    let beyond = (z.abs() - STRAIGHT).max(0.0).tanh();
    let (value, slope) = (z.clamp(-STRAIGHT, STRAIGHT) + beyond.copysign(z), 1.0 - beyond * beyond);
    let curvature = -2.0 * beyond.copysign(z) * slope;
    match power {
        0 => [1.0, 0.0, 0.0],
        1 => [value, slope, curvature],
        _ => [value * value, 2.0 * value * slope, 2.0 * (slope * slope + value * curvature)],
    }
}

impl Section {
    /// The derivative of ln σ² at each node along a shift.
    pub fn response(&self, Fade { weight, growth }: Fade, power: usize) -> Vec<f64> {
        let Self { time, deviation, widening, .. } = *self;
        let response = |jet: &Jet| {
            let [value, rise, bend] = shape(jet.k / deviation, power);
            let (rise, bend) = (rise / deviation, bend / (deviation * deviation));
            let growth = growth * value - time * weight * rise * jet.k * widening;
            dot(jet.terms(time), [weight * value, weight * rise, weight * bend, growth])
        };
        self.jets.iter().map(response).collect()
    }

    /// For shifts that are known only at increasing `xs`.
    pub fn linearised<'a>(&self, xs: &'a [f64]) -> Linearised<'a> {
        let terms = Vec::from_iter(self.jets.iter().map(|jet| jet.terms(self.time)));
        let at = |&x: &f64| {
            let [(below, low), (above, high)] = self.around(x);
            std::array::from_fn(|term| low * terms[below][term] + high * terms[above][term])
        };
        Linearised { xs, terms: xs.iter().map(at).collect() }
    }

    /// Some values at the nodes, read at `xs`.
    pub fn at(&self, values: &[f64], xs: &[f64]) -> Vec<f64> {
        let at =
            |&x: &f64| self.around(x).iter().map(|&(node, weight)| weight * values[node]).sum();
        xs.iter().map(at).collect()
    }

    /// x at each node.
    pub fn levels(&self) -> Vec<f64> {
        self.jets.iter().map(|jet| jet.k).collect()
    }

    /// The largest size of some values at the nodes, within `deviations` of the forward.
    pub fn largest(&self, values: &[f64], deviations: f64) -> f64 {
        let near = self.jets.iter().map(|jet| jet.k.abs() <= deviations * self.deviation);
        near.zip(values).filter(|(near, _)| *near).fold(0.0, |most, (_, it)| it.abs().max(most))
    }

    /// The nodes on either side of `x`, each with its weight. Beyond the last, that one.
    pub fn around(&self, x: f64) -> [(usize, f64); 2] {
        let next = self.jets.partition_point(|jet| jet.k < x);
        let (below, above) = (next.saturating_sub(1), next.min(self.jets.len() - 1));
        let (low, high) = (self.jets[below].k, self.jets[above].k);
        let weight = if high > low { (x - low) / (high - low) } else { 0.0 };
        [(below, 1.0 - weight), (above, weight)]
    }
}

fn dot(a: [f64; 4], b: [f64; 4]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Linearised<'_> {
    /// The derivative of ln σ² along a shift of the fade × a shape, which is given at the start and
    /// at the end of the step. Its derivatives are differences, which sum by parts, so no bend is
    /// lost between two levels however sharp it is.
    pub fn response(&self, fade: Fade, [start, end]: [f64; 2], shapes: &[Vec<f64>; 2]) -> Vec<f64> {
        let (xs, time, half) = (self.xs, (start + end) / 2.0, (end - start) / 2.0);
        let [from, to] = [-half, half].map(|lead| fade.weight * time + fade.growth * lead);
        let ends = |at: usize| [from * shapes[0][at], to * shapes[1][at]];
        let shift = |at: usize| ends(at).iter().sum::<f64>() / (2.0 * time);
        let response = |(at, &terms): (usize, &[f64; 4])| {
            let (mut rise, mut bend) = (0.0, 0.0);
            if at > 0 && at + 1 < xs.len() {
                let (left, right) = (xs[at] - xs[at - 1], xs[at + 1] - xs[at]);
                let (down, up) = (shift(at) - shift(at - 1), shift(at + 1) - shift(at));
                rise = (down + up) / (left + right);
                bend = 2.0 * (up / right - down / left) / (left + right);
            }
            dot(terms, [shift(at), rise, bend, (ends(at)[1] - ends(at)[0]) / (end - start)])
        };
        self.terms.iter().enumerate().map(response).collect()
    }
}

impl Fade {
    /// One bucket's, during a step. t × the weight is straight between expiries, as the total
    /// variance of a fitted surface nearly is, and the weights of all buckets add up to 1.
    pub fn of(expiries: &[f64], bucket: usize, [start, end]: [f64; 2]) -> Option<Self> {
        let (own, before) =
            (expiries[bucket], bucket.checked_sub(1).map_or(0.0, |it| expiries[it]));
        let at = |time: f64| match expiries.get(bucket + 1) {
            _ if time <= own => own * ((time - before) / (own - before)).max(0.0),
            Some(after) => own * ((after - time) / (after - own)).max(0.0),
            None => time,
        };
        let (from, to) = (at(start), at(end));
        let fade =
            Self { weight: (from + to) / (start + end), growth: (to - from) / (end - start) };
        (fade.weight > 1e-9).then_some(fade)
    }
}
