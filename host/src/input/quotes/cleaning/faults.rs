//! The faults that a quote shows by itself, and quotes that stand twice.

use std::collections::BTreeMap;

use crate::input::quotes::entry::{Entry, Fault, Listing, Log, short};
use crate::numerics::median::median;
use crate::remedy::Setting;

const VOLS: std::ops::RangeInclusive<f64> = 0.001..=10.0;
/// A volatility this many times the file's median, or as many times less, is in another unit.
const VOL_REACH: f64 = 20.0;

/// Marks what cannot be used, gives every other entry a mid, and sorts each expiry by strike.
pub(crate) fn mark(listing: &mut Listing, log: &mut Log) {
    mark_faults(listing);
    mark_duplicates(&mut listing.entries, log);
}

fn mark_faults(listing: &mut Listing) {
    let Listing { entries, prices, .. } = listing;
    let positive = |value: Option<f64>| value.filter(|&value| value > 0.0);
    let typical = median(entries.iter().filter_map(|e| positive(e.mid.or(e.ask)))).unwrap_or(1.0);
    let last_trade = entries.iter().filter_map(|entry| Some(entry.market.traded?.date)).max();
    for entry in entries.iter_mut().filter(|entry| entry.fault.is_none()) {
        let idle = |reason: &str| Err(Fault::Idle(reason.into()));
        let negative = [entry.bid, entry.ask, entry.mid].into_iter().flatten().find(|v| *v < 0.0);
        let mid = match (entry.bid, entry.ask, entry.mid) {
            _ if negative.is_some() => Err(Fault::Wrong("the quote is negative".into())),
            _ if *prices && entry.percent => Err(Fault::Wrong("the price is a percentage".into())),
            (None, None, None) => idle("no quote"),
            (None, None, Some(0.0)) => idle("the quote is zero"),
            (None, None, Some(mid)) => match entry.market.traded {
                Some(traded) if *prices && Some(traded.date) < last_trade => {
                    idle(&format!("stale: last traded on {}", traded.date))
                }
                _ => Ok(mid),
            },
            (Some(0.0), ..) => idle("zero bid"),
            (None, ..) => idle("no bid"),
            (_, None | Some(0.0), _) => idle("no ask"),
            (Some(bid), Some(ask), _) if bid > ask => Err(Fault::Wrong(format!(
                "crossed: the bid {} is above the ask {}",
                short(bid),
                short(ask)
            ))),
            (Some(bid), Some(ask), mark) => {
                Ok(mark.filter(|mark| (bid..=ask).contains(mark)).unwrap_or((bid + ask) / 2.0))
            }
        };
        let is_vol = |vol: f64| {
            VOLS.contains(&vol) && (typical / VOL_REACH..typical * VOL_REACH).contains(&vol)
        };
        match mid {
            Ok(vol) if !*prices && !is_vol(vol) => {
                let reason = format!("a volatility of {}% is out of range", short(vol * 100.0));
                entry.fault = Some(Fault::Wrong(reason));
            }
            Ok(mid) => entry.mid = Some(mid),
            Err(fault) => entry.fault = Some(fault),
        }
    }
}

/// Sorts by expiry, strike and side, and marks all but the best of the quotes that share them.
/// The root with the most quotes at the expiry is the best.
fn mark_duplicates(entries: &mut [Entry], log: &mut Log) {
    let mut mixed = 0;
    for smile in entries.chunk_by_mut(|a, b| a.expiry == b.expiry) {
        let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
        for entry in smile.iter().filter(|entry| entry.fault.is_none()) {
            *counts.entry(&entry.root).or_default() += 1;
        }
        mixed += usize::from(counts.len() > 1);
        let main = counts.into_iter().rev().max_by_key(|root| root.1).map(|root| root.0.to_owned());
        let rank = |entry: &Entry| {
            let stamp = entry.market.as_of.and_then(|stamp| stamp.instant()).unwrap_or(0.0);
            let other_root = Some(&*entry.root) != main.as_deref();
            (entry.side.map(|_| entry.is_call()), entry.fault.is_some(), other_root, -stamp as i64)
        };
        smile.sort_by(|a, b| {
            let order = a.strike.total_cmp(&b.strike).then_with(|| rank(a).cmp(&rank(b)));
            order.then(a.spread().total_cmp(&b.spread())).then(a.line.cmp(&b.line))
        });
        for same in smile.chunk_by_mut(|a, b| (a.strike, a.side) == (b.strike, b.side)) {
            let [best, rest @ ..] = same else { continue };
            for entry in rest.iter_mut().filter(|entry| entry.fault.is_none()) {
                let remark = match () {
                    () if entry.root != best.root => format!(" ({})", best.root),
                    () if entry.mid != best.mid => ", with another value".into(),
                    () => String::new(),
                };
                entry.fault = Some(Fault::Idle(format!("duplicate of line {}{remark}", best.line)));
            }
        }
    }
    if mixed > 0 {
        log.advise(
            format!(
                "{mixed} expiries are listed under two roots; where they share a strike, the root \
             with more quotes is used"
            ),
            Setting::Symbol.give().saying("{} keeps one root"),
        );
    }
}
