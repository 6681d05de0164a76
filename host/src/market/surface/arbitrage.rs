//! Names the quotes that the fitted surface does not follow, and why.

use super::smile::{Smile, spread};
use super::{FARTHEST_QUOTE, Surface};
use crate::market::quote::{Miss, Quote, name_quotes};
use crate::numerics::black;

/// Volatilities are rounded by about this much, which is no arbitrage.
const ROUNDING: f64 = 1e-4;
/// A miss beyond the spread by this fraction of the volatility is named even without an arbitrage.
const OUTLIER: f64 = 0.04;

const BLOCKING: &str = "more variance than later expiries have, so that the surface misses those";

/// At most one warning of each kind.
pub(super) fn warnings(smiles: &[Smile], surface: &Surface) -> Vec<String> {
    let misses: Vec<Vec<Miss>> = smiles.iter().map(|smile| misses(smile, surface)).collect();
    let butterflies = blamed(misses.iter().flat_map(|smile| butterflies(smile)));
    let calendars = blamed((1..smiles.len()).flat_map(|later| {
        let pair = [later - 1, later];
        calendars(pair.map(|i| &smiles[i]), pair.map(|i| &misses[i][..]))
    }));
    let blocking = blockers(surface, &misses.concat());
    let is_far = |miss: &Miss| miss.quote.deviations().abs() > FARTHEST_QUOTE;
    let (far, mut outliers): (Vec<Miss>, Vec<Miss>) =
        misses.into_iter().flatten().partition(is_far);
    outliers.retain(|miss| {
        let is_in = |named: &[Miss]| named.binary_search_by(|m| order(m, miss)).is_ok();
        miss.size > OUTLIER * miss.quote.market_vol && !is_in(&butterflies) && !is_in(&calendars)
    });
    let unresolved = format!("too far out to fit (over {FARTHEST_QUOTE} standard deviations)");
    let kinds = [
        (BLOCKING, blocking),
        ("butterfly arbitrage smoothed away", butterflies),
        ("calendar arbitrage smoothed away", calendars),
        ("out of line with the other quotes and not followed", outliers),
        (&unresolved, far),
    ];
    let found = kinds.into_iter().filter(|(_, misses)| !misses.is_empty());
    found.map(|(kind, misses)| format!("{kind}: {}", name_quotes(misses))).collect()
}

fn misses<'a>(smile: &'a Smile, surface: &Surface) -> Vec<Miss<'a>> {
    let moneyness: Vec<f64> = smile.quotes.iter().map(Quote::moneyness).collect();
    let miss = |(quote, vol): (&'a Quote, Option<f64>)| {
        let (bid, ask) = spread(quote);
        let size = match vol {
            _ if quote.deviations().abs() > FARTHEST_QUOTE => 0.0,
            Some(vol) => (bid - vol).max(vol - ask).max(0.0),
            None => bid,
        };
        Miss { quote, size }
    };
    let vols = surface.implied_vols(smile.expiry, &moneyness);
    smile.quotes.iter().zip(vols).map(miss).collect()
}

/// Neighbouring strikes where the middle one's bid is above the line between the others' asks.
fn butterflies<'a>(smile: &[Miss<'a>]) -> impl Iterator<Item = [Miss<'a>; 3]> {
    let triples = smile.windows(3).map(|legs| [legs[0], legs[1], legs[2]]);
    triples.filter(|legs| {
        let [low, middle, high] = legs.map(|leg| leg.quote);
        let call = |quote: &Quote, vol: f64| {
            let k = quote.moneyness();
            black::price(k, middle.expiry, vol.max(0.0)) + (-k.exp_m1()).max(0.0)
        };
        let [left, centre, right] = [low, middle, high].map(|quote| quote.strike / quote.forward);
        let wings = (right - centre) * call(low, spread(low).1)
            + (centre - left) * call(high, spread(high).1);
        (right - left) * (call(middle, spread(middle).0 - ROUNDING) - 1e-14) > wings
    })
}

/// Quotes of neighbouring expiries where the earlier bid has more total variance than the later ask.
fn calendars<'a>(smiles: [&Smile; 2], misses: [&[Miss<'a>]; 2]) -> Vec<[Miss<'a>; 3]> {
    let mut found = Vec::new();
    for (own, other) in [(0, 1), (1, 0)] {
        let (low, high) = smiles[other].range();
        for &miss in misses[own] {
            let k = miss.quote.moneyness();
            let deviation = |side: usize| {
                let vol = |(index, weight): (usize, f64)| {
                    let (bid, ask) = spread(&smiles[side].quotes[index]);
                    weight * [bid - ROUNDING, ask][side]
                };
                smiles[side].around(k).map(vol).iter().sum::<f64>() * smiles[side].expiry.sqrt()
            };
            if (low..=high).contains(&k) && deviation(0) > deviation(1) {
                let [below, above] = smiles[other].around(k).map(|(index, _)| misses[other][index]);
                found.push([miss, below, above]);
            }
        }
    }
    found
}

/// Of each arbitrage, the quote that the surface moved most. Each comes once, in [`order`].
fn blamed<'a>(arbitrages: impl Iterator<Item = [Miss<'a>; 3]>) -> Vec<Miss<'a>> {
    let worst = |legs: [Miss<'a>; 3]| legs.into_iter().max_by(|a, b| a.size.total_cmp(&b.size));
    let mut blamed: Vec<Miss> = arbitrages.filter_map(worst).filter(|m| m.size > 0.0).collect();
    blamed.sort_by(order);
    blamed.dedup_by(|a, b| order(a, b).is_eq());
    blamed
}

fn order(a: &Miss, b: &Miss) -> std::cmp::Ordering {
    let (a, b) = (a.quote, b.quote);
    (a.expiry.total_cmp(&b.expiry)).then(a.strike.total_cmp(&b.strike))
}

/// The surface is fitted in order of expiry, and variance cannot fall. So a quote that is too high is
/// followed, and later ones are missed. These are such quotes, where they spoil more than their count.
/// The `misses` are in order of expiry.
pub(crate) fn blockers<'a>(surface: &Surface, misses: &[Miss<'a>]) -> Vec<Miss<'a>> {
    let is_missed = |miss: &&Miss| miss.size > OUTLIER * miss.quote.market_vol;
    let mut unexplained = Vec::from_iter(misses.iter().filter(is_missed).map(|miss| miss.quote));
    let mut found = Vec::new();
    for smile in misses.chunk_by(|a, b| a.quote.expiry == b.quote.expiry) {
        let expiry = smile[0].quote.expiry;
        unexplained.retain(|later| later.expiry > expiry);
        if unexplained.is_empty() {
            break;
        }
        let moneyness = Vec::from_iter(unexplained.iter().map(|later| later.moneyness()));
        let mut vols = surface.implied_vols(expiry, &moneyness).into_iter();
        let (blocked, rest): (Vec<&Quote>, _) = unexplained.iter().partition(|later| {
            let most = spread(later).1 * (later.expiry / expiry).sqrt();
            vols.next().flatten().is_some_and(|vol| vol > most)
        });
        let nearest = |later: &&Quote| {
            let distance = |miss: &Miss| (miss.quote.moneyness() - later.moneyness()).abs();
            smile.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).copied()
        };
        let mut causes = Vec::from_iter(blocked.iter().filter_map(nearest));
        causes.sort_by(order);
        causes.dedup_by(|a, b| order(a, b).is_eq());
        if causes.len() < blocked.len() {
            found.extend(causes);
        }
        unexplained = rest;
    }
    found
}
