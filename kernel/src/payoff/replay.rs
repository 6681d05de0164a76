//! Shows a contract levels that are given rather than simulated. The code that prices a trade
//! thus also reads its past, whatever its kind.

use super::terms::Standing;
use super::{Action, Block, Contract, Dispatch, Moment, Slots, Trade, Visit};
use crate::error::Error;
use crate::lanes::{BLOCK, Column};
use crate::limits::SAME_DATE;
use crate::model::Model;
use crate::random::Stream;
use crate::simd::Simd;
use crate::step::{State, Trail};

/// Smaller than any amount, and larger than one paid in the past: see [`Block::discount`].
const NOTHING: f64 = 1e-100;

/// One contract along a block of given paths, in double precision. Times are the contract's own.
pub struct Replay<'a> {
    contract: &'a Contract<'a>,
    model: &'a Model<'a>,
    simd: Simd,
    lag: f64,
    /// Levels are measured in this unit.
    origin: f64,
    time: Option<f64>,
    state: State<f64>,
    previous: Column<f64>,
    growth: Column<f64>,
    slots: Slots<f64>,
    registers: &'a mut [Column<f64>],
}

impl<'a> Replay<'a> {
    /// How many `registers` the trade needs.
    pub fn registers(trade: &Trade<'_>) -> usize {
        trade.terms().registers()
    }

    /// Checks the contract, whose time `age` is the valuation date.
    pub fn new(
        trade: &'a Trade<'a>,
        age: f64,
        model: &'a Model<'a>,
        registers: &'a mut [[f64; BLOCK]],
    ) -> Result<Self, Error> {
        let fault = |(field, rule)| Error::Trade { index: 0, field, rule };
        trade.terms().check().map_err(fault)?;
        // Two hedges remember an x. For the rest, 1 keeps a level that equals a strike equal to it.
        let keeps_x = matches!(trade.contract, Contract::Cliquet(_) | Contract::ForwardStart(_));
        Ok(Self {
            contract: &trade.contract,
            model,
            simd: Simd::detect(),
            lag: trade.payment_lag() - age,
            origin: if keeps_x { model.spot() } else { 1.0 },
            time: None,
            state: [[0.0; BLOCK], [model.dynamics().heston.v0; BLOCK]],
            previous: [0.0; BLOCK],
            growth: [1.0; BLOCK],
            slots: [[0.0; BLOCK]; 4],
            registers: registers.get_mut(..Self::registers(trade)).ok_or(Error::BufferTooSmall)?,
        })
    }

    /// The contract's first date later than `after`.
    pub fn next_date(&self, after: f64) -> Option<f64> {
        self.contract.parts().0.date_after(after)
    }

    /// Moves every path to one level.
    pub fn move_to(&mut self, level: f64) {
        self.previous = self.state[0];
        self.growth.fill(level / self.origin);
        self.state[0].fill(libm::log(level / self.origin));
    }

    /// Moves each path to its own level.
    pub fn spread_to(&mut self, levels: &[f64; BLOCK]) {
        self.growth = levels.map(|level| level / self.origin);
        self.state[0] = self.growth.map(libm::log);
        self.stay();
    }

    /// Leaves the paths where they are for the next step.
    pub fn stay(&mut self) {
        self.previous = self.state[0];
    }

    /// Shows the contract the paths at `time`, which they reached in a straight line.
    pub fn observe(&mut self, time: f64) {
        let elapsed = self.time.map_or(0.0, |last| time - last);
        self.time = Some(time);
        self.visit(time, elapsed, Action::Observe);
    }

    /// Takes up a state at `time`, as an [`Opening`](super::Opening) does.
    pub fn resume(&mut self, time: f64, state: &[f64]) {
        let columns =
            if self.registers.is_empty() { &mut self.slots } else { &mut *self.registers };
        columns.iter_mut().zip(state).for_each(|(column, &value)| column.fill(value));
        self.time = Some(time - 4.0 * SAME_DATE);
    }

    /// For a script, 1 on each path that has ended.
    pub fn ended(&self) -> &[f64; BLOCK] {
        &self.slots[0]
    }

    /// Marks a barrier, a touch or a snowball's knock-in as touched.
    pub fn touch(&mut self) {
        self.slots[0].fill(1.0);
    }

    /// The first path's state, as [`Opening`](super::Opening) takes it.
    pub fn state(&self) -> impl Iterator<Item = f64> {
        let columns = if self.registers.is_empty() { &self.slots } else { &*self.registers };
        let values = columns.iter().take(self.contract.parts().1.state_len());
        values.map(|column| if column[0].abs() < NOTHING { 0.0 } else { column[0] })
    }

    /// Whether the contract has ended or knocked in, given its state.
    pub fn standing(&self, state: &[f64]) -> Standing {
        self.contract.parts().1.standing(state)
    }

    /// The present value, on each path, of what the contract pays if it sees no more.
    pub fn value(&mut self) -> [f64; BLOCK] {
        let mut payments = [0.0; BLOCK];
        let discount =
            self.visit(self.contract.parts().0.last_date(), 0.0, Action::Pay(&mut payments));
        payments
            .map(|payment| payment * discount)
            .map(|pv| if pv.abs() < NOTHING { 0.0 } else { pv })
    }

    /// Returns the discount factor.
    fn visit(&mut self, time: f64, elapsed: f64, action: Action<'_, f64>) -> f64 {
        let (previous, none, still) = (&self.previous, &[0.0; BLOCK], &[0.0; BLOCK]);
        let block = Block {
            state: &self.state,
            trail: Trail { previous, level: none, slope: none, clock: still, noise: still },
            growth: &self.growth,
            model: self.model,
            lag: self.lag,
            stream: Stream::default(),
        };
        let discount = block.discount(time);
        let now = &Moment::given(time, elapsed, discount, self.origin);
        let (slots, registers) = (&mut self.slots, &mut *self.registers);
        f64::visit(
            self.contract.parts().0,
            self.simd,
            Visit { now, block, slots, registers, action },
        );
        discount
    }
}
