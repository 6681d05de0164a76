//! A currency pair, and the interbank market's conventions for it.

use std::fmt;

use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Listing, Log, range};
use crate::input::quotes::options::MarketOptions;
use crate::remedy::{Message, Setting};
use crate::text::{among, quoted, words};

/// Of two currencies, the premium is paid in the earlier.
const CURRENCIES: &str = "usd eur gbp aud nzd cad chf nok sek dkk czk pln try mxn jpy huf ron rub \
    ils zar brl clp cop pen ars cnh cny hkd sgd inr krw twd thb idr myr php sar aed xau xag";
/// In the market's order: of two, the earlier is the base. Any other currency comes before JPY.
const BASES: &str = "xau xag eur gbp aud nzd usd cad chf";
/// Pairs of these are quoted by spot delta up to a year, and all others by forward delta.
const DEVELOPED: &str = "usd eur gbp aud nzd cad chf nok sek dkk jpy xau xag";
/// With one of these, at the money is the forward.
const LATIN: &str = "mxn brl clp cop pen ars";

/// The price of one `base`, the foreign currency, in the `quote`, the domestic one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pair {
    pub base: &'static str,
    pub quote: &'static str,
}

/// A currency's code, from a lower-case word.
pub(crate) fn currency(word: &str) -> Option<&'static str> {
    CURRENCIES.split(' ').find(|code| *code == word)
}

impl Pair {
    /// The first in a text: `EURUSD`, `EUR/USD` or Bloomberg's `EURUSDV1M`.
    pub fn find(text: &str) -> Option<Self> {
        let of = |base: &str, quote: &str| {
            Some(Self { base: currency(base)?, quote: currency(quote)? }).filter(|_| base != quote)
        };
        let words = words(text);
        words.iter().enumerate().find_map(|(at, word)| match word.len() {
            3 => of(word, words.get(at + 1)?),
            6 | 7 => of(word.get(..3)?, word.get(3..6)?),
            _ => None,
        })
    }

    /// The pair as the market writes it. `None` if neither currency is a major one.
    pub fn by_custom(one: &'static str, other: &'static str) -> Option<Self> {
        let place = |code| BASES.find(code).unwrap_or(BASES.len() + usize::from(code == "jpy"));
        let [base, quote] = if place(one) < place(other) { [one, other] } else { [other, one] };
        (place(one) != place(other)).then_some(Self { base, quote })
    }

    /// Whether the market writes a currency first against the dollar and the euro alike, or second.
    pub fn is_always_base(code: &str) -> Option<bool> {
        among(code, "xau xag eur")
            .then_some(true)
            .or((!among(code, "gbp aud nzd usd")).then_some(false))
    }

    pub fn has(self, code: &str) -> bool {
        self.base == code || self.quote == code
    }

    /// Whether the premium is paid in the base currency, and so is part of the hedge.
    pub fn premium_included(self) -> bool {
        CURRENCIES.find(self.base) < CURRENCIES.find(self.quote)
    }

    pub fn has_spot_delta(self) -> bool {
        among(self.base, DEVELOPED) && among(self.quote, DEVELOPED)
    }

    pub fn atm_is_forward(self) -> bool {
        among(self.base, LATIN) || among(self.quote, LATIN)
    }
}

impl fmt::Display for Pair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.base.to_uppercase(), self.quote.to_uppercase())
    }
}

/// Turns forward points into forwards, where a row has none.
pub(crate) fn add_points(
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

impl MarketOptions {
    /// By the user's word, the rows' ticker, or what stands above them.
    pub(crate) fn pair(&self, listing: &Listing) -> Result<Option<Pair>> {
        let ticker = listing.entries.first().map_or("", |entry| &entry.market.ticker);
        Ok(self.given_pair(ticker)?.or(listing.pair))
    }

    /// By the user's word, or a row's `ticker`.
    pub(crate) fn given_pair(&self, ticker: &str) -> Result<Option<Pair>> {
        if let Some(name) = &self.fx_pair {
            return Pair::find(name).map(Some).ok_or_else(|| {
                let (flag, name) = (Setting::FxPair, quoted(name));
                Failure::input(format!("{flag} {name} is no known pair, such as EURUSD"))
                    .remedy(Setting::FxDelta.give().saying("give its convention with {} instead"))
            });
        }
        Ok(self.symbol.as_deref().into_iter().chain([ticker]).find_map(Pair::find))
    }
}
