//! Running sums from which a price and its standard error follow.

use crate::error::{Error, require};
use crate::lanes::{BLOCK, Column, Real};
use crate::limits::MIN_PATHS;
use bytemuck::{Pod, Zeroable};

/// A block's paths are summed into this many parts, whatever the vector width. Each is an independent
/// sample, unless a Sobol net is larger: its parts are then added up.
pub(super) const SAMPLES: usize = 8;
/// With fewer samples, fitting the controls' coefficients costs more than it gains.
const SAMPLES_FOR_CONTROLS: u32 = 32;

/// An error can be trusted if no sample carries more than this share of the payoff's variance. In
/// a short run it may carry as much as `FAIR_SAMPLES` average ones do, up to `MOST_SHARE`. Lower
/// shares would warn of sound errors, and higher ones pass errors that rarer paths overturn.
const FAIR_SHARE: f64 = 0.1;
const FAIR_SAMPLES: f64 = 32.0;
const MOST_SHARE: f64 = 0.7;

/// The sums of a block's samples: for the payoff, then for each of the two controls.
pub(super) type Samples = [[f64; SAMPLES]; 3];

/// How a block's paths fall into independent samples.
#[derive(Clone, Copy)]
pub(super) struct Split {
    /// The first so many are wanted.
    pub paths: usize,
    /// A power of two, up to [`SAMPLES`]. Part i is in sample i mod this.
    pub samples: usize,
}

impl Split {
    /// The sum of each sample, and then zeros.
    #[inline(never)]
    fn join(self, parts: &[f64; SAMPLES]) -> [f64; SAMPLES] {
        let mut sums = [0.0; SAMPLES];
        for (at, part) in parts.iter().enumerate() {
            sums.get_mut(at & (self.samples - 1)).into_iter().for_each(|sum| *sum += part);
        }
        sums
    }
}

/// Part i is the sum of the paths i, i + 8, … among the first `count`.
#[inline(always)]
pub(super) fn sample<R: Real>(column: &Column<R>, count: usize) -> [f64; SAMPLES] {
    let (rows, rest) = column.get(..count).unwrap_or(column).as_chunks::<SAMPLES>();
    let mut sums = [0.0; SAMPLES];
    for row in rows {
        sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value.to_f64());
    }
    sums.iter_mut().zip(rest).for_each(|(sum, value)| *sum += value.to_f64());
    sums
}

/// The same with a weight on each path.
#[inline(never)]
pub(super) fn weighted<T: Real, R: Real>(
    column: &Column<T>,
    weights: &Column<R>,
    count: usize,
) -> [f64; SAMPLES] {
    let mut sums = [0.0; SAMPLES];
    let (rows, weights) =
        (column.get(..count).unwrap_or(column).chunks(SAMPLES), weights.chunks(SAMPLES));
    for (row, weights) in rows.zip(weights) {
        let terms = row.iter().zip(weights).map(|(value, weight)| value.to_f64() * weight.to_f64());
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    sums
}

/// The same where only a value's distance from a rough mean is weighted, which is far less noisy.
/// The weights have mean 1 and the rough mean is that of the other samples, so it adds no bias.
pub(super) fn weighted_about_mean<R: Real>(
    column: &Column<R>,
    weights: &Column<R>,
    split: Split,
) -> [f64; SAMPLES] {
    let count = split.paths;
    let (mut sums, masses) = (weighted(column, weights, count), sample(weights, count));
    let (total, mass) = (sums.iter().sum::<f64>(), masses.iter().sum::<f64>());
    let samples = split.join(&sums).into_iter().zip(split.join(&masses)).take(split.samples);
    let parts = sums.iter_mut().zip(masses).zip(counts(count));
    for (((sum, own), paths), (own_sum, own_mass)) in parts.zip(samples.cycle()) {
        if count > 1 {
            *sum -= (total - own_sum) / (mass - own_mass) * (own - paths);
        }
    }
    sums
}

/// The paths in each part.
#[inline(never)]
fn counts(count: usize) -> [f64; SAMPLES] {
    core::array::from_fn(|sample| ((count + SAMPLES - 1 - sample) / SAMPLES) as f64)
}

/// A number with 64 binary places, in two words. Unlike floating point, it adds up the same in
/// any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct Fixed([u64; 2]);

const FIXED_ONE: f64 = 18_446_744_073_709_551_616.0;

impl Fixed {
    /// In two parts, because processors convert to 64 bits only.
    #[inline(always)]
    fn new(value: f64) -> Option<Self> {
        let whole = value as i64;
        let fraction = ((value - whole as f64) * (FIXED_ONE / 2.0)) as i64;
        let integer = (i128::from(whole) << 64).wrapping_add(i128::from(fraction) << 1);
        (value.abs() < FIXED_ONE / 4.0).then_some(Self::from_integer(integer))
    }

    fn from_integer(value: i128) -> Self {
        Self([value as u64, (value >> 64) as u64])
    }

    fn integer(self) -> i128 {
        i128::from(self.0[0]) | i128::from(self.0[1] as i64) << 64
    }

    fn value(self) -> f64 {
        self.integer() as f64 / FIXED_ONE
    }
}

/// The sums for one quantity of one trade. Tallies of disjoint ranges of paths merge, in any
/// order, to the same bits as one run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Tally {
    paths: u64,
    samples: u32,
    /// Not 0 once a sum overflowed or was not a number.
    invalid: u32,
    /// The sum of the squares of the samples' counts of paths.
    nn: u64,
    /// The largest squared distance of a part from the mean of its block, as the bits of an `f64`,
    /// which are in the same order.
    widest: u64,
    sums: Sums,
}

