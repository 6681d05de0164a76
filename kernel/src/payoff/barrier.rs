//! Barrier options and touches.

use super::hedge::{Hedge, HedgeView, Segment};
use super::terms::{Fault, Kink, Needs, StateLayout, Terms};
use super::{Corridor, European, Moment, Paths, Payoff, Slot};
use crate::lanes::{At, Lanes};

/// What touching a barrier does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Knock {
    /// The contract pays only if a barrier was touched.
    In,
    /// The contract pays only if none was.
    Out,
}

pub(super) const TOUCHED: Slot = Slot::A;

impl Knock {
    #[inline(always)]
    pub(super) fn weight<V: Lanes>(self, paths: &Paths<'_, V>, at: At) -> V {
        match self {
            Self::In => paths.get(TOUCHED, at),
            Self::Out => paths.get(TOUCHED, at).complement(),
        }
    }

    pub(super) fn needs(self, corridor: &Corridor<'_>, pays_cash: bool) -> Needs {
        // A knock-in of cash leaves nothing open.
        let state = match self == Self::Out || pays_cash {
            true => StateLayout::with_flags(Some(TOUCHED), None),
            false => StateLayout::with_flags(None, Some(TOUCHED)),
        };
        let is_continuous = corridor.monitoring.is_continuous();
        // Near a barrier the delta changes quickly.
        Needs { is_continuous, pays_in_spot: !pays_cash, rebalances: 128, state, ..Needs::DEFAULT }
    }

    pub(super) fn hedge(
        self,
        segment: Segment,
        corridor: &Corridor<'_>,
        view: &HedgeView,
    ) -> Hedge {
        let (steady, sign) = match self {
            Self::In => (segment.into(), -1.0),
            Self::Out => (Default::default(), 1.0),
        };
        let fading = Some((TOUCHED, corridor.knocked_out(segment.scaled(sign), view)));
        Hedge { steady, fading, ..Hedge::new(view) }
    }
}

/// A European option that is knocked in or out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Barrier<'a> {
    /// The option.
    pub european: European,
    /// In or out.
    pub knock: Knock,
    /// The barriers.
    pub corridor: Corridor<'a>,
}

/// Pays 1 at expiry: a one-touch with [`Knock::In`], a no-touch with [`Knock::Out`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Touch<'a> {
    /// Years to expiry.
    pub expiry: f64,
    /// In or out.
    pub knock: Knock,
    /// The barriers.
    pub corridor: Corridor<'a>,
}

/// The methods by which both contracts watch their corridor.
macro_rules! watch_corridor {
    () => {
        fn next_date(&self, after: f64) -> Option<f64> {
            self.corridor.monitoring.next_date(after, self.expiry())
        }

        fn is_continuous(&self) -> bool {
            self.corridor.monitoring.is_continuous()
        }

        #[inline(always)]
        fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
            self.corridor.watch(now, self.expiry(), paths, TOUCHED);
        }
    };
}

impl Payoff for Barrier<'_> {
    watch_corridor!();

    fn expiry(&self) -> f64 {
        self.european.expiry
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        self.european.exercise(paths, at) * self.knock.weight(paths, at)
    }
}

impl Payoff for Touch<'_> {
    watch_corridor!();

    fn expiry(&self) -> f64 {
        self.expiry
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        self.knock.weight(paths, at)
    }
}

impl Terms for Barrier<'_> {
    fn check(&self) -> Result<(), Fault> {
        self.european.check()?;
        self.corridor.check(self.european.expiry)
    }

    fn needs(&self) -> Needs {
        self.knock.needs(&self.corridor, false)
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        self.knock.hedge(self.european.segment(view), &self.corridor, view)
    }

    fn reads_growth(&self, _: &Moment) -> bool {
        false
    }

    fn kinks(&self) -> [Option<Kink>; 2] {
        self.corridor.kinks(self.expiry())
    }
}

impl Terms for Touch<'_> {
    fn check(&self) -> Result<(), Fault> {
        self.corridor.check(self.expiry)
    }

    fn needs(&self) -> Needs {
        self.knock.needs(&self.corridor, true)
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        self.knock.hedge(Segment::CASH, &self.corridor, view)
    }

    fn reads_growth(&self, _: &Moment) -> bool {
        false
    }

    fn kinks(&self) -> [Option<Kink>; 2] {
        self.corridor.kinks(self.expiry())
    }
}
