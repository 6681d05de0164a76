//! The estimate of E[V | x]: a line through the mean points of bins.

use super::histogram::{CELLS, Histogram, HistogramScale};
use super::local_vol::Polyline;
use super::wings::ConditionalMeans;
use crate::limits::MAX_BINS;
use heapless::Vec;

/// No bin has fewer paths, unless all have: 1 / E[V | x] is biased up by the bin's noise.
const LEAST_PATHS: u64 = 48;
/// The outermost edges are at these normal quantiles. The default count of paths leaves only a
/// few dozen beyond them.
const REACH: f64 = 4.0;
/// Unsmoothed, ripples put a model of the SPX of 2011 30 bp above its surface. But each pass blurs
/// the curve, and wide bins have no ripples to smooth.
const BINS_PER_PASS: usize = 12;
const MOST_PASSES: usize = 2;
/// Each wing has at most this many points beyond the bins.
const WING_POINTS: usize = 40;
const POINTS: usize = MAX_BINS + 2 * WING_POINTS;

/// Where the bins' edges lie, as counts of the paths to their left.
pub(crate) struct Edges {
    counts: Vec<u32, MAX_BINS>,
    least: u64,
}

impl Edges {
    /// Equal counts, as in the paper. These leave the wings flat.
    pub fn equal(paths: u64, bins: usize) -> Self {
        Self::new(paths, bins, 1, |fraction| fraction)
    }

    /// Evenly spaced normal quantiles, which resolve the wings.
    pub fn normal(paths: u64, bins: usize) -> Self {
        // With few bins the edges draw in, or the middle ones would hold nearly every path.
        let reach = REACH.min(libm::sqrt(bins as f64) / 2.0 + 0.5);
        let cdf = |z: f64| libm::erfc(-z / core::f64::consts::SQRT_2) / 2.0;
        Self::new(paths, bins, LEAST_PATHS, |fraction| cdf(reach * (2.0 * fraction - 1.0)))
    }

    fn new(paths: u64, bins: usize, least: u64, share: impl Fn(f64) -> f64) -> Self {
        let mut counts = Vec::new();
        for edge in 1..bins {
            sure!(counts.push((paths as f64 * share(edge as f64 / bins as f64)) as u32).ok());
        }
        Self { counts, least }
    }
}

/// E[V | x] at some points, in units of a reference variance.
#[derive(Clone, Default)]
pub(crate) struct Bins {
    pub xs: Vec<f32, POINTS>,
    pub variances: Vec<f32, POINTS>,
    paths: Vec<f32, POINTS>,
}

impl Bins {
    pub(super) fn line(&self) -> Polyline<'_> {
        Polyline::new(&self.xs, &self.variances)
    }

    #[inline(never)]
    pub(super) fn insert(&mut self, index: usize, point: [f32; 3]) {
        let columns = [&mut self.xs, &mut self.variances, &mut self.paths];
        for (column, mut carried) in columns.into_iter().zip(point) {
            column.iter_mut().skip(index).for_each(|value| core::mem::swap(value, &mut carried));
            // There is room for every bin and both wings.
            sure!(column.push(carried).ok());
        }
    }

    /// Merges the histogram's cells into bins.
    pub fn estimate(
        &mut self,
        histogram: &Histogram,
        scale: &HistogramScale,
        edges: &Edges,
        unit: f64,
    ) {
        self.xs.clear();
        self.variances.clear();
        self.paths.clear();
        let total: u64 = histogram.iter().map(|[paths, _]| paths).sum();
        let mut ahead = edges.counts.as_slice();
        let (mut passed, mut paths, mut quanta, mut moment) = (0, 0, 0, 0.0);
        for (cell, &[count, sum]) in
            histogram.iter().enumerate().filter(|(_, [count, _])| *count > 0)
        {
            passed += count;
            paths += count;
            quanta += sum;
            moment += count as f64 * f64::from(scale.axis.x(cell as f32 + 0.5, CELLS));
            let crossed = ahead.iter().take_while(|&&edge| u64::from(edge) <= passed).count();
            let enough = paths >= edges.least && total - passed >= edges.least;
            if (crossed > 0 && enough) || passed == total {
                let variance = quanta as f64 * scale.quantum / (paths as f64 * unit);
                let point = [(moment / paths as f64) as f32, variance as f32, paths as f32];
                self.insert(POINTS, point);
                ahead = sure!(ahead.get(crossed..));
                (paths, quanta, moment) = (0, 0, 0.0);
            }
        }
    }

    /// Damps ripples a few bins long, with a filter that leaves cubics as they are. Left alone
    /// they feed themselves, because paths of high variance linger where the leverage is low.
    pub(super) fn smooth(&mut self) {
        let filter = |[a, b, c, d, e]: [f32; 5]| (10.0 * c + 4.0 * (b + d) - (a + e)) / 16.0;
        for _ in 0..(self.xs.len() / BINS_PER_PASS).min(MOST_PASSES) {
            let (mut xs, mut vs) = ([0.0; 5], [0.0; 5]);
            for last in 0..self.xs.len() {
                for (window, column) in [(&mut xs, &self.xs), (&mut vs, &self.variances)] {
                    let [_, b, c, d, e] = *window;
                    *window = [b, c, d, e, sure!(column.get(last).copied())];
                }
                let (x, v) = (filter(xs), filter(vs));
                // Sparse wings could lose their order, or their sign.
                let in_order = xs[1] + xs[2] < 2.0 * x && 2.0 * x < xs[2] + xs[3];
                if last >= 4
                    && in_order
                    && 2.0 * v > vs[2]
                    && let Some(point) =
                        self.xs.get_mut(last - 2).zip(self.variances.get_mut(last - 2))
                {
                    (*point.0, *point.1) = (x, v);
                }
            }
        }
    }

    /// A bin's mean lies above a convex curve, by h² / 24 of its second derivative, and the line
    /// between two means by h² / 12 more. This takes both off.
    pub(super) fn sharpen(&mut self) {
        let mut left = None;
        for index in 0..self.xs.len() {
            let (Some(&[x, next_x]), Some([v, next_v])) = (
                self.xs.get(index..).and_then(<[f32]>::first_chunk),
                self.variances.get_mut(index..).and_then(<[f32]>::first_chunk_mut),
            ) else {
                return;
            };
            let (width, slope) = (next_x - x, (*next_v - *v) / (next_x - x));
            if let Some((last_width, last_slope)) = left.replace((width, slope)) {
                let excess =
                    (slope - last_slope) * width * last_width / (4.0 * (width + last_width));
                *v -= excess.min(*v / 4.0);
            }
        }
    }

    /// Adds points with no paths on both sides, each a tenth further out, and lends them all.
    /// `width` is that of the step's axis.
    pub(super) fn with_wings(&mut self, width: f32) -> ConditionalMeans<'_> {
        let mut gap = width / 6.0;
        // The gaps so far add up to about ten times the next: a factor of e, and eight widths.
        for _ in 0..WING_POINTS {
            if let (Some(&first), Some(&last), true) =
                (self.xs.first(), self.xs.last(), gap < 0.1 + width)
            {
                self.insert(0, [first - gap, 0.0, 0.0]);
                self.insert(POINTS, [last + gap, 0.0, 0.0]);
            }
            gap *= 1.1;
        }
        let paths = &self.paths;
        ConditionalMeans { xs: &self.xs, shares: &mut self.variances, weights: paths, paths }
    }
}
