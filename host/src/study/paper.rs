//! The paper's case, and the figures that it prints.

use super::{Settings, perturbed};
use hslv_kernel::{Heston, Scheme};

pub(crate) const MARKET: Heston =
    Heston { v0: 0.0945, kappa: 1.05, theta: 0.0855, gamma: 0.95, rho: -0.315 };
pub(crate) const PERTURBATION: f64 = 0.25;
pub(crate) const HORIZON: f64 = 5.0;

const SCHEMES: [Scheme; 4] = [Scheme::Euler, Scheme::Aes, Scheme::Truncated, Scheme::Backward];
const STRIKES: [f64; 3] = [0.7, 1.0, 1.5];
const STEPS: [usize; 4] = [5, 10, 25, 40];
/// Tables 1 to 3, by strike, steps and scheme: the error and its bracket, in percent.
const TABLES: [[[[f64; 2]; 4]; 4]; 3] = [
    [
        [[16.55, 0.30], [17.56, 0.47], [13.49, 0.24], [15.49, 0.28]],
        [[13.60, 0.31], [14.92, 0.40], [12.14, 0.35], [12.20, 0.33]],
        [[13.10, 0.23], [14.32, 0.48], [13.11, 0.23], [11.51, 0.33]],
        [[1.88, 0.97], [4.13, 0.62], [4.66, 0.53], [0.06, 0.66]],
    ],
    [
        [[15.79, 0.16], [18.65, 0.31], [14.08, 0.24], [15.97, 0.10]],
        [[12.40, 0.20], [15.94, 0.39], [12.71, 0.25], [12.66, 0.20]],
        [[11.40, 0.23], [14.22, 0.30], [13.07, 0.23], [11.49, 0.23]],
        [[3.61, 1.26], [3.54, 0.70], [3.86, 0.74], [0.46, 0.68]],
    ],
    [
        [[14.72, 0.50], [17.13, 1.77], [13.96, 0.85], [17.32, 1.58]],
        [[12.11, 0.34], [13.69, 0.92], [13.44, 0.76], [14.35, 0.61]],
        [[11.05, 0.41], [12.19, 0.48], [13.48, 0.52], [13.11, 0.45]],
        [[3.85, 1.50], [2.87, 1.15], [4.80, 1.35], [1.44, 1.15]],
    ],
];
/// Its run times at 40 steps, in Python. Its backward scheme uses Newton's method.
const SECONDS: [f64; 4] = [0.0939, 0.1114, 0.0733, 137.9476];

/// The printed error and its bracket, as decimals, if the paper has this case.
pub(super) fn error(
    settings: &Settings,
    scheme: Scheme,
    steps: usize,
    strike: f64,
) -> Option<[f64; 2]> {
    let same = settings.market == MARKET
        && settings.model == perturbed(&MARKET, PERTURBATION)
        && settings.horizon == HORIZON;
    let printed = TABLES[index(&STRIKES, strike)?][index(&STEPS, steps)?][index(&SCHEMES, scheme)?];
    same.then(|| printed.map(|percent| (percent * 100.0).round() / 1e4))
}

pub(super) fn seconds(scheme: Scheme) -> Option<f64> {
    Some(SECONDS[index(&SCHEMES, scheme)?])
}

fn index<T: PartialEq>(list: &[T], wanted: T) -> Option<usize> {
    list.iter().position(|item| *item == wanted)
}
