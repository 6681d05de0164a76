//! One implied volatility for each expiry and strike: that of the option out of the money.

use super::early_exercise::{European, Lattice};
use super::stale;
use crate::input::quotes::entry::{Chosen, Entry, Fault, Listing, Log, short};
use crate::market::quote::Quote;
use crate::market::underlying::Underlying;
use crate::numerics::black;
use crate::remedy::{Message, Remedy, Setting};

/// So many in-the-money prices at odds with the forward, and a tenth of them, put it in doubt.
const DOUBTS: usize = 5;
/// A strike this many times the forward, or as many times less, is in another unit.
const REACH: f64 = 300.0;
/// An American price must have this share of the European one's vega.
const LEAST_SLOPE: f64 = 0.2;

/// What became of the options in the money.
#[derive(Default)]
struct Tally {
    /// Passed over for the other side at their strike.
    twins: usize,
    /// Needed, but at odds with the forward.
    doubts: usize,
}

/// From entries sorted by expiry and strike, with their faults marked. American prices come with
/// the asset under which they are `exercised`.
pub(crate) fn quotes<'a>(
    listing: &'a Listing,
    asset: &Underlying,
    exercised: Option<&Underlying>,
    log: &mut Log,
) -> Vec<Chosen<'a>> {
    let (mut chosen, mut stale_quotes, mut tally) = (Vec::new(), Vec::new(), Tally::default());
    for smile in listing.entries.chunk_by(|a, b| a.expiry == b.expiry) {
        let lattice = exercised.map(|asset| Lattice::new(asset, smile[0].expiry, listing.futures));
        let (fresh, stale) =
            stale::split(of_smile(smile, listing, asset, lattice.as_ref(), &mut tally, log));
        let doubtful = stale.iter().chain(stale::above_hull(&fresh));
        tally.doubts += doubtful.filter(|quote| quote.in_the_money()).count();
        chosen.extend(fresh);
        stale_quotes.extend(stale);
    }
    let Tally { twins, doubts } = tally;
    if twins > 0 {
        log.note(format!(
            "at {twins} strikes with a call and a put, that out of the money is used"
        ));
    }
    for stale in &stale_quotes {
        let reason = "stale: its spread leaves an arbitrage against the strikes beside it";
        log.drop_entry(stale.entry, Fault::Wrong(reason.into()));
    }
    if !stale_quotes.is_empty() {
        let place = |Chosen { quote, .. }: &Chosen| {
            format!("strike {} at expiry {:.4}", short(quote.strike), quote.expiry)
        };
        let first: Vec<_> = stale_quotes.iter().take(3).map(place).collect();
        let (count, first) = (stale_quotes.len(), first.join(", "));
        log.note(format!(
            "{count} dropped as stale, for arbitrage beyond the spread: first {first}"
        ));
    }
    let stand_ins = chosen.iter().filter(|chosen| chosen.in_the_money()).count();
    if listing.prices && doubts >= DOUBTS && 10 * doubts >= stand_ins {
        drop_deep(&mut chosen, log);
    }
    chosen
}

/// Where the forward is in doubt, a price that is mostly intrinsic value says nothing of volatility.
fn drop_deep(chosen: &mut Vec<Chosen>, log: &mut Log) {
    chosen.retain(|Chosen { entry, quote }| {
        let time_value = black::price(quote.moneyness(), quote.expiry, quote.market_vol);
        let deep = entry.intrinsic(quote.forward) > 2.0 * time_value * quote.forward;
        if deep {
            let reason = "deep in the money, where the prices contradict the forward";
            log.drop_entry(entry, Fault::Idle(reason.into()));
        }
        !deep
    });
    log.note(
        Message::new(
            "many in-the-money prices contradict the forward, so the deep ones are dropped",
        )
        .remedy(Setting::Spot.check())
        .remedy(Setting::Rate.check())
        .remedy(Setting::Dividend.check())
        .remedy(Remedy::words("add the other side's quotes for put-call parity")),
    );
}

