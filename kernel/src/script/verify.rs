//! Checks a compiled script once, so that the machine can trust it.

use super::Script;
use super::format::{
    self, FIRST_CONSTANT, Header, MAGIC, Op, PAID, Routine, SCRIPT_VERSION, count, double,
};
use super::plan::Plan;
use crate::date::are_apart;
use crate::error::{Error, require};
use crate::limits::{
    MAX_HORIZON, MAX_SCRIPT_EVENTS, MAX_SCRIPT_REGISTERS, MAX_SCRIPT_VARIABLES, MAX_SCRIPT_WATCHES,
    MAX_SCRIPT_WORK, MAX_WATCH_WORK,
};

/// A script's dates count from its start, which may be as far back as the horizon is ahead.
const LATEST: f64 = 2.0 * MAX_HORIZON;

fn check(valid: bool, rule: &'static str) -> Result<(), Error> {
    require(valid, "a compiled script", rule)
}

const WHOLE: Error =
    Error::Parameter { name: "a compiled script", rule: "be whole; send it again" };

fn take<'a, T: bytemuck::Pod>(rest: &mut &'a [u8], count: usize) -> Result<&'a [T], Error> {
    let bytes = rest.split_off(..count.saturating_mul(size_of::<T>())).ok_or(WHOLE)?;
    bytemuck::try_cast_slice(bytes).map_err(|_| WHOLE)
}

impl<'a> Script<'a> {
    /// Checks a compiled script and views it in place, at any alignment. Bytes after its end, such
    /// as the rest of a page of flash, are ignored.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let is_script = !bytes.is_empty() && bytes.iter().zip(MAGIC).all(|(&a, b)| a == b);
        check(is_script, "start with HSLP; make one with `hslv compile`")?;
        let version = bytes.get(MAGIC.len()..).and_then(<[u8]>::first_chunk).ok_or(WHOLE)?;
        let version = u32::from_le_bytes(*version);
        let known = (1..=SCRIPT_VERSION).contains(&version);
        check(known, "have a format version that this release knows; upgrade hslv")?;