/// Sums over the samples. A sample has a count of paths n, a payoff y and two controls a and b. One
/// letter is the sum of that, and two are the sum of the product.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    y: Fixed,
    a: Fixed,
    b: Fixed,
    /// The sum of those squared distances.
    spread: Fixed,
    ny: Fixed,
    na: Fixed,
    nb: Fixed,
    yy: Fixed,
    ya: Fixed,
    yb: Fixed,
    aa: Fixed,
    ab: Fixed,
    bb: Fixed,
}

type AllSums = [Fixed; size_of::<Sums>() / size_of::<Fixed>()];

/// A block's counts of paths and its two controls, by sample.
pub(super) struct Controls {
    tally: Tally,
    split: Split,
    n: [f64; SAMPLES],
    a: [f64; SAMPLES],
    b: [f64; SAMPLES],
}

const ONES: [f64; SAMPLES] = [1.0; SAMPLES];

/// Sets a sum to a scalar product, and returns 1 if that is out of range.
#[cfg_attr(target_os = "none", inline(never))] // To save flash.
#[cfg_attr(not(target_os = "none"), inline(always))]
fn product(sum: &mut Fixed, a: &[f64; SAMPLES], b: &[f64; SAMPLES]) -> u32 {
    let product = Fixed::new(a.iter().zip(b).map(|(a, b)| a * b).sum());
    *sum = product.unwrap_or(Fixed([0; 2]));
    product.is_none().into()
}

/// A value and its uncertainty.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error, or from a grid an estimate of its error.
    pub std_error: f64,
}

impl Tally {
    /// The paths counted so far.
    pub fn paths(&self) -> u64 {
        self.paths
    }

    /// The payoff's mean without the controls, in the tally's own unit.
    pub(crate) fn raw_mean(&self) -> f64 {
        self.sums.y.value() / self.paths as f64
    }

    /// The same with its standard error.
    pub(crate) fn raw_estimate(mut self) -> Result<Estimate, Error> {
        let Sums { y, ny, yy, .. } = self.sums;
        self.sums = Sums { y, ny, yy, ..Sums::default() };
        self.estimate()
    }

    /// The same tally without a control whose mean is known no better than to an `offset` that all
    /// paths may share. A regression on it would move the estimate by far more than its error.
    pub(crate) fn beyond(mut self, offset: f64) -> Self {
        let (paths, zero) = (self.paths as f64, Fixed::default());
        let is_lost = |sum: Fixed, squares: Fixed| {
            let mean = sum.value() / paths;
            squares.value() - mean * mean * self.nn as f64 <= (paths * offset) * (paths * offset)
        };
        let (first, second) =
            (is_lost(self.sums.a, self.sums.aa), is_lost(self.sums.b, self.sums.bb));
        let Sums { a, b, na, nb, ya, yb, aa, ab, bb, .. } = &mut self.sums;
        for (is_lost, sums) in [(first, [a, na, ya, aa]), (second, [b, nb, yb, bb])] {
            if is_lost {
                sums.into_iter().chain([&mut *ab]).for_each(|sum| *sum = zero);
            }
        }
        self
    }

    /// Whether a few paths, or none, carry the payoff's variance. The standard error then bounds
    /// nothing, because rarer paths that were not drawn can matter more.
    pub fn rests_on_few_paths(&self) -> bool {
        let parts = self.paths.div_ceil((BLOCK / SAMPLES) as u64).max(SAMPLES as u64);
        let share = (FAIR_SAMPLES / parts as f64).clamp(FAIR_SHARE, MOST_SHARE);
        // A block's own mean hides one part's worth of its variance. The rounding of the sums is none.
        let total = self.sums.spread.value() * (SAMPLES as f64 / (SAMPLES - 1) as f64);
        f64::from_bits(self.widest) >= share * (total - 1e-13 * self.sums.yy.value())
    }

