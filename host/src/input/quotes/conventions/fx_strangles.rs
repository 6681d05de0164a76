//! The wings under which the fitted surface reprices each broker's strangle.
//!
//! A broker quotes one volatility for a put and a call, which gives both their strikes and the sum
//! of their prices. Those strikes are not the smile's own at that delta, so the price depends on
//! how the smile runs between its quotes and beyond them. A parabola gives a first smile butterfly.
//! Broyden's method then moves all the butterflies of an expiry together, on the surface that a
//! calibration would fit.

use nalgebra::{DMatrix, DVector};

use super::fx_smile::{Deltas, Point, normal, root};
use crate::market::quote::Quote;
use crate::market::surface::Surface;
use crate::numerics::black;

/// A miss that is small, as a fraction of the volatility: half of what the surface's fit allows a
/// quote without a spread.
const PRECISION: f64 = 5e-4;
/// The most fits of the surface. Quotes that no smile can meet take them all.
const MOST_FITS: usize = 12;
/// The longest step of a butterfly, as a fraction of the volatility at the money.
const LONGEST_STEP: f64 = 0.15;

/// A broker's strangle and the risk reversal of its delta.
pub(super) struct Strangle {
    pub delta: f64,
    atm: f64,
    reversal: f64,
    /// The put and the call that are traded, at their one volatility.
    legs: [Point; 2],
    /// The smile's butterfly, and the smile's put and call under it.
    butterfly: f64,
    pub wings: [Point; 2],
    /// The strangle's volatility on the fitted surface, less its quote.
    pub miss: f64,
}

impl Strangle {
    /// `None` if no strike has this delta. `quote` is the strangle's volatility less the money's.
    pub fn new(deltas: Deltas, delta: f64, atm: Point, reversal: f64, quote: f64) -> Option<Self> {
        let legs = deltas.wings(delta, atm.1, 0.0, quote)?;
        let wings = |butterfly| deltas.wings(delta, atm.1, reversal, butterfly);
        let x = |k: f64| normal(k / (atm.1 * deltas.expiry.sqrt()));
        let miss_on_parabola = |butterfly: f64| {
            let Some([put, call]) = wings(butterfly) else { return f64::NAN };
            let term = |k: f64, own: Point, a: Point, b: Point| {
                own.1 * (x(k) - x(a.0)) * (x(k) - x(b.0))
                    / ((x(own.0) - x(a.0)) * (x(own.0) - x(b.0)))
            };
            let vol =
                |k| term(k, put, atm, call) + term(k, atm, put, call) + term(k, call, put, atm);
            miss(deltas.expiry, legs, legs.map(|leg| vol(leg.0)))
        };
        let mut reaches = [0.01, 0.03, 0.1, 0.3].into_iter().map(|share| share * atm.1);
        let solved = reaches.find_map(|reach| root(miss_on_parabola, quote - reach, quote + reach));
        // Under a steep skew the parabola fails. The lower wing then starts near the money's level.
        let starts =
            solved.into_iter().chain([quote.max((reversal.abs() - atm.1 / 2.0) / 2.0), quote]);
        let (butterfly, wings) = starts.filter_map(|start| Some((start, wings(start)?))).next()?;
        Some(Self { delta, atm: atm.1, reversal, legs, butterfly, wings, miss: f64::NAN })
    }

    /// Whether it misses by at most so many times the [`PRECISION`].
    pub fn is_within(&self, times: f64) -> bool {
        self.miss.abs() <= times * PRECISION * self.legs[0].1
    }

    /// Stays as it is if no strike has the delta under this butterfly.
    fn set(&mut self, deltas: Deltas, butterfly: f64) {
        if let Some(wings) = deltas.wings(self.delta, self.atm, self.reversal, butterfly) {
            (self.butterfly, self.wings) = (butterfly, wings);
        }
    }
}

/// The price of the `legs` at these volatilities less that at their own, over their vega.
fn miss(expiry: f64, legs: [Point; 2], vols: [f64; 2]) -> f64 {
    let gain =
        |((k, own), vol): (Point, f64)| black::price(k, expiry, vol) - black::price(k, expiry, own);
    let vega: f64 = legs.iter().map(|&(k, vol)| black::vega(k, expiry, vol)).sum();
    legs.into_iter().zip(vols).map(gain).sum::<f64>() / vega
}

/// The quotes of one expiry.
pub(super) struct Smile {
    pub deltas: Deltas,
    /// Those whose volatility is known.
    pub points: Vec<Point>,
    pub strangles: Vec<Strangle>,
}

impl Smile {
    fn quotes(&self) -> impl Iterator<Item = Quote> {
        let wings = self.strangles.iter().flat_map(|strangle| strangle.wings);
        self.points.iter().copied().chain(wings).map(|(k, market_vol)| Quote {
            expiry: self.deltas.expiry,
            strike: libm::exp(k),
            forward: 1.0,
            market_vol,
            bid_vol: None,
            ask_vol: None,
        })
    }

