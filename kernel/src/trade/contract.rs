//! The contracts that the kernel knows, and the way from each to its code.
//!
//! Each way is a `match` and not a trait object, so a firmware links only the methods, and only
//! the precision, that it calls.

use crate::lanes::{Column, Real};
use crate::payoff::hedge::{Hedge, HedgeView};
use crate::payoff::terms::{Fault, Kink, Needs, Terms};
use crate::payoff::{
    American, Asian, Autocall, Barrier, Cliquet, CustomPayoff, Digital, European, ForwardStart,
    Moment, Payoff, PrecisionType, Rebated, Snowball, StepOption, Touch, Visit,
};
use crate::script::Script;
use crate::simd::Simd;

/// What a trade pays. Times are in years, and levels in the asset's units.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is its type")]
pub enum Contract<'a> {
    European(European),
    Digital(Digital),
    ForwardStart(ForwardStart),
    Barrier(Barrier<'a>),
    Touch(Touch<'a>),
    Step(StepOption),
    Asian(Asian<'a>),
    Cliquet(Cliquet<'a>),
    Snowball(Snowball<'a>),
    /// Any [`Payoff`](crate::Payoff).
    Custom(&'a dyn CustomPayoff),
    /// For the grid alone.
    American(American<'a>),
    Rebated(Rebated<'a>),
    /// For the grid alone.
    Autocall(Autocall<'a>),
    Script(Script<'a>),
}

/// Matches a contract, with one `body` for each built-in [`Payoff`]. Without arms for the three
/// other variants, it serves them too.
macro_rules! each {
    ($contract:expr, $it:ident => $body:expr) => {
        each!($contract, $it => $body, Self::Custom($it) => $body, Self::American($it) => $body, Self::Autocall($it) => $body)
    };
    ($contract:expr, $it:ident => $body:expr, $($others:tt)+) => {
        match $contract {
            Self::European($it) => $body,
            Self::Digital($it) => $body,
            Self::ForwardStart($it) => $body,
            Self::Barrier($it) => $body,
            Self::Touch($it) => $body,
            Self::Step($it) => $body,
            Self::Asian($it) => $body,
            Self::Cliquet($it) => $body,
            Self::Snowball($it) => $body,
            Self::Rebated($it) => $body,
            Self::Script($it) => $body,
            $($others)+
        }
    };
}

impl Contract<'_> {
    pub(super) fn check(&self) -> Result<(), Fault> {
        each!(self, it => it.check())
    }

    pub(super) fn needs(&self) -> Needs {
        each!(self, it => it.needs())
    }

    pub(super) fn hedge(&self, view: &HedgeView) -> Hedge {
        each!(self, it => it.hedge(view))
    }

    pub(super) fn reads_growth(&self, now: &Moment) -> bool {
        each!(self, it => it.reads_growth(now))
    }

    pub(super) fn kinks(&self) -> [Option<Kink>; 2] {
        each!(self, it => it.kinks())
    }

    pub(super) fn first_look(&self, after: f64) -> Option<f64> {
        each!(self, it => it.first_look(after))
    }

    pub(crate) fn is_smooth(&self) -> bool {
        each!(self, it => it.is_smooth())
    }

    pub(super) fn expiry(&self) -> f64 {
        each!(self, it => it.expiry(),
            Self::Custom(payoff) => payoff.last_date(),
            Self::American(option) => option.last_time(),
            Self::Autocall(note) => note.last_time(),
        )
    }

    /// The first date later than `after` on which paths are shown to it.
    pub(super) fn date_after(&self, after: f64) -> Option<f64> {
        let date = each!(self, it => it.next_date(after),
            Self::Custom(payoff) => payoff.date_after(after),
            Self::American(_) | Self::Autocall(_) => None,
        );
        date.filter(|&date| date > after)
    }

    /// Sets the state of each path: to `state`, or else to that of the contract's first day.
    pub(super) fn open<R: Real>(&self, state: Option<&[f64]>, registers: &mut [Column<R>]) {
        let kept = self.needs().state.kept.into();
        for (index, register) in sure!(registers.get_mut(..kept)).iter_mut().enumerate() {
            let value = match (state, self) {
                (Some(state), _) => state.get(index).copied(),
                (None, Self::Script(script)) => script.first_value(index),
                (None, _) => None,
            };
            register.fill(R::from_f64(value.unwrap_or(0.0)));
        }
    }

    pub(super) fn visit<R: PrecisionType>(&self, simd: Simd, visit: Visit<'_, R>) {
        each!(self, it => simd.run((it, visit)),
            Self::Custom(payoff) => R::visit(*payoff, simd, visit),
            Self::American(_) | Self::Autocall(_) => invariant!(self.needs().grid_only.is_none()),
        );
    }
}