    /// Adds the tally of other paths of the same trade.
    pub fn merge(&mut self, other: &Self) {
        self.paths = self.paths.saturating_add(other.paths);
        self.samples = self.samples.saturating_add(other.samples);
        self.nn = self.nn.saturating_add(other.nn);
        self.invalid |= other.invalid;
        self.widest = self.widest.max(other.widest);
        let sums: &mut AllSums = bytemuck::must_cast_mut(&mut self.sums);
        for (sum, part) in sums.iter_mut().zip(bytemuck::must_cast_ref::<_, AllSums>(&other.sums)) {
            let (total, overflowed) = sum.integer().overflowing_add(part.integer());
            *sum = Fixed::from_integer(total);
            self.invalid |= u32::from(overflowed);
        }
    }

    /// The tally of a block, with no payoff yet. Trades that share their controls share this part.
    pub(super) fn of_controls([a, b]: [&[f64; SAMPLES]; 2], split: Split) -> Controls {
        let [n, a, b] = [&counts(split.paths), a, b].map(|parts| split.join(parts));
        let mut tally = Self {
            paths: split.paths as u64,
            samples: split.paths.min(split.samples) as u32,
            nn: n.iter().map(|n| n * n).sum::<f64>() as u64,
            ..Self::default()
        };
        let Sums { a: sum_a, b: sum_b, na, nb, aa, ab, bb, .. } = &mut tally.sums;
        tally.invalid = product(sum_a, &a, &ONES) | product(na, &n, &a) | product(aa, &a, &a);
        tally.invalid |= product(sum_b, &b, &ONES) | product(nb, &n, &b) | product(bb, &b, &b);
        tally.invalid |= product(ab, &a, &b);
        Controls { tally, split, n, a, b }
    }

    /// Adds the parts of a block's payoff, and its controls.
    pub(super) fn add(&mut self, parts: &[f64; SAMPLES], controls: &Controls) {
        let Controls { mut tally, split, ref n, ref a, ref b } = *controls;
        let (y, mean) = (&split.join(parts), parts.iter().sum::<f64>() / tally.paths as f64);
        let mut distances = *parts;
        for (distance, n) in distances.iter_mut().zip(counts(split.paths)) {
            *distance -= n * mean;
            tally.widest = tally.widest.max((*distance * *distance).to_bits());
        }
        let Sums { y: sum_y, ny, yy, ya, yb, spread, .. } = &mut tally.sums;
        tally.invalid |= product(sum_y, y, &ONES) | product(ny, n, y) | product(yy, y, y);
        tally.invalid |= product(ya, y, a) | product(yb, y, b);
        tally.invalid |= product(spread, &distances, &distances);
        self.merge(&tally);
    }

    /// The payoff's mean, less its regression on the controls, whose true means are zero.
    pub(super) fn estimate(&self) -> Result<Estimate, Error> {
        require(self.paths >= MIN_PATHS, "paths", "be at least 64")?;
        let Sums { y, a, b, ny, na, nb, yy, ya, yb, aa, ab, bb, .. } = self.sums;
        let [y, a, b, ny, na, nb, yy, ya, yb, aa, ab, bb] =
            [y, a, b, ny, na, nb, yy, ya, yb, aa, ab, bb].map(Fixed::value);
        let (paths, nn) = (self.paths as f64, self.nn as f64);
        let [y, a, b] = [(y / paths, ny), (a / paths, na), (b / paths, nb)];
        // The sum of products about the means, for samples of unequal counts.
        let centred =
            |raw: f64, (p, np): (f64, f64), (q, nq): (f64, f64)| raw - p * nq - q * np + p * q * nn;
        let (mut mean, mut residual, mut freedom) =
            (y.0, centred(yy, y, y), f64::from(self.samples) - 1.0);
        let mut inflation = 1.0;
        // Removes a control, unless it varies by no more than rounding.
        let mut regress = |control_mean: f64, variance: f64, covariance: f64, raw: f64| {
            let rounding = raw * 1e-9 + paths * 1e-18;
            if self.samples < SAMPLES_FOR_CONTROLS || variance <= rounding {
                return 0.0;
            }
            mean -= covariance / variance * control_mean;
            residual -= covariance / variance * covariance;
            freedom -= 1.0;
            inflation += 1.0 / freedom;
            1.0 / variance
        };
        let (ya, ab) = (centred(ya, y, a), centred(ab, a, b));
        let on_first = ab * regress(a.0, centred(aa, a, a), ya, aa);
        regress(
            b.0 - on_first * a.0,
            centred(bb, b, b) - on_first * ab,
            centred(yb, y, b) - on_first * ya,
            bb,
        );
        let variance = residual.max(0.0) * inflation * f64::from(self.samples) / freedom;
        let std_error = libm::sqrt(variance) / paths;
        let sound = self.invalid == 0 && (mean + std_error).is_finite();
        if sound { Ok(Estimate { value: mean, std_error }) } else { Err(Error::NotFinite) }
    }
}