fn of_smile<'a>(
    smile: &'a [Entry],
    listing: &Listing,
    asset: &Underlying,
    lattice: Option<&Lattice>,
    tally: &mut Tally,
    log: &mut Log,
) -> Vec<Chosen<'a>> {
    let (prices, forward) = (listing.prices, asset.forward(smile[0].expiry));
    let discount = if listing.undiscounted { 1.0 } else { asset.discount(smile[0].expiry) };
    let sound = || smile.iter().filter(|entry| entry.fault.is_none());
    let two_sided = sound().any(Entry::is_call) && !sound().all(Entry::is_call);
    let outside = |e: &Entry| e.side.is_none() || e.is_call() == (e.strike >= forward);
    let doubled = [false, true].map(|upper| is_doubled(smile, forward, upper));
    let mut chosen = Vec::new();
    for same in smile.chunk_by(|a, b| a.strike == b.strike) {
        let listed = |entry: &Entry| match prices {
            true => entry.mid.or(entry.ask).is_some(),
            false => entry.fault.is_none() || entry.ask.is_some(),
        };
        let twin = same.iter().any(|entry| outside(entry) && listed(entry));
        let (mut taken, mut passed) = (false, None);
        for entry in same {
            // In a two-sided market, a price in the money is the less liquid and the less exact.
            let replaced = twin
                || prices && two_sided && entry.spread() > 0.0
                || doubled[usize::from(entry.strike >= forward)];
            let wanted = !taken && (outside(entry) || !replaced);
            let quote = match &entry.fault {
                Some(fault) => Err(fault.clone()),
                None => quote(entry, prices, forward, discount),
            };
            let quote = match lattice.filter(|_| wanted && quote.is_ok()) {
                Some(lattice) => european(entry, lattice)
                    .and_then(|entry| self::quote(&entry, prices, forward, discount)),
                None => quote,
            };
            match quote {
                Ok(quote) if wanted => {
                    taken = true;
                    chosen.push(Chosen { entry, quote });
                }
                // A wide spread in the money often has its middle below the intrinsic value.
                Ok(_) | Err(Fault::Idle(_)) if entry.fault.is_none() && !wanted => {
                    passed = Some(entry)
                }
                Ok(_) => {}
                Err(fault) => {
                    let wrong = entry.fault.is_none() && matches!(fault, Fault::Wrong(_));
                    tally.doubts += usize::from(wrong && wanted && !outside(entry));
                    log.drop_entry(entry, fault);
                }
            }
        }
        match passed {
            Some(_) if taken => tally.twins += 1,
            Some(entry) => log.drop_entry(entry, Fault::Idle("in the money".into())),
            None => {}
        }
    }
    chosen
}

/// Whether the calls and the puts each quote this wing at strikes of their own, as on a surface by
/// delta. Those in the money then fill no gap: they are a second smile across the first.
fn is_doubled(smile: &[Entry], forward: f64, upper: bool) -> bool {
    let (mut outside, mut inside, mut twins) = (0, 0, 0);
    let strikes = smile.chunk_by(|a, b| a.strike == b.strike);
    for same in strikes.filter(|same| (same[0].strike >= forward) == upper) {
        let has = |call| {
            same.iter().any(|e| e.fault.is_none() && e.side.is_some() && e.is_call() == call)
        };
        outside += usize::from(has(upper));
        inside += usize::from(has(!upper));
        twins += usize::from(has(!upper) && same.len() > 1);
    }
    2 * twins < inside && 2 * outside >= inside
}

/// The entry without the value of early exercise.
fn european(entry: &Entry, lattice: &Lattice) -> Result<Entry, Fault> {
    let (sign, mid) = (if entry.is_call() { 1.0 } else { -1.0 }, entry.mid.unwrap_or(f64::NAN));
    let found = lattice.european(sign, entry.strike, mid).filter(|found| found.slope > LEAST_SLOPE);
    let reason = "its price is that of early exercise, and says nothing of the volatility";
    let European { price, slope } = found.ok_or_else(|| Fault::Idle(reason.into()))?;
    let mut entry = entry.clone();
    entry.scale(|own| price + (own - mid) / slope);
    Ok(entry)
}

fn quote(entry: &Entry, prices: bool, forward: f64, discount: f64) -> Result<Quote, Fault> {
    let Entry { expiry, strike, bid, ask, .. } = *entry;
    let mid = entry.mid.unwrap_or(f64::NAN);
    let quote = Quote { expiry, strike, forward, market_vol: mid, bid_vol: bid, ask_vol: ask };
    if !(1.0 / REACH..REACH).contains(&(strike / forward)) {
        return Err(Fault::Wrong(format!("too far from the forward, {}", short(forward))));
    }
    if !prices {
        return Ok(quote);
    }
    if entry.side.is_none() {
        return Err(Fault::Wrong("neither call nor put".into()));
    }
    let intrinsic = discount * entry.intrinsic(forward).max(0.0);
    let vol = |price: f64| {
        let time_value = (price - intrinsic) / (discount * forward);
        (time_value > 0.0).then(|| black::implied_vol(quote.moneyness(), expiry, time_value))?
    };
    let Some(market_vol) = vol(mid) else {
        let (price, floor) = (short(mid), short(intrinsic));
        let below = format!("the price {price} is not above the intrinsic value {floor}");
        return Err(match () {
            () if mid > intrinsic => Fault::Wrong(format!("no volatility gives the price {price}")),
            // Rounding to a tick can put a price a little below.
            () if ask.unwrap_or(mid) >= intrinsic * (1.0 - 1e-4) => Fault::Idle(below),
            () => Fault::Wrong(format!("the price {price} is below the intrinsic value {floor}")),
        });
    };
    Ok(Quote { market_vol, bid_vol: bid.and_then(vol), ask_vol: ask.and_then(vol), ..quote })
}
