//! Money-market rates, which are simple interest.

use crate::input::quotes::entry::Log;
use crate::market::date::DAYS_A_YEAR;
use crate::text::{among, words};

/// The words that make a rate a deposit's.
pub(crate) const DEPOSITS: &str = "depo depos deposit deposits simple libor euribor tibor";
/// The currencies whose money markets count 365 days to a year. The others count 360.
const ACT_365: &str = "gbp aud nzd cad hkd sgd zar pln ils inr thb myr twd krw rub";

pub(crate) fn is_deposit(name: &str) -> bool {
    let has = |list| words(name).iter().any(|word| among(word, list));
    has(DEPOSITS) && !has("zero continuous cc")
}

/// The logarithm of what a deposit of 1 grows to in so many `years` of 365 days. Beyond a year,
/// its interest is paid yearly.
pub(crate) fn growth(rate: f64, years: f64, currency: Option<&str>, log: &mut Log) -> f64 {
    let basis = if currency.is_some_and(|code| among(code, ACT_365)) { 365.0 } else { 360.0 };
    let whose = currency.map_or(String::new(), |code| code.to_uppercase() + " ");
    log.note(format!("the {whose}deposit rates are taken for simple interest, Act/{basis}"));
    let periods = years.round().max(1.0);
    periods * libm::log1p(rate * years / periods * DAYS_A_YEAR / basis)
}
