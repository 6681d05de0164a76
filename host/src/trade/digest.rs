//! The digests of trades as they were understood, whatever the file that they came from.

use hslv_kernel::{Knock, OptionType, Paid};
use serde_json::{Value, json};

use super::contract::{Contract, Initial, Trade};
use super::monitoring::Monitoring;
use super::script::{Parameter, Script};
use crate::run::{Run, digest};

impl Trade {
    /// That of all that it pays. Its times are years, so a new valuation date changes it. Of a payoff
    /// in Rust it knows only that it is one.
    pub(crate) fn digest(&self) -> String {
        // With no `..`, a new field cannot be forgotten.
        let Self {
            id: _,
            market_price: _,
            notional,
            contract,
            start,
            payment_lag,
            funding_spread,
            touched,
            window,
            rebate,
            rebate_paid,
            paid,
            initial,
            relative,
            underlying,
            underlyings,
            basket,
            initial_levels,
            business_lag,
            origin,
        } = self;
        let initial = initial.map(|initial| match initial {
            Initial::Level(level) => json!({ "level": level }),
            // A `start` of 0 otherwise stands for this time.
            Initial::Time(time) => json!({"time": time, "has_start": origin.has_start}),
            Initial::Spot => json!("spot"),
        });
        let mut relative = Vec::from_iter(relative);
        relative.sort();
        let at_hit = [rebate_paid, paid].map(|when| when.map(|when| when == Paid::AtHit));
        let lags = (payment_lag, business_lag.as_ref().map(|lag| lag.days));
        let assets = (underlying, underlyings, basket, initial, initial_levels, relative);
        let barriers = (touched, window, rebate, at_hit);
        digest::of_value(&(
            notional,
            terms(contract),
            start,
            lags,
            funding_spread,
            barriers,
            assets,
        ))
    }
}

/// That of a book, with its trades' names and market prices.
pub(crate) fn of_book(trades: &[Trade]) -> String {
    let each = trades.iter().map(|trade| (&trade.id, trade.market_price, trade.digest()));
    digest::of_value(&Vec::from_iter(each))
}

/// The files that a book was read from, if it is still as it was read, and else its own digest.
pub(crate) fn run(trades: &[Trade]) -> Run {
    let own = of_book(trades);
    trades.first().and_then(|trade| trade.origin.book.of(&own)).cloned().unwrap_or_else(|| {
        let mut run = Run::default();
        run.add("trades", &own);
        trades.iter().filter_map(Trade::holidays).for_each(|it| run.include(it.run(), None));
        run
    })
}

fn terms(contract: &Contract) -> Value {
    let side = |option: &OptionType| if *option == OptionType::Call { "call" } else { "put" };
    match contract {
        Contract::European { option, strike, expiry } => {
            json!(["european", side(option), strike, expiry])
        }
        Contract::Digital { option, strike, expiry } => {
            json!(["digital", side(option), strike, expiry])
        }
        Contract::ForwardStart { option, reset, expiry, moneyness } => {
            json!(["forward_start", side(option), reset, expiry, moneyness])
        }
        Contract::Barrier { option, strike, expiry, knock, lower, upper, monitoring } => {
            let kind = if *knock == Knock::In { "knock_in" } else { "knock_out" };
            json!([kind, side(option), strike, expiry, lower, upper, when(monitoring)])
        }
        Contract::NoTouch { expiry, lower, upper, monitoring } => {
            json!(["no_touch", expiry, lower, upper, when(monitoring)])
        }
        Contract::OneTouch { expiry, lower, upper, monitoring } => {
            json!(["one_touch", expiry, lower, upper, when(monitoring)])
        }
        Contract::Step { option, strike, expiry, decay, lower, upper } => {
            json!(["step", side(option), strike, expiry, decay, lower, upper])
        }
        Contract::Asian { option, strike, fixings } => {
            json!(["asian", side(option), strike, fixings])
        }
        Contract::Cliquet { resets, local_floor, local_cap, global_floor, global_cap } => {
            json!(["cliquet", resets, local_floor, local_cap, global_floor, global_cap])
        }
        Contract::Snowball {
            observations,
            knock_out,
            knock_in,
            strike,
            coupon,
            knock_in_monitoring: watched,
        } => json!(["snowball", observations, knock_out, knock_in, strike, coupon, when(watched)]),
        Contract::American { option, strike, expiry, exercise } => {
            json!(["american", side(option), strike, expiry, when(exercise)])
        }
        Contract::Script(script) => json!(["script", script.digest(), parameters(script)]),
        Contract::Custom(_) => json!(["custom"]),
    }
}

/// In the order of their declarations.
fn parameters(script: &Script) -> Vec<Value> {
    let given =
        script.declarations().filter_map(|it| Some((it.name(), script.parameter(it.name())?)));
    let named = |(name, value): (_, &Parameter)| match value {
        Parameter::Number(number) => json!([name, number]),
        Parameter::List(list) => json!([name, list]),
        Parameter::Flag(flag) => json!([name, flag]),
        Parameter::Word(word) => json!([name, word]),
        Parameter::Monitoring(monitoring) => json!([name, when(monitoring)]),
    };
    given.map(named).collect()
}

fn when(monitoring: &Monitoring) -> Value {
    match monitoring {
        Monitoring::Continuous => json!("continuous"),
        Monitoring::Dates(dates) => json!(dates),
        Monitoring::PerYear(count) => json!({ "per_year": count }),
        Monitoring::AtExpiry => json!("at_expiry"),
    }
}