        let mut rest = bytes;
        let header: &Header = take(&mut rest, 1)?.first().ok_or(WHOLE)?;
        let script = Self {
            header,
            watches: take(&mut rest, header.watches.into())?,
            events: take(&mut rest, count(header.events))?,
            control_variates: take(&mut rest, header.control_variates.into())?,
            constants: take(&mut rest, count(header.constants))?,
            code: take(&mut rest, count(header.instructions))?,
            plan: Plan {
                stages: take(&mut rest, u16::from_le_bytes(header.stages).into())?,
                ranges: take(&mut rest, count(header.ranges))?,
                variables: usize::from(header.kept.saturating_sub(PAID + 1)),
            },
        };
        let contents = bytes.get(..bytes.len().wrapping_sub(rest.len())).ok_or(WHOLE)?;
        let intact = *rest.first_chunk().ok_or(WHOLE)? == format::checksum(contents);
        check(intact, "match its checksum; send it again")?;
        script.check_header(version)?;
        script.check_dates()?;
        script.check_routines()?;
        check(script.plan.is_sound(), "have a sound plan of its states")?;
        Ok(script)
    }

    fn check_header(&self, version: u32) -> Result<(), Error> {
        let Header { kept, registers, knocked_in, stages, ranges, kinks, .. } = *self.header;
        let variables = usize::from(kept).wrapping_sub(usize::from(PAID) + 1);
        check(variables <= MAX_SCRIPT_VARIABLES, "have at most 24 variables")?;
        let room = (kept.into()..=MAX_SCRIPT_REGISTERS).contains(&usize::from(registers));
        check(room, "have registers for its variables, and at most 64")?;
        check(self.constants.len() >= variables, "have a first value for each variable")?;
        check(knocked_in != PAID && knocked_in < kept, "mark a knock-in by a variable")?;
        let has_plan = (stages, ranges) != ([0; 2], [0; 4]);
        let known = version > 1 || !has_plan && self.underlyings() == 0;
        check(known, "have 0 in its reserved fields")?;
        let control_variates = sure!(bytemuck::try_cast_slice(self.control_variates).ok());
        let mut numbers = self.constants.iter().chain(control_variates).chain(kinks.as_flattened());
        check(numbers.all(|&number| double(number).is_finite()), "hold only finite numbers")
    }

    fn check_dates(&self) -> Result<(), Error> {
        let counted = (1..=MAX_SCRIPT_EVENTS).contains(&self.events.len());
        check(counted, "have 1 to 50,000 events")?;
        let mut last = 0.0;
        for time in self.events.iter().map(|event| double(event.time)) {
            let in_order = time == last || are_apart(last, time);
            check(in_order && time <= LATEST, "have its events in order, within 200 years")?;
            last = time;
        }
        check(self.watches.len() <= MAX_SCRIPT_WATCHES, "have at most 8 watches")?;
        let mut windows = self.watches.iter().map(|watch| (double(watch.from), double(watch.to)));
        let inside = windows.all(|(from, to)| 0.0 <= from && from <= to && to <= last);
        check(inside, "watch only up to its last event")
    }

    /// Each limit on work is met before that work is checked, so checking is bounded too.
    fn check_routines(&self) -> Result<(), Error> {
        let mut work = 0_usize;
        for watch in self.watches {
            work = work.saturating_add(count(watch.routine.length));
            check(work <= MAX_WATCH_WORK, "run at most 256 instructions at each step")?;
            self.check_routine(&watch.routine)?;
        }
        work = 0;
        for event in self.events {
            work = work.saturating_add(count(event.routine.length));
            check(work <= MAX_SCRIPT_WORK, "run at most 500,000 instructions on its dates")?;
            self.check_routine(&event.routine)?;
        }
        Ok(())
    }

    fn check_routine(&self, routine: &Routine) -> Result<(), Error> {
        let found = self.routine(routine);
        check(found.is_some(), "have its routines inside its code")?;
        let (code, constants) = sure!(found);
        let constant = |operand: u8| {
            let position = operand.checked_sub(FIRST_CONSTANT)?;
            constants.get(usize::from(position)).copied().map(double)
        };
        // A bit for each register that holds a value, so that none can read what another trade left.
        let mut written = 1_u64.wrapping_shl(self.header.kept.into()).wrapping_sub(1);
        for instruction in code {
            let op = Op::decode(instruction.op);
            check(op.is_some(), "have only known instructions")?;
            for (position, &operand) in instruction.operands.iter().enumerate() {
                let sound = match operand {
                    _ if position >= op.map_or(0, Op::arity) => operand == 0,
                    FIRST_CONSTANT.. => constant(operand).is_some(),
                    register => written.wrapping_shr(register.into()) & 1 == 1,
                };
                check(sound, "read only its constants, and registers that it has written")?;
            }
            let (target, pays) = (instruction.target, op == Some(Op::Pay));
            check(target < self.header.registers, "write only to its registers")?;
            check(pays == (target == PAID), "keep register 1 for its payments")?;
            let delay = constant(instruction.operands[1]).unwrap_or(-1.0);
            check(!pays || (0.0..=MAX_HORIZON).contains(&delay), "pay 0 to 100 years later")?;
            let is_sided = op != Some(Op::Choice)
                || constant(instruction.operands[1]).map(f64::abs) == Some(1.0);
            check(is_sided, "give each choice to the holder or the issuer")?;
            let position = constant(instruction.operands[0]).unwrap_or(0.0) as usize;
            let is_named = op != Some(Op::Level) || (1..=self.underlyings()).contains(&position);
            check(is_named, "read only its underlyings")?;
            written |= 1_u64.wrapping_shl(target.into());
        }
        Ok(())
    }
}
