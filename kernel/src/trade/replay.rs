//! Shows a contract levels that are given rather than simulated. The code that prices a trade
//! thus also reads its past, whatever its kind.

use super::Trade;
use super::contract::Contract;
use crate::date::Date;
use crate::error::Error;
use crate::lanes::{BLOCK, Column, LivePaths};
use crate::limits::MAX_UNDERLYINGS;
use crate::log_price::LEAST_LEVEL;
use crate::model::Model;
use crate::payoff::{Action, BasketColumns, Block, Moment, Visit};
use crate::posting::Event;
use crate::random::Stream;
use crate::simd::Simd;
use crate::step::LastStep;

/// Smaller than any amount, and larger than one paid in the past: see [`Block::discount`].
const NOTHING: f64 = 1e-100;

fn x_of(growth: f64) -> f64 {
    libm::log(if growth <= 0.0 { LEAST_LEVEL } else { growth })
}

/// What its past has done to a contract.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KnockStatus {
    /// Nothing that the asset does can change what it pays.
    pub ended: bool,
    /// It has touched its knock-in level.
    pub knocked_in: bool,
}

/// One contract along a block of given paths, in double precision. Times are the contract's own.
pub struct Replay<'a> {
    contract: &'a Contract<'a>,
    model: &'a Model<'a>,
    simd: Simd,
    lag: f64,
    spread: f64,
    /// Levels are measured in this unit.
    origin: f64,
    /// When it was last shown the paths.
    time: Option<f64>,
    x: Column<f64>,
    variance: Column<f32>,
    previous: Column<f64>,
    growth: Column<f64>,
    /// eˣ before the last move.
    before: Column<f64>,
    registers: &'a mut [Column<f64>],
    /// Where the asset is a basket, each underlying's level.
    levels: &'a mut [Column<f64>],
}

impl<'a> Replay<'a> {
    /// How many `registers` the trade needs.
    pub fn registers(trade: &Trade<'_>) -> usize {
        let levels = if let Contract::Script(it) = &trade.contract { it.underlyings() } else { 0 };
        trade.needs().state.width() + levels
    }

    /// Checks the contract, whose time `age` is the valuation date.
    pub fn new(
        trade: &'a Trade<'a>,
        age: f64,
        model: &'a Model<'a>,
        registers: &'a mut [[f64; BLOCK]],
    ) -> Result<Self, Error> {
        let fault = |(field, rule)| Error::Trade { index: 0, field, rule };
        trade.check_terms().map_err(fault)?;
        let all = registers.get_mut(..Self::registers(trade)).ok_or(Error::BufferTooSmall)?;
        let (registers, levels) = sure!(all.split_at_mut_checked(trade.needs().state.width()));
        trade.contract.open(None, registers);
        // Two hedges remember an x. For the rest, 1 keeps a level that equals a strike equal to it.
        let keeps_x = matches!(trade.contract, Contract::Cliquet(_) | Contract::ForwardStart(_));
        Ok(Self {
            contract: &trade.contract,
            model,
            simd: Simd::detect(),
            lag: trade.payment_lag() - age,
            spread: trade.funding_spread(),
            origin: if keeps_x { model.spot() } else { 1.0 },
            time: None,
            x: [0.0; BLOCK],
            variance: [model.dynamics().heston.v0 as f32; BLOCK],
            previous: [0.0; BLOCK],
            growth: [1.0; BLOCK],
            before: [1.0; BLOCK],
            registers,
            levels,
        })
    }

    /// The contract's first date later than `after`.
    pub fn next_date(&self, after: f64) -> Option<f64> {
        self.contract.date_after(after)
    }

    /// Moves every path to one level.
    pub fn move_to(&mut self, level: f64) {
        self.stay();
        self.growth.fill(level / self.origin);
        self.x.fill(x_of(level / self.origin));
    }

    /// Moves each path to its own level.
    pub fn spread_to(&mut self, levels: &[f64; BLOCK]) {
        self.growth = levels.map(|level| level / self.origin);
        self.x = self.growth.map(x_of);
        self.stay();
    }

    /// The level on each path of each underlying that a script reads, for the caller to set.
    pub fn levels(&mut self) -> &mut [[f64; BLOCK]] {
        self.levels
    }

    /// Leaves the paths where they are for the next step.
    pub fn stay(&mut self) {
        (self.previous, self.before) = (self.x, self.growth);
    }

    /// Shows the contract the paths at `time`, which they reached in a straight line.
    pub fn observe(&mut self, time: f64) {
        let elapsed = self.time.map_or(0.0, |last| time - last);
        self.visit(time, elapsed, Action::Observe);
        self.time = Some(time);
    }

