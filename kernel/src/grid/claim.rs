//! A trade as the grid solves it: a script's planes, or a sum of legs that are each solved alone.

use super::leg::{Barriers, Leg, Payout, VanillaPayout};
use super::planes::layout::Size;
use super::planes::sheet::Sheet;
use super::schedule::Clock;
use crate::error::Error;
use crate::model::Model;
use crate::payoff::{Digital, European, Knock, Paid, Rebated};
use crate::trade::{Contract, Trade};

pub(super) const NO_FORM: Error = Error::Trade {
    index: 0,
    field: "type",
    rule: "have a form on the grid; price it by Monte Carlo",
};

/// What one solve values.
#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    Leg(Leg<'a>),
    Planes(Sheet<'a>, Size),
}

#[derive(Clone, Copy)]
pub(super) struct Claim<'a> {
    pub parts: [Option<Part<'a>>; 2],
    pub expiry: f64,
    /// The present value of a rebate that is still to be paid.
    pub owed: f64,
    /// [`Sheet::unbroken`], by a pointer so that a firmware without planes does not link it.
    pub unbroken: Option<Unbroken>,
}

type Unbroken = fn(&Sheet<'_>, [f64; 2]) -> Result<[f64; 2], Error>;

impl Part<'_> {
    /// Whether it looks at the asset before the expiry.
    pub fn is_path_dependent(&self) -> bool {
        match self {
            Self::Leg(leg) => leg.is_path_dependent(),
            Self::Planes(sheet, _) => sheet.is_path_dependent(),
        }
    }
}

impl<'a> Claim<'a> {
    pub fn new(trade: &Trade<'a>) -> Result<Self, Error> {
        let Some(sheet) = Sheet::new(trade) else { return Self::native(trade) };
        sheet.check_walls()?;
        let parts = [Some(Part::Planes(sheet, Size::of(&sheet)?)), None];
        Ok(Self {
            parts,
            expiry: sheet.expiry,
            owed: 0.0,
            unbroken: Some(|sheet, spots| sheet.unbroken(spots)),
        })
    }

    /// The same, checked against the model that it will be solved on.
    pub fn on(model: &Model<'_>, trade: &Trade<'a>) -> Result<Self, Error> {
        let mut claim = Self::new(trade)?;
        if let Some(Part::Planes(sheet, size)) = &mut claim.parts[0] {
            sheet.check_opening(model.spot())?;
            size.dates += model.dividends().count();
        }
        Ok(claim)
    }

    /// Of a contract that has legs.
    pub fn native(trade: &Trade<'a>) -> Result<Self, Error> {
        let (expiry, clock) = (trade.expiry(), Clock::of(trade));
        let state =
            |slot: usize| trade.opening().and_then(|it| it.state.get(slot).copied()).unwrap_or(0.0);
        let plain = |payout| Leg { clock, expiry, payout, ..Leg::default() };
        let single = |leg| [Some(leg), None];
        let mut owed = 0.0;
        let legs = match trade.contract {
            Contract::European(option) => single(plain(vanilla(option))),
            Contract::Digital(Digital { option, strike, .. }) => {
                let digital =
                    VanillaPayout { weight: 1.0, sign: option.sign(), strike, digital: true };
                single(plain(Payout { cash: 0.0, option: Some(digital) }))
            }
            Contract::American(option) => single(Leg {
                exercise: Some((option.european, option.exercise)),
                exercisable_from: (option.exercisable_from - clock.age).max(0.0),
                ..plain(vanilla(option.european))
            }),
            Contract::Step(option) => single(Leg {
                decay: Some(option),
                ..plain(vanilla(option.european).times(1.0 - state(0)))
            }),
            Contract::Barrier(option) => barrier(&Rebated::barrier(option), state(0), &plain),
            Contract::Touch(option) => barrier(&Rebated::touch(option), state(0), &plain),
            Contract::Rebated(option) => {
                owed = if option.pays_at_hit() { state(1) } else { 0.0 };
                barrier(&option, state(0), &plain)
            }
            _ => return Err(NO_FORM),
        };
        Ok(Self { parts: legs.map(|leg| leg.map(Part::Leg)), expiry, owed, unbroken: None })
    }

    pub fn planes(&self) -> Option<(&Sheet<'a>, Size)> {
        if let Some(Part::Planes(sheet, size)) = &self.parts[0] {
            Some((sheet, *size))
        } else {
            None
        }
    }

    /// The leg, if the holder may exercise it early.
    pub fn exercisable(&self) -> Option<&Leg<'a>> {
        match &self.parts[0] {
            Some(Part::Leg(leg)) if leg.exercise.is_some() => Some(leg),
            _ => None,
        }
    }

    pub fn has_amount(&self) -> bool {
        self.planes().is_some_and(|(_, size)| size.has_amount())
    }
}

fn vanilla(European { option, strike, .. }: European) -> Payout {
    let option = VanillaPayout { weight: 1.0, sign: option.sign(), strike, digital: false };
    Payout { cash: 0.0, option: Some(option) }
}

impl Payout {
    fn times(self, factor: f64) -> Self {
        let option = self.option.map(|it| VanillaPayout { weight: it.weight * factor, ..it });
        Self { cash: self.cash * factor, option }
    }

    /// `cash` less this.
    fn taken_from(self, cash: f64) -> Self {
        Self { cash: cash - self.cash, ..self.times(-1.0) }
    }
}

/// A knock-in is its payout, and a knock-out on the rebate less that payout. `touched` is 1 if a
/// level was touched before today.
fn barrier<'a>(
    terms: &Rebated<'a>,
    touched: f64,
    plain: &dyn Fn(Payout) -> Leg<'a>,
) -> [Option<Leg<'a>>; 2] {
    let Rebated { european, cash, knock, corridor, window, rebate, .. } = *terms;
    let payout = european.map_or(Payout { cash, option: None }, vanilla);
    let paid = if terms.pays_at_hit() { Paid::AtHit } else { Paid::AtExpiry };
    let knock_out = |payout: Payout, rebate: f64| {
        let leg = plain(payout.times(1.0 - touched));
        let window = window.map(|time| time - leg.clock.age);
        let watch = Barriers { corridor, window, rebate: rebate * (1.0 - touched), paid };
        Some(Leg { watch: leg.clock.is_ahead(window[1]).then_some(watch), ..leg })
    };
    match knock {
        Knock::Out => {
            let is_owed = touched != 0.0 && paid == Paid::AtExpiry;
            let owed = plain(Payout { cash: rebate * touched, option: None });
            [knock_out(payout, rebate), is_owed.then_some(owed)]
        }
        Knock::In => [Some(plain(payout)), knock_out(payout.taken_from(rebate), 0.0)],
    }
}
