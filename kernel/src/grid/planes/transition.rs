//! What a date, or a watch, does to a trade in one state, as a function of the asset's level.
//!
//! That function is cut into pieces, on each of which the next state is one and all numbers are
//! linear in the level.

use super::machine::{Dual, Machine, Turn};
use super::sheet::{FIRST_VARIABLE, Kept, Sheet};
use crate::date::Date;
use crate::error::Error;
use crate::limits::{MAX_LINEAR_VARIABLES, MAX_SCRIPT_WATCHES};
use crate::script::format::{AMOUNT, ENDED, LINEAR, PAID, Range};
use crate::script::plan::{States, with_role};

/// A piece is run this share of the level beyond its start, so conditions that turn together do.
pub(super) const BEYOND: f64 = 1e-10;
/// Where the outcome is curved, a turn is approached by this share of its estimated distance at a
/// time, until that is below the second share of the level. Newton's error is then its square.
const APPROACH: [f64; 2] = [0.9, 1e-6];
/// Rounding may leave a variable this far outside every state, as a share of its size plus 1.
const SLACK: f64 = 1e-9;
/// Bounds the work whatever the bytes. The finest mesh has fewer cells.
const MOST_PIECES: usize = 1 << 20;

pub(super) const UNPLANNED: Error = Error::Trade {
    index: 0,
    field: "state",
    rule: "be one that the script can reach from the day for which it was compiled; compile it again",
};

/// The state that a trade is in.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    registers: Kept,
    /// The register of the running amount.
    amount: Option<usize>,
    /// That of a linear variable, if it is the derivative in this that is wanted.
    linear: Option<usize>,
    /// Its position among its stage's states. The next state is mostly near there.
    pub state: usize,
}

impl Origin {
    pub fn today(sheet: &Sheet<'_>) -> Self {
        Self { registers: sheet.opening(), amount: None, linear: None, state: 0 }
    }

    /// The same state with nothing owed.
    pub fn without_debts(mut self) -> Self {
        let [_, owed, ..] = &mut self.registers;
        *owed = 0.0;
        self
    }

    /// `component` is 0 for the value with every linear variable at 0, and then counts those.
    pub fn new(states: States<'_>, state: usize, amount: f64, component: usize) -> Self {
        let (ranges, mut registers) = (states.get(state), Kept::default());
        for (register, range) in registers.iter_mut().skip(FIRST_VARIABLE).zip(ranges) {
            *register = match range.role {
                AMOUNT => amount,
                LINEAR => 0.0,
                _ => range.value(),
            };
        }
        let register = |role, at| Some(FIRST_VARIABLE + with_role(ranges, role).nth(at)?.0);
        Self {
            registers,
            amount: register(AMOUNT, 0),
            linear: register(LINEAR, component.wrapping_sub(1)),
            state,
        }
    }
}

/// The value before is `cash` + `kept` × the next state's at `amount` + Σ `carried` × its derivatives
/// in its linear variables.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    /// The level at which the numbers hold.
    pub spot: f64,
    /// `None` if the trade ends.
    pub state: Option<usize>,
    pub cash: Dual,
    pub kept: f64,
    pub amount: Dual,
    pub carried: [Dual; MAX_LINEAR_VARIABLES],
    pub turn: Turn,
    pub is_curved: bool,
}

/// The levels from `from` to `to` have one outcome.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub from: f64,
    pub to: f64,
    pub outcome: Outcome,
}

/// How the outcome changes at a level.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Kink,
    Jump,
}

impl Piece {
    /// The change from this piece to the next.
    pub fn change(&self, next: &Self) -> Option<Change> {
        let [own, other] = [self, next].map(|Piece { outcome, .. }| {
            let [a, b, c, d] = outcome.carried;
            [outcome.cash, outcome.amount, a, b, c, d]
                .map(|it| [it.at(self.to - outcome.spot), it.slope * self.to])
        });
        // The tangents of a curve differ, so only what is far more than that counts.
        let is_curved = self.outcome.is_curved || next.outcome.is_curved;
        let differs = |part: usize, share: f64| {
            own.iter().zip(&other).any(|(a, b)| {
                let size = a[0].abs() + a[1].abs() + b[0].abs() + b[1].abs();
                a.iter().zip(b).nth(part).is_some_and(|(a, b)| (a - b).abs() > share * size)
            })
        };
        let [jump, kink] = if is_curved { [1e-2, 0.2] } else { [1e-8; 2] };
        match self.outcome.state != next.outcome.state || differs(0, jump) {
            true => Some(Change::Jump),
            false => differs(1, kink).then_some(Change::Kink),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Transition<'a> {
    pub sheet: &'a Sheet<'a>,
    pub date: Option<Date>,
    /// The watches that run afterwards, and the states that it leads to. After the last date it has none.
    pub watches: u8,
    pub states: Option<States<'a>>,
    pub answers: u8,
    /// The machine's.
    pub range: f64,
    pub discount: &'a dyn Fn(f64) -> f64,
}

impl<'a> Transition<'a> {
    /// The watches alone, at a time between two dates.
    pub fn between(sheet: &'a Sheet<'a>, time: f64) -> Self {
        let (watches, states) = (sheet.watched(time), Some(sheet.states(time)));
        Self { sheet, date: None, watches, states, answers: 0, range: 0.0, discount: &|_| 1.0 }
    }

    pub fn on(sheet: &'a Sheet<'a>, time: f64) -> Self {
        let (date, after) = (Date::of(time), Self::between(sheet, Date::of(time).until));
        Self {
            date: Some(date),
            states: after.states.filter(|_| date.is_before(sheet.expiry)),
            ..after
        }
    }

    fn run(&self, origin: &Origin, spot: f64, linear: Option<usize>) -> Machine<'a> {
        let mut machine = Machine::new(spot, self.discount);
        (machine.answers, machine.range) = (self.answers, self.range);
        for (index, (register, &value)) in
            machine.registers.iter_mut().zip(&origin.registers).enumerate()
        {
            register.value = if Some(index) == linear { 1.0 } else { value };
            register.by_amount = u8::from(Some(index) == origin.amount).into();
        }
        if let Some(date) = self.date {
            self.sheet.run_date(date, &mut machine);
        }
        // One watch may set off an earlier one, which paths would see a step later.
        for _ in 0..if self.watches == 0 { 0 } else { MAX_SCRIPT_WATCHES } {
            let kept = |machine: &Machine<'_>| -> Kept {
                core::array::from_fn(|register| machine.get(register as u8).value)
            };
            let before = kept(&machine);
            self.sheet.run_watches(self.watches, &mut machine);
            if kept(&machine) == before {
                break;
            }
        }
        machine
    }

