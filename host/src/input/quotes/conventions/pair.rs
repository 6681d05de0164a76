//! A currency pair, and the interbank market's conventions for it.

use std::fmt;

use crate::failure::{Failure, Result};
use crate::input::quotes::options::MarketOptions;
use crate::remedy::Setting;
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

impl MarketOptions {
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
