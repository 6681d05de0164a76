//! Quotes that could be traded against their neighbours at a sure profit, spreads paid.
//!
//! No live market leaves those standing. Lesser arbitrage, and any among quotes without a spread,
//! is left for the surface to smooth.

use crate::input::quotes::entry::Chosen;
use crate::numerics::black;
use crate::numerics::median::median;

/// In units of the forward.
const ROUNDING: f64 = 1e-9;
/// How many quotes on each side say where a volatility should be.
const NEIGHBOURS: usize = 4;

/// An undiscounted call, in units of the forward.
#[derive(Clone, Copy)]
struct Call {
    index: usize,
    strike: f64,
    bid: f64,
    ask: f64,
}

fn calls(smile: &[Chosen]) -> impl Iterator<Item = Call> {
    smile.iter().enumerate().filter_map(|(index, Chosen { quote, .. })| {
        let strike = quote.strike / quote.forward;
        let time_value = |vol| black::price(quote.moneyness(), quote.expiry, vol);
        let price = |vol: Option<f64>| (1.0 - strike).max(0.0) + vol.map_or(0.0, time_value);
        (quote.ask_vol > quote.bid_vol).then(|| Call {
            index,
            strike,
            bid: price(quote.bid_vol),
            ask: price(quote.ask_vol),
        })
    })
}

/// The cost of the two wings that cover a call at `strike`.
fn chord(left: &Call, right: &Call, strike: f64) -> f64 {
    left.ask + (right.ask - left.ask) * (strike - left.strike) / (right.strike - left.strike)
}

/// How many of the last calls make up an arbitrage: a call or put spread, or a butterfly.
fn arbitrage(kept: &[Call]) -> Option<usize> {
    let [.., middle, right] = kept else { return None };
    let width = right.strike - middle.strike;
    if right.bid > middle.ask + ROUNDING || middle.bid > right.ask + width + ROUNDING {
        return Some(2);
    }
    let [.., left, _, _] = kept else { return None };
    (middle.bid > chord(left, right, middle.strike) + ROUNDING).then_some(3)
}

/// How many triples of these calls, neighbours or not, hold an arbitrage.
fn spanning(calls: &[Call]) -> usize {
    let pairs =
        |end: usize| (0..end).flat_map(|middle| (0..middle).map(move |left| (left, middle)));
    let triples = (0..calls.len()).flat_map(|end| pairs(end).map(move |(a, b)| [a, b, end]));
    triples.filter(|triple| arbitrage(&triple.map(|at| calls[at])).is_some()).count()
}

/// The fresh quotes and the stale ones. Of each arbitrage, that quote goes which leaves the fewest
/// others around it, or else that furthest off the smile.
pub(crate) fn split(smile: Vec<Chosen>) -> (Vec<Chosen>, Vec<Chosen>) {
    let (mut kept, mut stale) = (Vec::<Call>::new(), vec![false; smile.len()]);
    let calls: Vec<Call> = calls(&smile).collect();
    for (at, &call) in calls.iter().enumerate() {
        kept.push(call);
        while let Some(count) = arbitrage(&kept) {
            let behind = &kept[kept.len().saturating_sub(NEIGHBOURS + 2)..];
            let near = behind.iter().chain(calls[at + 1..].iter().take(NEIGHBOURS));
            let blame = |suspect: usize| {
                let index = kept[suspect].index;
                let rest: Vec<Call> =
                    near.clone().filter(|call| call.index != index).copied().collect();
                (suspect, spanning(&rest), distance(&smile, index))
            };
            let suspects = (kept.len() - count..kept.len()).map(blame);
            let worst = suspects.max_by(|a, b| b.1.cmp(&a.1).then(a.2.total_cmp(&b.2)));
            let Some((worst, ..)) = worst else { break };
            stale[kept.remove(worst).index] = true;
        }
    }
    let mut stale = stale.into_iter();
    smile.into_iter().partition(|_| stale.next() == Some(false))
}

/// How far a volatility is from Theil and Sen's line of medians through the quotes around it.
fn distance(smile: &[Chosen], index: usize) -> f64 {
    let window = &smile[index.saturating_sub(NEIGHBOURS)..smile.len().min(index + NEIGHBOURS + 1)];
    let quote = &smile[index].quote;
    let offset = |near: &Chosen| {
        (near.quote.strike - quote.strike, near.quote.market_vol - quote.market_vol)
    };
    let points: Vec<(f64, f64)> = window.iter().map(offset).collect();
    let pairs =
        points.iter().enumerate().flat_map(|(at, a)| points[..at].iter().map(move |b| (a, b)));
    let slope = median(pairs.map(|(a, b)| (a.1 - b.1) / (a.0 - b.0))).unwrap_or(0.0);
    median(points.iter().map(|(x, y)| y - slope * x)).map_or(0.0, f64::abs)
}

/// The quotes whose bid is above the lower convex hull of the asks and of the asset itself, a call
/// struck at zero. A wrong forward shows there, though no three neighbours show it.
pub(crate) fn above_hull<'a, 'b>(smile: &'a [Chosen<'b>]) -> impl Iterator<Item = &'a Chosen<'b>> {
    let mut hull = vec![Call { index: 0, strike: 0.0, bid: 1.0, ask: 1.0 }];
    for call in calls(smile) {
        while matches!(&hull[..], [.., left, last] if last.ask >= chord(left, &call, last.strike)) {
            hull.pop();
        }
        hull.push(call);
    }
    let above = move |call: &Call| {
        let right = hull.partition_point(|corner| corner.strike < call.strike).max(1);
        let covers = |corner| call.bid > chord(&hull[right - 1], corner, call.strike) + ROUNDING;
        hull.get(right).is_some_and(covers)
    };
    calls(smile).filter(above).map(|call| &smile[call.index])
}
