//! A contract as a sum of legs, each of which is solved alone.

use super::leg::{Barriers, CallSchedule, Calls, Leg, Payout, VanillaPayout};
use crate::payoff::{Autocall, Corridor, Digital, European, Knock, Monitoring, Paid, Rebated};
use crate::trade::Contract;

pub(super) type Legs<'a> = [Option<Leg<'a>>; 2];

/// The legs of a contract, if it has a form on the grid.
pub(super) fn legs<'a>(contract: &Contract<'a>, expiry: f64) -> Option<Legs<'a>> {
    let plain = |payout| Leg { expiry, payout, ..Leg::default() };
    let single = |leg| [Some(leg), None];
    Some(match *contract {
        Contract::European(option) => single(plain(vanilla(option))),
        Contract::Digital(Digital { option, strike, .. }) => {
            let digital = VanillaPayout { weight: 1.0, sign: option.sign(), strike, digital: true };
            single(plain(Payout { cash: 0.0, options: [Some(digital), None] }))
        }
        Contract::American(option) => {
            let exercise = Some((option.european, option.exercise));
            single(Leg {
                exercise,
                exercisable_from: option.exercisable_from,
                ..plain(vanilla(option.european))
            })
        }
        Contract::Step(option) => {
            single(Leg { decay: Some(option), ..plain(vanilla(option.european)) })
        }
        Contract::Barrier(option) => barrier(&Rebated::barrier(option)),
        Contract::Touch(option) => barrier(&Rebated::touch(option)),
        Contract::Rebated(option) => barrier(&option),
        Contract::Snowball(note) => {
            let mut terms = Autocall::new(&[], note.knock_in, note.strike);
            terms.knock_in_monitoring = note.knock_in_monitoring;
            terms.final_coupon = note.coupon * expiry;
            autocall(&terms, CallSchedule::Snowball(note), expiry)
        }
        Contract::Autocall(note) => {
            autocall(&note, CallSchedule::Listed(note.observations), expiry)
        }
        _ => return None,
    })
}

fn vanilla(European { option, strike, .. }: European) -> Payout {
    let option = VanillaPayout { weight: 1.0, sign: option.sign(), strike, digital: false };
    Payout { cash: 0.0, options: [Some(option), None] }
}

impl Payout {
    /// `cash` less this.
    fn taken_from(self, cash: f64) -> Self {
        let negated = |option: VanillaPayout| VanillaPayout { weight: -option.weight, ..option };
        Self { cash: cash - self.cash, options: self.options.map(|option| option.map(negated)) }
    }
}

/// A knock-in is its payout, and a knock-out on the rebate less that payout.
fn barrier<'a>(terms: &Rebated<'a>) -> Legs<'a> {
    let Rebated { european, cash, expiry, knock, corridor, window, rebate, .. } = *terms;
    let payout = european.map_or(Payout { cash, options: [None; 2] }, vanilla);
    let paid = if terms.pays_at_hit() { Paid::AtHit } else { Paid::AtExpiry };
    let knock_out = |payout, rebate| {
        let watch = Some(Barriers { corridor, window, rebate, paid });
        Some(Leg { expiry, payout, watch, ..Leg::default() })
    };
    match knock {
        Knock::Out => [knock_out(payout, rebate), None],
        Knock::In => [
            Some(Leg { expiry, payout, ..Leg::default() }),
            knock_out(payout.taken_from(rebate), 0.0),
        ],
    }
}

/// The note as if it had knocked in, and what it gains if it neither knocks in nor ends early.
fn autocall<'a>(note: &Autocall<'a>, schedule: CallSchedule<'a>, expiry: f64) -> Legs<'a> {
    let Autocall { strike, principal, knock_in, knock_in_monitoring: monitoring, .. } = *note;
    let put = |weight, level| VanillaPayout { weight, sign: -1.0, strike: level, digital: false };
    let floor = (note.max_loss < 1.0).then(|| put(1.0 / strike, strike * (1.0 - note.max_loss)));
    let loss = Payout { cash: 0.0, options: [Some(put(-1.0 / strike, strike)), floor] };
    let calls =
        Calls { schedule, pays: true, principal, memory: note.memory.then_some(note.missed) };
    let payout = Payout { cash: principal, ..loss };
    let knocked_in = Leg { expiry, payout, calls: Some(calls), ..Leg::default() };

    let from = if monitoring == Monitoring::Continuous { note.watched_from } else { 0.0 };
    let corridor = Corridor { lower: Some(knock_in), upper: None, monitoring };
    let gain = Leg {
        payout: loss.taken_from(note.final_coupon),
        watch: Some(Barriers {
            corridor,
            window: [from, expiry],
            rebate: 0.0,
            paid: Paid::AtExpiry,
        }),
        calls: Some(Calls { pays: false, memory: None, ..calls }),
        ..knocked_in
    };
    [Some(knocked_in), (!note.knocked_in).then_some(gain)]
}
