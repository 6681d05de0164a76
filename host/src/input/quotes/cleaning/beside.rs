//! The rates and forwards in the prices that stand beside a file's volatilities.

use hslv_kernel::OptionType;

use super::american;
use super::carry::{Carry, check_sides};
use super::parity::Parity;
use crate::failure::Result;
use crate::input::quotes::entry::{Entry, Listing, Log};
use crate::input::quotes::options::MarketOptions;
use crate::market::underlying::Underlying;
use crate::numerics::black;
use crate::numerics::median::median;

/// The prices are believed if the volatilities give them back, as a rule, to this share.
const AGREEMENT: f64 = 0.1;

/// The asset of a file of volatilities, with what the flags and columns leave open from parity.
pub(crate) fn underlying(
    listing: &Listing,
    carry: &Carry,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Underlying> {
    let priced = |entry: &Entry| {
        let sides = [OptionType::Put, OptionType::Call].into_iter().zip(entry.prices);
        let plain = Entry { bid: None, ask: None, ..entry.clone() };
        let sides = sides.filter(|side| side.1 > 0.0);
        sides.map(move |(side, price)| Entry {
            side: Some(side),
            mid: Some(price),
            ..plain.clone()
        })
    };
    let sound = || listing.entries.iter().filter(|entry| entry.fault.is_none() && carry.is_open());
    let prices = Listing {
        entries: sound().flat_map(priced).collect(),
        futures: listing.futures,
        listed_in_america: listing.listed_in_america,
        ..Listing::default()
    };
    if !prices
        .entries
        .windows(2)
        .any(|two| (two[0].expiry, two[0].strike) == (two[1].expiry, two[1].strike))
    {
        return carry.fit(&[], log);
    }
    // If the prices' sides are swapped, so are the volatilities'.
    if sound().any(|entry| entry.side.is_some()) {
        check_sides(&Parity::all(&prices.entries))?;
    }
    let mut own = Log::default();
    if let Ok((asset, _)) = american::underlying(&prices, carry, options, &mut own) {
        let miss = |entry: &Entry| {
            let Entry { expiry, strike, .. } = *entry;
            let (forward, vol) = (asset.forward(expiry), entry.mid?);
            let price = Some(entry.prices[usize::from(strike >= forward)]).filter(|&p| p > 0.0)?;
            let black = black::price(libm::log(strike / forward), expiry, vol);
            Some((asset.discount(expiry) * forward * black / price - 1.0).abs())
        };
        if median(sound().filter_map(miss)).is_some_and(|miss| miss < AGREEMENT) {
            log.note("the prices beside the volatilities are used for put-call parity");
            log.notes.append(&mut own.notes);
            return Ok(asset);
        }
    }
    log.note("the prices beside the volatilities give no rate or forward that agrees with them");
    carry.fit(&[], log)
}
