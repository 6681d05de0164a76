//! A position in a contract, which may have begun and may pay late: all that an engine is given.
//!
//! A contract's times count from its first day. This sets that clock against the engine's, so that
//! no contract needs to know of an age or a lag.

mod contract;
mod itemise;
mod opening;
mod replay;

use crate::date::Date;
use crate::lanes::{Column, Real};
use crate::limits::MAX_HORIZON;
use crate::payoff::hedge::{Hedge, HedgeView};
use crate::payoff::terms::{Fault, Kink, Needs, rule};
use crate::payoff::{Action, Block, Moment, PrecisionType, Visit};
use crate::simd::Simd;
pub use contract::Contract;
pub use opening::Opening;
pub use replay::{KnockStatus, Replay};

/// A position in a contract.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Trade<'a> {
    /// What it pays.
    pub contract: Contract<'a>,
    /// Multiplies the payoff.
    pub notional: f64,
    payment_lag: f64,
    funding_spread: f64,
    opening: Option<Opening<'a>>,
}

impl<'a> Trade<'a> {
    /// One unit of a contract.
    pub const fn new(contract: Contract<'a>) -> Self {
        Self { contract, notional: 1.0, payment_lag: 0.0, funding_spread: 0.0, opening: None }
    }

    /// The same contract in another size.
    #[must_use]
    pub const fn with_notional(self, notional: f64) -> Self {
        Self { notional, ..self }
    }

    /// The same trade with each cash flow paid this many years later, which may be past the horizon.
    #[must_use]
    pub const fn with_payment_lag(self, payment_lag: f64) -> Self {
        Self { payment_lag, ..self }
    }

    /// The same trade with what is paid t years from now discounted by a further exp(−`spread` × t).
    #[must_use]
    pub const fn with_funding_spread(self, spread: f64) -> Self {
        Self { funding_spread: spread, ..self }
    }

    /// The same trade, begun `opening.age` years ago. Its contract's times then count from that day.
    #[must_use]
    pub const fn with_opening(self, opening: Opening<'a>) -> Self {
        Self { opening: Some(opening), ..self }
    }

