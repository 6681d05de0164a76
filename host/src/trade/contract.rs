//! What a trade pays.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use hslv_kernel::{CustomPayoff, Knock, OptionType, Paid, Payoff};
use serde::Serialize;

use super::calendar::{BusinessLag, Holidays};
use super::monitoring::Monitoring;
use super::script::Script;
use crate::failure::{Failure, Place, Result};
use crate::run::source::Source;

/// A position in a contract.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trade {
    /// A name for results and messages.
    pub id: Option<String>,
    /// Multiplies the payoff.
    pub notional: f64,
    /// What it pays.
    pub contract: Contract,
    /// When it began, in years from the valuation date: monitoring and coupons count from here.
    pub start: f64,
    /// Each cash flow is paid this many years after its date, which may be past the horizon.
    pub payment_lag: f64,
    /// What is paid t years from now is discounted by a further exp(−`funding_spread` × t).
    pub funding_spread: f64,
    /// Whether a barrier, touch or knock-in was touched before today. It stands in for a history.
    pub touched: Option<bool>,
    /// A barrier's or a touch's levels are watched only from the first time to the second.
    pub window: Option<[f64; 2]>,
    /// What a barrier option pays if it is knocked out, or never knocked in.
    pub rebate: f64,
    /// When a knock-out pays its rebate: at the hit by default.
    pub rebate_paid: Option<Paid>,
    /// When a one-touch pays: at the expiry by default.
    pub paid: Option<Paid>,
    /// The price, notional included, that [`CalibrationOptions::fit_mixing`](crate::CalibrationOptions::fit_mixing)
    /// aims at. Pricing ignores it.
    pub market_price: Option<f64>,
    /// The level of which the `relative` ones are shares.
    pub initial: Option<Initial>,
    /// The fields, such as `strike`, whose levels are shares of `initial`: 0.7 for 70%.
    pub relative: Vec<String>,
    /// In a market of several assets, the one that it is on.
    pub underlying: Option<String>,
    /// In its place, up to 32 of them. A script reads their levels as `S[1]`, `S[2]` and so on.
    pub underlyings: Vec<String>,
    /// What makes one asset of the `underlyings`, from each one's level over its initial level.
    pub basket: Option<Basket>,
    /// In place of `initial`, a level for each of the `underlyings`.
    pub initial_levels: Option<Vec<f64>>,
    /// In place of `payment_lag`.
    pub(crate) business_lag: Option<BusinessLag>,
    pub(crate) origin: Origin,
}

/// A function of several assets' performances, each of which is a level over its initial level.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Basket {
    /// The least.
    WorstOf,
    /// The greatest.
    BestOf,
    /// The sum of each times its weight.
    #[serde(untagged)]
    Weights(Vec<f64>),
}

/// The asset's level when a trade was struck.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Initial {
    /// In the asset's units.
    Level(f64),
    /// The asset's level at this time, in years from the valuation date: the history's, or for a
    /// future time each path's own. A `start` of 0 is then that time.
    Time(f64),
    /// The model's spot, which stays when the spot moves.
    Spot,
}

/// What reading a trade from a file found beside its terms. It plays no part in equality.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub warnings: Vec<String>,
    pub script_file: Option<PathBuf>,
    /// Whether a [`MarketClock`](crate::MarketClock) put its dates at the market's closes, so that
    /// the history's rows must be put there too.
    pub at_closes: bool,
    /// Whether it gave a `start`, which may be 0.
    pub has_start: bool,
    /// Why it could not be read. The trade then only keeps its place in the book.
    pub refusal: Option<String>,
    /// Whether it only keeps the place of another trade, and so is on no asset.
    pub is_stand_in: bool,
    /// The files of the book that it was read with.
    pub book: Source,
    /// The digests of its fields as they were written, and of the terms that were made of those.
    pub as_read: Option<Arc<[String; 2]>>,
    /// The holidays, if they moved any of its dates.
    pub holidays: Option<Holidays>,
}

impl Origin {
    pub fn check(&self) -> Result<()> {
        self.refusal.as_ref().map_or(Ok(()), |refusal| Err(Failure::input(refusal)))
    }
}

impl PartialEq for Origin {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Where its past, and today's spot, have left a trade.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// Nothing has settled it yet.
    #[default]
    Live,
    /// It has touched its knock-in level, and lives on.
    KnockedIn,
    /// It has expired, knocked out or become certain, and is worth what it still owes.
    Ended,
}

impl Status {
    /// As in results: `live`, `knocked_in` or `ended`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::KnockedIn => "knocked_in",
            Self::Ended => "ended",
        }
    }
}

impl Trade {
    /// One unit of a contract.
    pub fn new(contract: Contract) -> Self {
        Self {
            id: None,
            notional: 1.0,
            contract,
            start: 0.0,
            payment_lag: 0.0,
            funding_spread: 0.0,
            touched: None,
            window: None,
            rebate: 0.0,
            rebate_paid: None,
            paid: None,
            market_price: None,
            initial: None,
            relative: Vec::new(),
            underlying: None,
            underlyings: Vec::new(),
            basket: None,
            initial_levels: None,
            business_lag: None,
            origin: Origin::default(),
        }
    }