    /// The same, and tells `pay` of each payment on the first path: the years until it is paid,
    /// before the trade's lag, and the present value of all that the path has paid so far.
    pub fn observe_payments(&mut self, time: f64, pay: &mut dyn FnMut(f64, f64)) {
        let (contract, simd) = (self.contract, self.simd);
        self.show(time, self.time.map_or(0.0, |last| time - last), |now, block, registers| {
            contract.itemise(simd, (now, block), registers, &mut |item| {
                if let Event::Pays { delay, .. } = item.event {
                    pay(delay, if item.so_far[0].abs() < NOTHING { 0.0 } else { item.so_far[0] });
                }
            });
        });
        self.time = Some(time);
    }

    /// Takes up a state, as an [`Opening`](super::Opening) does.
    pub fn resume(&mut self, state: &[f64]) {
        self.contract.open(Some(state), self.registers);
    }

    /// 1 on each path that has ended.
    pub fn ended(&self) -> &[f64; BLOCK] {
        let register = self.contract.needs().state.ended;
        register
            .map_or(&[0.0; BLOCK], |it| sure!(self.registers.get(usize::from(it)), &[0.0; BLOCK]))
    }

    /// Marks the contract as knocked in, or as knocked out if it cannot knock in.
    pub fn touch(&mut self) {
        let layout = self.contract.needs().state;
        let register = layout.knocked_in.or(layout.ended).map(usize::from);
        register.and_then(|it| self.registers.get_mut(it)).into_iter().for_each(|it| it.fill(1.0));
    }

    /// The first path's state, as [`Opening`](super::Opening) takes it.
    pub fn state(&self) -> impl Iterator<Item = f64> {
        let values = self.registers.iter().take(self.contract.needs().state.kept.into());
        values.map(|column| if column[0].abs() < NOTHING { 0.0 } else { column[0] })
    }

    /// Whether the contract has ended or knocked in, given its state.
    pub fn knock_status(&self, state: &[f64]) -> KnockStatus {
        let layout = self.contract.needs().state;
        let is_set = |flag: u8| state.get(usize::from(flag)).is_some_and(|&share| share > 0.5);
        let [ended, knocked_in] =
            [layout.ended, layout.knocked_in].map(|it| it.is_some_and(is_set));
        KnockStatus { ended, knocked_in }
    }

    /// The present value, on each path, of what the contract pays if it sees no more.
    pub fn value(&mut self) -> [f64; BLOCK] {
        let mut payments = [0.0; BLOCK];
        let discount = self.visit(self.contract.expiry(), 0.0, Action::Pay(&mut payments));
        payments
            .map(|payment| payment * discount)
            .map(|pv| if pv.abs() < NOTHING { 0.0 } else { pv })
    }

    /// Returns the discount factor.
    fn visit(&mut self, time: f64, elapsed: f64, action: Action<'_, f64>) -> f64 {
        let (contract, simd) = (self.contract, self.simd);
        self.show(time, elapsed, |now, block, registers| {
            contract.visit(simd, Visit { now, block, registers, action });
        })
    }

    fn show(
        &mut self,
        time: f64,
        elapsed: f64,
        to: impl FnOnce(&Moment, Block<'_, f64>, &mut [Column<f64>]),
    ) -> f64 {
        let (previous, none) = (&self.previous, &[0.0; BLOCK]);
        let positions = &core::array::from_fn::<_, MAX_UNDERLYINGS, _>(|at| at as u16);
        // A straight line's extremes are its ends. A spread may be negative, which its x does not show.
        let is_basket = !self.levels.is_empty() || self.before[0].min(self.growth[0]) <= 0.0;
        let extremes = is_basket.then(|| {
            let ends = |pick: fn(f64, f64) -> f64| {
                let mut column = self.growth;
                column
                    .iter_mut()
                    .zip(self.before)
                    .for_each(|(end, start)| *end = pick(*end, start));
                column
            };
            [ends(f64::min), ends(f64::max)]
        });
        let basket = extremes.as_ref().map(|it| BasketColumns {
            levels: self.levels,
            positions,
            extremes: it,
        });
        let block = Block {
            x: &self.x,
            variance: &self.variance,
            last_step: LastStep { previous, level: none, slope: none, clock: none },
            growth: &self.growth,
            model: self.model,
            lag: self.lag,
            spread: self.spread,
            stream: Stream::default(),
            live: LivePaths::ALL,
            basket: basket.as_ref(),
        };
        let discount = block.discount(time);
        // The caller may skip dates, so this moment takes only its own.
        let seen = self.time.map_or(f64::NEG_INFINITY, |last| Date::of(last).until);
        let date = Date::of(time).without(seen);
        let now = &Moment { time, date, elapsed, discount, ..Moment::given(self.origin) };
        to(now, block, self.registers);
        discount
    }
}
