//! Running sums from which a price and its standard error follow.

use crate::Error;
use crate::error::require;
use crate::lanes::{Column, Real};
use crate::limits::MIN_PATHS;
use bytemuck::{Pod, Zeroable};

/// A block's paths are summed into this many independent samples, whatever the vector width.
pub(super) const SAMPLES: usize = 8;
/// With fewer samples, fitting the controls' coefficients costs more than it gains.
const SAMPLES_FOR_CONTROLS: u64 = 32;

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

/// A number with 64 binary places, in two words. Unlike floating point, it adds up the same in
/// any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
struct Fixed([u64; 2]);

const FIXED_ONE: f64 = 18_446_744_073_709_551_616.0;

impl Fixed {
    fn new(value: f64) -> Option<Self> {
        (value.abs() < FIXED_ONE / 4.0).then(|| Self::from_integer((value * FIXED_ONE) as i128))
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
    spoilt: u64,
    /// The sums of the payoff and the controls, then of the products of every pair among a
    /// sample's count of paths, payoff and controls.
    sums: [Fixed; 13],
}

/// A Monte Carlo estimate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
}

impl Tally {
    /// The paths counted so far.
    pub fn paths(&self) -> u64 {
        self.paths
    }

    /// The payoff's mean without the controls, in the tally's own unit.
    pub(crate) fn raw_mean(&self) -> f64 {
        self.sums[0].value() / self.paths as f64
    }

    /// Adds the tally of other paths of the same trade.
    pub fn merge(&mut self, other: &Self) {
        self.paths = self.paths.saturating_add(other.paths);
        self.samples = self.samples.saturating_add(other.samples);
        self.spoilt |= other.spoilt;
        for (sum, part) in self.sums.iter_mut().zip(other.sums) {
            let (total, overflowed) = sum.integer().overflowing_add(part.integer());
            *sum = Fixed::from_integer(total);
            self.spoilt |= u64::from(overflowed);
        }
    }

    /// Adds a block of which the first `count` paths were sampled.
    pub(super) fn add(&mut self, [payoff, first, second]: &Samples, count: usize) {
        let counts =
            core::array::from_fn(|sample| ((count + SAMPLES - 1 - sample) / SAMPLES) as f64);
        let variables = [&counts, payoff, first, second];
        let mut block =
            Self { paths: count as u64, samples: count.min(SAMPLES) as u64, ..Self::default() };
        let mut sums = block.sums.iter_mut();
        let mut put = |a: &[f64; SAMPLES], b: &[f64; SAMPLES]| {
            let product = Fixed::new(a.iter().zip(b).map(|(a, b)| a * b).sum());
            block.spoilt |= u64::from(product.is_none());
            sums.next().into_iter().for_each(|sum| *sum = product.unwrap_or_default());
        };
        for variable in [payoff, first, second] {
            put(variable, &[1.0; SAMPLES]);
        }
        for (row, a) in variables.iter().enumerate() {
            variables.iter().skip(row).for_each(|b| put(a, b));
        }
        self.merge(&block);
    }

    /// The payoff's mean, less its regression on the controls, whose true means are zero.
    pub(super) fn estimate(&self) -> Result<Estimate, Error> {
        require(self.paths >= MIN_PATHS, "paths", "be at least 64")?;
        let [y, a, b, nn, ny, na, nb, yy, ya, yb, aa, ab, bb] = self.sums.map(Fixed::value);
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
        let sound = self.spoilt == 0 && (mean + std_error).is_finite();
        if sound { Ok(Estimate { value: mean, std_error }) } else { Err(Error::NotFinite) }
    }
}
