//! FX forwards that are quoted as points over the spot.

use super::pair::Pair;
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Listing, Log, range};
use crate::input::quotes::options::MarketOptions;
use crate::remedy::{Message, Setting};
use crate::text::among;

/// Turns forward points into forwards, where a row has none.
pub(crate) fn add(
    listing: &mut Listing,
    spot: Option<f64>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<()> {
    let needed = listing.entries.iter().filter(|entry| entry.market.forward.is_none());
    let largest = range(needed.filter_map(|entry| Some(entry.market.points?.abs()))).1;
    if largest < 0.0 {
        return Ok(());
    }
    let spot = spot.ok_or_else(|| {
        Failure::input("forward points need the spot").remedy(Setting::Spot.give())
    })?;
    // Dealers differ on the point of the other currencies and of the metals.
    let usual = match listing.pair {
        Some(Pair { base: "xau" | "xag", .. }) => None,
        Some(pair) if among(pair.quote, "jpy huf inr") => Some(0.01),
        Some(pair) if among(pair.quote, "czk thb twd php") => None,
        Some(pair) if among(pair.quote, "mxn zar try") => Some(1e-4),
        _ if (0.1..20.0).contains(&spot) => Some(1e-4),
        None if (50.0..500.0).contains(&spot) => Some(0.01),
        _ => None,
    };
    // Points that are all so small may as well be differences of prices.
    let size = match options.fx_point.or(usual.filter(|_| largest > 0.5 || largest == 0.0)) {
        Some(size) if size > 0.0 && size.is_finite() => size,
        Some(size) => {
            return Err(Failure::input(format!(
                "{} must be positive, not {size}",
                Setting::FxPoint
            )));
        }
        None => {
            let cause = "the forward points are ambiguous: the size of a point is not known";
            return Err(Failure::input(cause)
                .remedy(Setting::FxPoint.to("0.0001").saying("give it, as in {}"))
                .remedy(Setting::FxPoint.to(1).saying("{} for differences of prices")));
        }
    };
    if options.fx_point.is_none() {
        let taken = format!("a forward point is taken for {size}");
        log.note(Message::new(taken).remedy(Setting::FxPoint.changes_that()));
    }
    for entry in &mut listing.entries {
        let outright = entry.market.points.map(|points| spot + size * points);
        if outright.is_some_and(|forward| forward <= 0.0) {
            return Err(Failure::input("the forward points leave no forward")
                .on_line(entry.line)
                .remedy(Setting::Spot.check())
                .remedy(Setting::FxPoint.check()));
        }
        entry.market.forward = entry.market.forward.or(outright);
    }
    Ok(())
}
