//! Fits the local volatility itself, one expiry after another, through the forward equation.
//!
//! A bend in the local volatility moves gamma most while the paths have not yet spread over it, and
//! moves the next expiry's smile most once they have. So where the spreads leave the bends in doubt,
//! a slice begins with a *lead-in* that has few, and only its last part follows the quotes closely.

mod slice;

use super::forward_pde::{Grid, Prices};
use super::slices::{EXPIRIES, Slice, Slices, time_steps};
use super::smile::Smile;
use super::spline::Spline;
use crate::market::quote::Quote;
use crate::numerics::black;
use slice::{SliceFit, Start};

/// A lead-in ends at this share of the time to its expiry. Any later, and the rest of the slice
/// could not stay inside the spreads of SPX 2011.
const LEAD_IN: f64 = 0.75;
/// A slice that starts after this share of that time has too little room for one.
const LATEST_START: f64 = 0.45;
/// Its stiffness rises from 1 where 10% of gamma is three standard deviations of the noise, to the
/// most where it is two. It rises evenly, so that no small change of the quotes makes gamma jump.
const GAMMA_NOISES: [f64; 2] = [0.1 / 3.0, 0.1 / 2.0];
/// Bitcoin needs this much. A lead-in then moves the smile at its end by about half a spread.
const MOST_STIFFNESS: f64 = 30.0;

pub(super) fn slices(smiles: &[Smile]) -> Slices {
    let deviations = smiles.iter().map(Smile::deviation);
    let reach =
        |quote: &Quote| quote.moneyness().abs() + 20.0 * quote.market_vol * quote.expiry.sqrt();
    let reaches = smiles.iter().flat_map(|smile| &smile.quotes).map(reach);
    let grid = Grid::new(deviations.fold(f64::MAX, f64::min), reaches.fold(0.0, f64::max));
    let mut prices = grid.payoff();
    let mut slices = Vec::with_capacity(smiles.len());
    let mut before: Option<(Smile, Spline)> = None;
    for (index, quoted) in smiles.iter().enumerate() {
        let (smile, shape) = before.as_ref().map(|(smile, shape)| (smile, shape)).unzip();
        let time = smile.map_or(0.0, |smile| smile.expiry);
        let start = Start { time, prices: &prices, smile, shape };
        let smile = completed(&grid, start, quoted, &smiles[index + 1..]);
        let (whole, expiry) =
            (solved(SliceFit::new(&grid, start, &smile), smile.expiry), smile.expiry);
        let last;
        (prices, last) = match lead_in(&grid, start, &smile, &whole.log_vol) {
            Some(lead_in) => {
                let (time, prices) =
                    (lead_in.expiry, &advance(&grid, start, &lead_in.log_vol, lead_in.expiry));
                slices.push(lead_in);
                let rest = Start { time, prices, shape: Some(&whole.log_vol), ..start };
                let last = solved(SliceFit::new(&grid, rest, &smile), expiry);
                (advance(&grid, rest, &last.log_vol, expiry), last)
            }
            None => (advance(&grid, start, &whole.log_vol, expiry), whole.clone()),
        };
        slices.push(last);
        before = Some((smile, whole.log_vol));
    }
    Slices::new(slices)
}

fn solved(mut fit: SliceFit<'_>, expiry: f64) -> Slice {
    let log_vol = fit.solve();
    Slice { expiry, pulls: fit.pulls(&log_vol), log_vol, is_lead_in: false }
}

fn advance(grid: &Grid, start: Start<'_>, log_vol: &Spline, end: f64) -> Prices {
    grid.advance(start.prices, log_vol, end - start.time, time_steps(start.time, end))
}

/// Wings say little of the money, so that comes from the surface without this expiry.
fn completed(grid: &Grid, start: Start<'_>, quoted: &Smile, later: &[Smile]) -> Smile {
    let without = (!quoted.reaches_the_money()).then(|| {
        let next = later.iter().find(|smile| smile.reaches_the_money());
        next.map(|next| SliceFit::new(grid, start, next).solve()).or_else(|| start.shape.cloned())
    });
    let completed = without.flatten().and_then(|log_vol| {
        let prices = advance(grid, start, &log_vol, quoted.expiry);
        quoted.completed(&|k| black::implied_vol(k, quoted.expiry, grid.read(&prices, k)[0]))
    });
    completed.unwrap_or_else(|| quoted.clone())
}

/// A stiffer fit to the same quotes, if their spreads leave gamma in doubt under the `whole` slice.
fn lead_in(grid: &Grid, start: Start<'_>, smile: &Smile, whole: &Spline) -> Option<Slice> {
    let expiry = LEAD_IN * smile.expiry;
    if start.time > LATEST_START * smile.expiry || !EXPIRIES.contains(&expiry) {
        return None;
    }
    let (fit, [least, most]) = (SliceFit::new(grid, start, smile), GAMMA_NOISES);
    let doubt = (fit.gamma_noise(whole) - least) / (most - least);
    (doubt > 0.0).then(|| {
        let stiff = fit.stiffened(1.0 + (MOST_STIFFNESS - 1.0) * doubt.min(1.0));
        Slice { is_lead_in: true, ..solved(stiff, expiry) }
    })
}