    fn each(&self, figure: impl Fn(&Strangle) -> f64) -> DVector<f64> {
        Vec::from_iter(self.strangles.iter().map(figure)).into()
    }

    fn is_solved(&self) -> bool {
        self.strangles.iter().all(|strangle| strangle.is_within(1.0))
    }

    /// Sets each strangle's miss.
    fn measure(&mut self, surface: &Surface) -> Trial {
        let expiry = self.deltas.expiry;
        let points = self.strangles.iter().flat_map(|strangle| [strangle.legs, strangle.wings]);
        let vols = surface.implied_vols(expiry, &Vec::from_iter(points.flatten().map(|at| at.0)));
        let vols = Vec::from_iter(vols.into_iter().map(|vol| vol.unwrap_or(f64::NAN)));
        let mut squares = 0.0;
        for (strangle, vols) in self.strangles.iter_mut().zip(vols.chunks(4)) {
            strangle.miss = miss(expiry, strangle.legs, [vols[0], vols[1]]);
            let off = strangle.wings.iter().zip(&vols[2..]).map(|(wing, vol)| vol - wing.1);
            squares += off.chain([strangle.miss]).map(|off| off * off).sum::<f64>();
        }
        Trial {
            butterflies: self.each(|strangle| strangle.butterfly),
            misses: self.each(|strangle| strangle.miss),
            squares: if squares.is_nan() { f64::INFINITY } else { squares },
        }
    }

    fn set(&mut self, butterflies: &DVector<f64>) {
        for (strangle, &butterfly) in self.strangles.iter_mut().zip(butterflies) {
            strangle.set(self.deltas, butterfly);
        }
    }
}

/// The butterflies of one smile, and their strangles' misses.
#[derive(Clone)]
struct Trial {
    butterflies: DVector<f64>,
    misses: DVector<f64>,
    /// The sum of the squares of those, and of the surface's misses of the wings. Wings with an
    /// arbitrage, which the surface does not follow, are no solution.
    squares: f64,
}

/// Broyden's method for one smile. Each step starts from the best trial so far.
struct Search {
    /// The estimate of each miss's derivative in each butterfly.
    slopes: DMatrix<f64>,
    longest_step: f64,
    best: Option<Trial>,
}

impl Search {
    fn new(smile: &Smile) -> Self {
        let count = smile.strangles.len();
        let atm = smile.strangles.first().map_or(0.0, |strangle| strangle.atm);
        Self {
            slopes: DMatrix::identity(count, count),
            longest_step: LONGEST_STEP * atm,
            best: None,
        }
    }

    /// Learns from a trial, and returns the best one.
    fn learn(&mut self, now: Trial) -> Trial {
        let best = self.best.take().unwrap_or_else(|| now.clone());
        let moved = &now.butterflies - &best.butterflies;
        let surprise = &now.misses - &best.misses - &self.slopes * &moved;
        if moved.norm() > 0.0 && surprise.norm().is_finite() {
            self.slopes += surprise * moved.transpose() / moved.norm_squared();
        }
        // The same butterflies miss by another amount once an earlier expiry has moved.
        let is_better = now.squares < best.squares || moved.norm() == 0.0;
        if !is_better {
            self.longest_step = moved.amax() / 2.0;
        }
        self.best.insert(if is_better { now } else { best }).clone()
    }

    /// The butterflies to try after the `best`.
    fn next(&self, best: Trial) -> DVector<f64> {
        let step = self.slopes.clone().lu().solve(&best.misses).unwrap_or(best.misses);
        match step.amax() {
            length if length > 0.0 && step.norm().is_finite() => {
                best.butterflies - step * (self.longest_step / length).min(1.0)
            }
            _ => best.butterflies,
        }
    }
}

/// Sets each strangle's wings, and the miss that is left. It stays NaN if there is no surface.
pub(super) fn solve(smiles: &mut [Smile]) {
    let mut searches = Vec::from_iter(smiles.iter().map(Search::new));
    for fits_left in (0..MOST_FITS).rev() {
        if smiles.iter().all(Smile::is_solved) {
            return;
        }
        let quotes = Vec::from_iter(smiles.iter().flat_map(Smile::quotes));
        // The calibration will say why.
        let Ok((surface, _)) = Surface::fit(&quotes) else { return };
        let searched = smiles.iter_mut().zip(&mut searches);
        for (smile, search) in searched.filter(|(smile, _)| !smile.strangles.is_empty()) {
            let best = search.learn(smile.measure(&surface));
            match fits_left {
                _ if smile.is_solved() => {}
                0 => {}
                // The last fit only measures the best.
                1 => smile.set(&best.butterflies),
                _ => smile.set(&search.next(best)),
            }
        }
    }
}
