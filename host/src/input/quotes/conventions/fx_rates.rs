//! The two interest rates in the rows of an FX file.

use super::deposits::{self, is_deposit};
use super::pair::Pair;
use crate::failure::Result;
use crate::input::quotes::entry::{Listing, Log, range};
use crate::input::quotes::options::MarketOptions;
use crate::input::quotes::rates::note_unit;
use crate::input::table::{Number, RateUnit, TimeUnit, Unit};
use crate::market::date::Date;

/// As a decimal, no rate of a developed currency has been above this since 1993.
const HIGHEST_DEVELOPED: f64 = 0.1;
/// Nor has any currency's been below this.
const LOWEST: f64 = -0.02;

/// Makes the rows' rates continuously compounded percentages. One unit serves both columns, since
/// a yen rate of 0.1 cannot show its own.
pub(crate) fn settle(
    listing: &mut Listing,
    today: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<()> {
    let is_fx = listing.pair.is_some() || listing.entries[0].pillar.is_some();
    if !is_fx || options.rate.is_some() && options.dividend.is_some() {
        return Ok(());
    }
    let names = [listing.rate_name.clone(), listing.dividend_name.clone()];
    let units = units(listing, &names, options, log)?;
    let codes = [listing.pair.map(|pair| pair.quote), listing.pair.map(|pair| pair.base)];
    for entry in &mut listing.entries {
        // A deposit runs for its tenor, whichever day the option expires on.
        let tenor = entry.when.count().is_none().then_some(entry.when);
        let term = tenor.and_then(|tenor| tenor.years(today.map(Into::into), TimeUnit::Years).ok());
        let term = term.filter(|&term| term > 0.0).unwrap_or(entry.expiry);
        for (at, cell) in
            [&mut entry.market.rate, &mut entry.market.dividend].into_iter().enumerate()
        {
            let Some(rate) = cell else { continue };
            let mut fraction = units[at].fraction(*rate);
            if is_deposit(&names[at]) {
                fraction = deposits::growth(fraction, term, codes[at], log) / entry.expiry;
            }
            *rate = Number::in_percent(fraction);
        }
    }
    Ok(())
}

/// Those of the domestic and the foreign column, which have these `names`.
fn units(
    listing: &Listing,
    names: &[String; 2],
    options: &MarketOptions,
    log: &mut Log,
) -> Result<[RateUnit; 2]> {
    let rates =
        || listing.entries.iter().flat_map(|e| [e.market.rate, e.market.dividend]).flatten();
    let (lowest, highest) = range(rates().filter(|rate| !rate.percent).map(|rate| rate.value));
    let largest = highest.max(-lowest).max(0.0);
    let stated = |name| RateUnit::stated(options.rate_unit, name, listing.workbook, largest);
    let [domestic, foreign] = [stated(&names[0])?, stated(&names[1])?];
    if let Some(either) = domestic.or(foreign) {
        return Ok([domestic, foreign].map(|own| own.unwrap_or(either)));
    }
    let developed = listing.pair.is_some_and(Pair::has_spot_delta);
    let unit = match largest {
        _ if lowest < LOWEST || developed && highest >= HIGHEST_DEVELOPED => Unit::Percent,
        // Beside 5.3%, a bare 0.05 may be either.
        _ if rates().any(|rate| rate.percent) => Unit::of_rates_within(largest, [0.0, 1.0])?,
        _ => Unit::of_rates(largest)?,
    };
    note_unit("the file's rates", unit, largest, log);
    Ok([RateUnit::Plain(unit); 2])
}