    /// The same trade with each cash flow paid so many business days after its date, in place of
    /// `payment_lag`. It needs a model with a valuation date.
    #[must_use]
    pub fn with_business_lag(self, days: u32, holidays: &Holidays) -> Self {
        let business_lag = Some(BusinessLag { days, holidays: holidays.clone() });
        Self { payment_lag: 0.0, business_lag, ..self }
    }

    /// One European option, expiring in `expiry` years.
    pub fn european(option: OptionType, strike: f64, expiry: f64) -> Self {
        Self::new(Contract::European { option, strike, expiry })
    }

    /// One option that can be exercised early: at any time, or on dates, which makes it Bermudan.
    pub fn american(option: OptionType, strike: f64, expiry: f64, exercise: Monitoring) -> Self {
        Self::new(Contract::American { option, strike, expiry, exercise })
    }

    /// One unit of a script, or of a product that ships as one.
    pub fn script(script: Script) -> Self {
        Self::new(Contract::Script(script))
    }

    /// One unit of a payoff of your own.
    pub fn custom(payoff: impl Payoff + Send + 'static) -> Self {
        Self::new(Contract::Custom(Custom(Arc::new(payoff))))
    }

    /// What keeps its place in a book that is priced without it. It expires today, so no engine sees it.
    pub(crate) fn stand_in(&self) -> Self {
        let origin = Origin { is_stand_in: true, ..Origin::default() };
        Self {
            id: self.id.clone(),
            notional: 0.0,
            origin,
            ..Self::european(OptionType::Call, 1.0, 0.0)
        }
    }

    /// The holidays, if they play a part in it.
    pub(crate) fn holidays(&self) -> Option<&Holidays> {
        self.business_lag.as_ref().map(|lag| &lag.holidays).or(self.origin.holidays.as_ref())
    }

    /// How messages name the trade at this position in a book.
    pub(crate) fn place(&self, index: usize) -> Place {
        Place::Trade(index, self.id.clone())
    }
}

/// The terms of a trade, under the names of a trade file. Times are years from the valuation date,
/// and levels are in the asset's units. Payment is at the last date unless stated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Contract {
    /// (S - strike)⁺ or (strike - S)⁺.
    European { option: OptionType, strike: f64, expiry: f64 },
    /// 1 if it ends in the money.
    Digital { option: OptionType, strike: f64, expiry: f64 },
    /// A European option struck at moneyness × S(reset).
    ForwardStart { option: OptionType, reset: f64, expiry: f64, moneyness: f64 },
    /// A European option, knocked in or out on touching a level.
    Barrier {
        option: OptionType,
        strike: f64,
        expiry: f64,
        knock: Knock,
        lower: Option<f64>,
        upper: Option<f64>,
        monitoring: Monitoring,
    },
    /// 1 at expiry if no level was touched.
    NoTouch { expiry: f64, lower: Option<f64>, upper: Option<f64>, monitoring: Monitoring },
    /// 1 at expiry if any level was touched.
    OneTouch { expiry: f64, lower: Option<f64>, upper: Option<f64>, monitoring: Monitoring },
    /// A European option × exp(-decay × years spent beyond the level).
    Step {
        option: OptionType,
        strike: f64,
        expiry: f64,
        decay: f64,
        lower: Option<f64>,
        upper: Option<f64>,
    },
    /// A European option on the arithmetic mean of the fixings.
    Asian { option: OptionType, strike: f64, fixings: Vec<f64> },
    /// The sum of the clamped returns between consecutive resets, clamped again.
    Cliquet {
        resets: Vec<f64>,
        local_floor: Option<f64>,
        local_cap: Option<f64>,
        global_floor: Option<f64>,
        global_cap: Option<f64>,
    },
    /// At the first observation t with S ≥ knock_out, pays coupon × t and ends. Else at the last, T:
    /// coupon × T if S never was ≤ knock_in, otherwise min(S / strike - 1, 0).
    Snowball {
        observations: Vec<f64>,
        knock_out: f64,
        knock_in: f64,
        strike: f64,
        coupon: f64,
        knock_in_monitoring: Monitoring,
    },
    /// An option that can be exercised at any time, or on dates, and at the expiry.
    /// [`Trade::american`] makes it.
    #[non_exhaustive]
    American { option: OptionType, strike: f64, expiry: f64, exercise: Monitoring },
    /// Whatever the script says. Every product with state is one: the variants above for Asians,
    /// cliquets, forward starts and snowballs stand for the scripts of [`Script::product`].
    Script(Script),
    /// What [`Trade::custom`] makes.
    Custom(Custom),
}

/// A user's [`Payoff`].
#[derive(Clone)]
pub struct Custom(Arc<dyn CustomPayoff + Send>);

impl Custom {
    pub(crate) fn payoff(&self) -> &dyn CustomPayoff {
        &*self.0
    }
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Custom").finish_non_exhaustive()
    }
}
