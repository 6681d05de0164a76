//! Running sums from which a price and its standard error follow.

use crate::error::Error;
use crate::error::require;
use crate::lanes::{Column, Real};
use crate::limits::MIN_PATHS;
use bytemuck::{Pod, Zeroable};

/// A block's paths are summed into this many independent samples, whatever the vector width.
pub(super) const SAMPLES: usize = 8;
/// With fewer samples, fitting the controls' coefficients costs more than it gains.
const SAMPLES_FOR_CONTROLS: u64 = 32;

/// An error can be trusted if no sample carries more than this share of the payoff's variance. In
/// a short run it may carry as much as `FAIR_SAMPLES` average ones do, up to `MOST_SHARE`. Lower
/// shares would warn of sound errors, and higher ones pass errors that rarer paths overturn.
const FAIR_SHARE: f64 = 0.1;
const FAIR_SAMPLES: f64 = 32.0;
const MOST_SHARE: f64 = 0.7;

/// The sums of a block's samples: for the payoff, then for each of the two controls.
pub(super) type Samples = [[f64; SAMPLES]; 3];

/// Sample i is the sum of the paths i, i + 8, … among the first `count`.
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
    count: usize,
) -> [f64; SAMPLES] {
    let (mut sums, masses) = (weighted(column, weights, count), sample(weights, count));
    let (total, mass) = (sums.iter().sum::<f64>(), masses.iter().sum::<f64>());
    for ((sum, own), paths) in sums.iter_mut().zip(masses).zip(counts(count)) {
        if count > 1 {
            *sum -= (total - *sum) / (mass - own) * (own - paths);
        }
    }
    sums
}

/// The paths in each sample.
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
    samples: u64,
    /// Not 0 once a sum overflowed or was not a number.
    invalid: u64,
    /// The largest squared distance of a sample from the mean of its block, as the bits of an `f64`,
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
    nn: Fixed,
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
pub(super) struct Controls<'a> {
    tally: Tally,
    n: [f64; SAMPLES],
    a: &'a [f64; SAMPLES],
    b: &'a [f64; SAMPLES],
}

const ONES: [f64; SAMPLES] = [1.0; SAMPLES];

/// Sets each sum to the scalar product of its pair, and returns 1 if one is out of range.
#[inline(always)]
fn products<const N: usize>(sums: [&mut Fixed; N], pairs: [[&[f64; SAMPLES]; 2]; N]) -> u64 {
    let mut invalid = false;
    for (sum, [a, b]) in sums.into_iter().zip(pairs) {
        let product = Fixed::new(a.iter().zip(b).map(|(a, b)| a * b).sum());
        invalid |= product.is_none();
        *sum = product.unwrap_or(Fixed([0; 2]));
    }
    invalid.into()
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
        let Sums { y, nn, ny, yy, .. } = self.sums;
        self.sums = Sums { y, nn, ny, yy, ..Sums::default() };
        self.estimate()
    }

    /// Whether a few paths, or none, carry the payoff's variance. The standard error then bounds
    /// nothing, because rarer paths that were not drawn can matter more.
    pub fn rests_on_few_paths(&self) -> bool {
        let Sums { y, nn, ny, yy, .. } = self.sums;
        let [y, nn, ny, yy] = [y, nn, ny, yy].map(Fixed::value);
        let mean = y / self.paths as f64;
        let total = yy - 2.0 * mean * ny + mean * mean * nn;
        let share = (FAIR_SAMPLES / self.samples as f64).clamp(FAIR_SHARE, MOST_SHARE);
        // The rounding of the sums is no variance.
        f64::from_bits(self.widest) >= share * (total - 1e-13 * yy)
    }

    /// Adds the tally of other paths of the same trade.
    pub fn merge(&mut self, other: &Self) {
        self.paths = self.paths.saturating_add(other.paths);
        self.samples = self.samples.saturating_add(other.samples);
        self.invalid |= other.invalid;
        self.widest = self.widest.max(other.widest);
        let sums: &mut AllSums = bytemuck::must_cast_mut(&mut self.sums);
        for (sum, part) in sums.iter_mut().zip(bytemuck::must_cast_ref::<_, AllSums>(&other.sums)) {
            let (total, overflowed) = sum.integer().overflowing_add(part.integer());
            *sum = Fixed::from_integer(total);
            self.invalid |= u64::from(overflowed);
        }
    }

    /// The tally of a block of which the first `count` paths were sampled, with no payoff yet.
    /// Trades that share their controls share this part.
    pub(super) fn of_controls([a, b]: [&[f64; SAMPLES]; 2], count: usize) -> Controls<'_> {
        let n = counts(count);
        let mut tally =
            Self { paths: count as u64, samples: count.min(SAMPLES) as u64, ..Self::default() };
        let Sums { a: sum_a, b: sum_b, nn, na, nb, aa, ab, bb, .. } = &mut tally.sums;
        let sums = [sum_a, sum_b, nn, na, nb, aa, ab, bb];
        let pairs = [[a, &ONES], [b, &ONES], [&n, &n], [&n, a], [&n, b], [a, a], [a, b], [b, b]];
        tally.invalid = products(sums, pairs);
        Controls { tally, n, a, b }
    }

    /// Adds a block's payoff `y` and its controls.
    pub(super) fn add(&mut self, y: &[f64; SAMPLES], controls: &Controls<'_>) {
        let Controls { mut tally, ref n, a, b } = *controls;
        let Sums { y: sum_y, ny, yy, ya, yb, .. } = &mut tally.sums;
        tally.invalid |=
            products([sum_y, ny, yy, ya, yb], [[y, &ONES], [n, y], [y, y], [y, a], [y, b]]);
        let mean = y.iter().sum::<f64>() / tally.paths as f64;
        for (y, n) in y.iter().zip(n) {
            tally.widest = tally.widest.max(((y - n * mean) * (y - n * mean)).to_bits());
        }
        self.merge(&tally);
    }

    /// The payoff's mean, less its regression on the controls, whose true means are zero.
    pub(super) fn estimate(&self) -> Result<Estimate, Error> {
        require(self.paths >= MIN_PATHS, "paths", "be at least 64")?;
        let Sums { y, a, b, nn, ny, na, nb, yy, ya, yb, aa, ab, bb } = self.sums;
        let [y, a, b, nn, ny, na, nb, yy, ya, yb, aa, ab, bb] =
            [y, a, b, nn, ny, na, nb, yy, ya, yb, aa, ab, bb].map(Fixed::value);
        let paths = self.paths as f64;
        let [y, a, b] = [(y / paths, ny), (a / paths, na), (b / paths, nb)];
        // The sum of products about the means, for samples of unequal counts.
        let centred =
            |raw: f64, (p, np): (f64, f64), (q, nq): (f64, f64)| raw - p * nq - q * np + p * q * nn;
        let (mut mean, mut residual, mut freedom) =
            (y.0, centred(yy, y, y), self.samples as f64 - 1.0);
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
        let variance = residual.max(0.0) * inflation * self.samples as f64 / freedom;
        let std_error = libm::sqrt(variance) / paths;
        let sound = self.invalid == 0 && (mean + std_error).is_finite();
        if sound { Ok(Estimate { value: mean, std_error }) } else { Err(Error::NotFinite) }
    }
}