    /// Where it stands on the valuation date, if it has begun.
    pub const fn opening(&self) -> Option<Opening<'a>> {
        self.opening
    }

    /// The years from each cash flow's date to its payment.
    pub const fn payment_lag(&self) -> f64 {
        self.payment_lag
    }

    /// The rate at which its cash flows are discounted beyond the model's.
    pub const fn funding_spread(&self) -> f64 {
        self.funding_spread
    }

    /// The last date, in years from the valuation date.
    #[inline(never)]
    pub fn expiry(&self) -> f64 {
        self.contract.expiry() - self.age()
    }

    fn age(&self) -> f64 {
        self.opening.map_or(0.0, |opening| opening.age)
    }

    pub(crate) fn needs(&self) -> Needs {
        self.contract.needs()
    }

    /// Whether it pays on returns, and has a date left on which it is observed or resumed.
    pub(crate) fn has_periods(&self) -> bool {
        self.needs().has_periods && (self.opening.is_some() || self.first_date().is_some())
    }

    /// What every engine of one asset asks of it.
    pub(crate) fn check(&self) -> Result<(), Fault> {
        self.check_on(0)
    }

    /// The same where a script may read the levels of so many `underlyings`.
    #[inline(always)]
    pub(crate) fn check_on(&self, underlyings: usize) -> Result<(), Fault> {
        let read = if let Contract::Script(it) = &self.contract { it.underlyings() } else { 0 };
        rule(read <= underlyings, "S[n]", "be an underlying")?;
        rule(self.notional.abs() <= 1e18, "notional", "be finite, and at most 1e18 in size")?;
        self.check_terms()?;
        let expiry = self.expiry();
        let is_ahead = Date::TODAY.is_before(expiry) && expiry.is_finite();
        rule(is_ahead, "expiry", "be later than the valuation date")
    }

    /// The same of a trade that may have expired.
    fn check_terms(&self) -> Result<(), Fault> {
        rule((0.0..=MAX_HORIZON).contains(&self.payment_lag), "payment_lag", "be 0 to 100 years")?;
        rule(
            self.funding_spread.abs() <= 0.5,
            "funding_spread",
            "be a decimal between -0.5 and 0.5",
        )?;
        self.opening.map_or(Ok(()), |opening| opening.check(self.needs().state))?;
        self.contract.check()
    }

    /// The first date on which it is observed.
    pub(crate) fn first_date(&self) -> Option<f64> {
        self.date_after(self.opening.map_or(-1.0, |opening| opening.seen_until()))
    }

    /// The first such date later than `after`.
    pub(crate) fn date_after(&self, after: f64) -> Option<f64> {
        Some((self.contract.date_after(after + self.age())? - self.age()).max(0.0))
    }

    /// A level that was watched before today is watched again on the next date, or at once.
    pub(crate) fn kinks(&self) -> [Option<Kink>; 2] {
        let mut kinks = self.contract.kinks();
        for Kink { date, .. } in kinks.iter_mut().flatten().filter(|_| self.opening.is_some()) {
            let ahead = *date - self.age();
            let is_watched = *date == 0.0 || Date::TODAY.holds(ahead);
            *date = match Date::TODAY.is_before(ahead) {
                true => ahead,
                false if is_watched && self.needs().is_continuous => 0.0,
                false => self.first_date().unwrap_or(0.0),
            };
        }
        kinks
    }

    /// The first date from which its price may bend sharply at levels that are not its kinks, and
    /// whether it keeps today's spot, which is then no such date.
    pub(crate) fn first_look(&self) -> (Option<f64>, bool) {
        let look = |after| Some(self.contract.first_look(after + self.age())? - self.age());
        let (first, later) =
            (look(self.opening.map_or(-1.0, |it| it.seen_until())), look(Date::TODAY.until));
        (later, first.is_some_and(|date| Date::TODAY.has_reached(date)))
    }

    pub(crate) fn hedge(&self, view: &HedgeView) -> Hedge {
        let (HedgeView { time, date, expiry, .. }, age) = (*view, self.age());
        let (time, date, expiry) = (time + age, date.aged(age), expiry + age);
        self.contract.hedge(&HedgeView { time, date, expiry, ..*view })
    }

    pub(crate) fn reads_growth(&self, now: &Moment) -> bool {
        // A device would rather keep the flash.
        cfg!(target_os = "none")
            || self.contract.reads_growth(&Moment { date: self.own_date(now.date), ..*now })
    }

    /// Trades with one expiry and one key have the same hedge, and no state.
    pub(crate) fn hedge_key(&self, view: &HedgeView) -> Option<i64> {
        match (&self.contract, self.opening) {
            (Contract::European(option), None) => Some(option.hedge_key(view)),
            _ => None,
        }
    }

    /// Gives each path of a block the state that the trade has before the valuation date.
    pub(crate) fn open<R: Real>(&self, registers: &mut [Column<R>]) {
        self.contract.open(self.opening.map(|opening| opening.state), registers);
    }

    /// The moment and the block as the contract sees them, with its age, its lag and its spread.
    #[inline(always)]
    pub(crate) fn on_own_clock<'b, R>(
        &self,
        now: &Moment,
        mut block: Block<'b, R>,
    ) -> (Moment, Block<'b, R>) {
        let age = self.age();
        (block.lag, block.spread) = (self.payment_lag - age, self.funding_spread);
        let (time, discount) = (now.time + age, block.discount(now.time + age));
        (Moment { time, date: self.own_date(now.date), discount, ..*now }, block)
    }

    /// A date on the contract's clock, less what its opening has seen.
    #[inline(always)]
    pub(crate) fn own_date(&self, date: Date) -> Date {
        self.opening.map_or(date, |it| date.without(it.seen_until())).aged(self.age())
    }

    /// Lets the contract observe or pay, on its own clock.
    pub(crate) fn visit<R: PrecisionType>(&self, simd: Simd, mut visit: Visit<'_, R>) {
        if self.opening.is_none() && self.payment_lag == 0.0 && self.funding_spread == 0.0 {
            return self.contract.visit(simd, visit);
        }
        let own;
        (own, visit.block) = self.on_own_clock(visit.now, visit.block);
        let (delay, now) = (own.discount / visit.now.discount, &own);
        let Action::Pay(payments) = visit.action else {
            return self.contract.visit(simd, Visit { now, ..visit });
        };
        self.contract.visit(simd, Visit { now, action: Action::Pay(payments), ..visit });
        payments.iter_mut().for_each(|payment| *payment = *payment * R::from_f64(delay));
    }
}
