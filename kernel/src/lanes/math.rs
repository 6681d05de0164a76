//! The exponential and the logarithm, from exactly rounded operations alone.

use super::{Float, Lanes, fma};
use core::f64::consts::{LN_2, LOG2_E};

/// c₀ + c₁ x + c₂ x² + …, by Horner's rule, for up to 14 coefficients.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn polynomial<V: Lanes>(x: V, coefficients: &[f64]) -> V {
    let Some((&last, rest)) = coefficients.split_last() else { return x.constant(0.0) };
    let mut sum = x.constant(last);
    // A build for size would keep a loop, and round each coefficient to f32 in software every time.
    macro_rules! powers {
        ($($power:literal)+) => {$(
            if let Some(&coefficient) = rest.get($power) {
                sum = fma(sum, x, coefficient);
            }
        )+};
    }
    powers!(12 11 10 9 8 7 6 5 4 3 2 1 0);
    sum
}

/// 1 / k!. On |r| ≤ ln 2 / 2, eight terms reach single precision and fourteen reach double.
const fn taylor<const TERMS: usize>() -> [f64; TERMS] {
    let mut terms = [1.0; TERMS];
    let mut rest = terms.as_mut_slice();
    let (mut k, mut factorial) = (0.0, 1.0);
    while let [term, tail @ ..] = rest {
        *term = 1.0 / factorial;
        k += 1.0;
        factorial *= k;
        rest = tail;
    }
    terms
}

/// ln 2 to nine bits, so that its product with a whole number is exact (Cody and Waite).
const LN_2_HIGH: f64 = 355.0 / 512.0;

/// 2ⁿ eʳ with n = round(x / ln 2).
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn exp<V: Lanes>(x: V) -> V {
    let x = x.at_least(-80.0).at_most(80.0);
    // Adding this rounds to a whole number, and leaves the biased exponent in the low bits.
    let rounder = V::Real::INTEGERS + V::Real::EXPONENT_BIAS;
    let rounded = fma(x, LOG2_E, rounder);
    let n = rounded - rounder;
    let r = fma(n, LN_2_HIGH - LN_2, fma(n, -LN_2_HIGH, x));
    let terms: &[f64] =
        if V::Real::SINGLE { &const { taylor::<8>() } } else { &const { taylor::<14>() } };
    polynomial(r, terms) * rounded.low_bits_as_exponent()
}

/// log₂((1 + s) / (1 − s)) / s in powers of s²: a minimax fit on |s| ≤ 3 − 2√2.
const LOG2_SERIES: [f64; 3] = [2.88539129, 0.961470808, 0.598973914];

/// log₂ of a positive normal number, to 6e-8. That is enough for random numbers, which have
/// single precision, and for hedges.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn log2<V: Lanes>(x: V) -> V {
    let (exponent, significand) = x.split_exponent();
    let s = (significand - 1.0) / (significand + 1.0);
    fma(polynomial(s * s, &LOG2_SERIES), s, exponent)
}

/// 2 / (2k + 1). On |s| ≤ 3 − 2√2, five terms reach single precision and eleven reach double.
const ARTANH_SERIES: [f64; 11] = [
    2.0,
    2.0 / 3.0,
    2.0 / 5.0,
    2.0 / 7.0,
    2.0 / 9.0,
    2.0 / 11.0,
    2.0 / 13.0,
    2.0 / 15.0,
    2.0 / 17.0,
    2.0 / 19.0,
    2.0 / 21.0,
];

/// The natural logarithm, to the lanes' precision. Of anything but a positive number it is no number.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn ln<V: Lanes>(x: V) -> V {
    let (exponent, significand) = x.split_exponent();
    let s = (significand - 1.0) / (significand + 1.0);
    let terms = sure!(ARTANH_SERIES.get(..if V::Real::SINGLE { 5 } else { 11 }));
    let logarithm = polynomial(s * s, terms) * s + exponent * LN_2 + x * 0.0;
    x.constant(0.0).if_below(x, logarithm, x.constant(f64::NAN))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::Scalar;

    #[test]
    fn exp_matches_libm() {
        for x in (-7900..7900).map(|i| f64::from(i) * 0.0101) {
            assert!((exp(Scalar(x)).0 / libm::exp(x) - 1.0).abs() < 4e-15, "{x}");
            let x = x as f32;
            assert!((f64::from(exp(Scalar(x)).0) / libm::exp(x.into()) - 1.0).abs() < 3e-7, "{x}");
        }
    }

    #[test]
    fn ln_matches_libm() {
        for x in (-4000..4000).map(|i| libm::exp(f64::from(i) * 0.0101 + 1e-5)) {
            assert!((ln(Scalar(x)).0 / libm::log(x) - 1.0).abs() < 1e-15, "{x}");
            let x = x as f32;
            assert!((f64::from(ln(Scalar(x)).0) / libm::log(x.into()) - 1.0).abs() < 3e-7, "{x}");
        }
        for x in [0.0, -1.0, f64::INFINITY, f64::NAN] {
            assert!(ln(Scalar(x)).0.is_nan());
        }
    }

    #[test]
    fn log2_matches_libm() {
        for x in (-4000..4000).map(|i| libm::exp(f64::from(i) * 0.0101)) {
            assert!((log2(Scalar(x)).0 - libm::log2(x)).abs() < 6e-8, "{x}");
        }
    }
}