    pub fn at(&self, origin: &Origin, spot: f64) -> Result<Outcome, Error> {
        let mut machine = self.run(origin, spot, None);
        let states = self.states.filter(|_| machine.get(ENDED).value == 0.0);
        let state = states
            .map(|states| find(states, &machine, origin.state, self.date.is_none()))
            .transpose()?;
        let ranges = states.zip(state).map_or(&[][..], |(states, state)| states.get(state));
        let variable = |machine: &Machine<'_>, at: usize| machine.get((FIRST_VARIABLE + at) as u8);
        // The state ends where a variable leaves its range.
        for (at, range) in ranges.iter().enumerate() {
            let (value, [low, high]) = (variable(&machine, at), range.ends());
            machine.holds(value - low.into(), 0.0);
            machine.holds(Dual::from(high) - value, 0.0);
        }
        let amount = with_role(ranges, AMOUNT).next().map(|(at, _)| variable(&machine, at));
        let numbers = |machine: &Machine<'_>| {
            let mut carried = [Dual::default(); MAX_LINEAR_VARIABLES];
            for (carried, (at, _)) in carried.iter_mut().zip(with_role(ranges, LINEAR)) {
                *carried = variable(machine, at);
            }
            (machine.get(PAID), carried)
        };
        let ((mut cash, mut carried), mut is_curved) = (numbers(&machine), machine.is_curved);
        if origin.linear.is_some() {
            let unit = self.run(origin, spot, origin.linear);
            let (paid, variables) = numbers(&unit);
            carried.iter_mut().zip(variables).for_each(|(own, unit)| *own = unit - *own);
            (cash, is_curved) = (paid - cash, is_curved || unit.is_curved);
        }
        let (kept, amount) = (u8::from(origin.linear.is_none()).into(), amount.unwrap_or_default());
        Ok(Outcome { spot, state, cash, kept, amount, carried, turn: machine.turn, is_curved })
    }

    /// Visits the pieces from the level `low` to `high`. A curved one that starts at a level is at
    /// most `stride` of that long.
    pub fn sweep(
        &self,
        origin: &Origin,
        [low, high]: [f64; 2],
        stride: &dyn Fn(f64) -> f64,
        visit: &mut dyn FnMut(&Piece) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut from, mut skip) = (low, BEYOND);
        for _ in 0..MOST_PIECES {
            let spot = from * (1.0 + skip);
            let outcome = self.at(origin, spot)?;
            let mut length = outcome.turn.distance;
            if outcome.is_curved && length > APPROACH[1] * spot {
                length = (APPROACH[0] * length).min(stride(spot));
            }
            // Rounding can hold a condition back, if its sides are large and their slope is small.
            skip = if length < skip * spot { 4.0 * skip } else { BEYOND };
            let to = (spot + length).min(high);
            visit(&Piece { from, to, outcome })?;
            if to >= high {
                return Ok(());
            }
            from = to;
        }
        Err(Error::NotFinite)
    }
}

/// The state that holds the machine's variables, searched outward from `near`. If it `stays`, that one wins.
fn find(
    states: States<'_>,
    machine: &Machine<'_>,
    near: usize,
    stays: bool,
) -> Result<usize, Error> {
    let values =
        || machine.registers.iter().skip(FIRST_VARIABLE).take(states.variables).map(|it| it.value);
    // A variable that no longer matters has an endless range, and may be no number.
    let is_in = |(value, range): (f64, &Range), slack: f64| {
        let ([low, high], reach) = (range.ends(), slack * (value.abs() + 1.0));
        (low - reach <= value && value <= high + reach)
            || [low, high] == [f64::NEG_INFINITY, f64::INFINITY]
    };
    let near = near.min(states.count);
    let order = (0..states.count).flat_map(|step| [near + step, near.wrapping_sub(step + 1)]);
    let order = order.filter(|&state| state < states.count);
    let found = [0.0, SLACK].into_iter().find_map(|slack| {
        let holds = |&state: &usize| values().zip(states.get(state)).all(|pair| is_in(pair, slack));
        let mut holding = order.clone().filter(holds);
        let first = holding.next()?;
        // A single value may have a state of its own within an amount's range, and that is exact.
        let is_exact = |&state: &usize| with_role(states.get(state), AMOUNT).next().is_none();
        Some(if is_exact(&first) || (stays && first == near) {
            first
        } else {
            holding.find(is_exact).unwrap_or(first)
        })
    });
    found.ok_or_else(|| if values().all(f64::is_finite) { UNPLANNED } else { Error::NotFinite })
}
