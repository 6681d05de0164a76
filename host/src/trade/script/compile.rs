//! From a script and its parameters to a program: each block is compiled for each of its dates, so
//! the kernel meets no parameter, list or calendar.

use hslv_kernel::limits::{
    MAX_HORIZON, MAX_SCRIPT_EVENTS, MAX_SCRIPT_WATCHES, MAX_SCRIPT_WORK, MAX_WATCH_WORK, SAME_DATE,
};

use super::evaluate::{Place, Scope, Value};
use super::event::{self, FIRST_VARIABLE};
use super::fault::{Checked, fault};
use super::program::{Piece, Program};
use super::syntax::{Block, Form, When};
use super::{Script, bind};
use crate::failure::{Failure, Result};
use crate::trade::monitoring::Monitoring;
use crate::trade::past::{Past, is_daily};

/// The variable that gives a trade the status `knocked_in`, and that `touched` sets.
const KNOCKED_IN: &str = "knocked_in";
/// Dates this close are made one, well clear of the kernel's own limit.
const ONE_DATE: f64 = 10.0 * SAME_DATE;

/// When a block runs.
enum Dates {
    On(Vec<f64>),
    Between(f64, f64),
    /// From the start to the last date of the other blocks.
    Monitored(Monitoring),
}

fn dates<'a>(scope: &mut Scope<'a>, block: &'a Block) -> Checked<Dates> {
    let dates = match &block.when {
        When::Watch { from, to } => Dates::Between(scope.fixed(from)?, scope.fixed(to)?),
        When::On(dates) => match scope.value(dates)? {
            Value::List(list) | Value::PerDate(_, list) => Dates::On(list.to_vec()),
            Value::Monitoring(monitoring) => Dates::Monitored(monitoring),
            _ => Dates::On(vec![scope.fixed(dates)?]),
        },
    };
    let in_reach = |date: &f64| date.abs() <= MAX_HORIZON;
    match &dates {
        Dates::Between(from, to) if from > to => {
            fault(&block.span, "this watch ends before it begins", "swap its dates")
        }
        Dates::Between(from, to) if ![*from, *to].iter().all(in_reach) => too_far(block),
        Dates::On(list) if !list.iter().all(in_reach) => too_far(block),
        Dates::On(list) if !list.is_sorted_by(|a, b| a + ONE_DATE < *b) => {
            fault(&block.span, "these dates do not increase", "put them in order, each once")
        }
        _ => Ok(dates),
    }
}

fn too_far<T>(block: &Block) -> Checked<T> {
    fault(
        &block.span,
        "a date is more than 100 years away",
        "times are years from the valuation date",
    )
}

/// The name after `on`, if that is all there is.
fn schedule(block: &Block) -> Option<&str> {
    match &block.when {
        When::On(dates) => {
            if let Form::Name(name) = &dates.form {
                Some(name)
            } else {
                None
            }
        }
        When::Watch { .. } => None,
    }
}

/// How widely a block's levels are smoothed, by how many of its dates are still to come before this
/// one. The next date shapes gamma, so smoothing it biases most; later ones mostly add noise.
fn widening(dates_before: usize) -> f64 {
    [0.75, 1.1].get(dates_before).copied().unwrap_or(1.4)
}

fn last_of(all: &[Dates]) -> Option<f64> {
    let ends = all.iter().filter_map(|dates| match dates {
        Dates::On(list) => list.last().copied(),
        Dates::Between(_, to) => Some(*to),
        Dates::Monitored(_) => None,
    });
    ends.reduce(f64::max)
}

impl Script {
    pub(crate) fn last_date(&self, start: f64) -> Option<f64> {
        let (mut scope, _) = bind::head(self, start, &Past::default()).ok()?;
        let all = self.source.sheet.blocks.iter().map(|block| dates(&mut scope, block));
        last_of(&all.collect::<Checked<Vec<_>>>().ok()?)
    }

    /// As far as it can be told without a history.
    pub(crate) fn pays_in_spot(&self, start: f64) -> bool {
        let compile = |touched| self.compile(start, touched, &Past::default());
        compile(None).or_else(|_| compile(Some(false))).is_ok_and(|program| program.pays_in_spot)
    }

    /// `start` and `touched` are the trade's.
    pub(crate) fn compile(
        &self,
        start: f64,
        touched: Option<bool>,
        past: &Past<'_>,
    ) -> Result<Program> {
        let (mut scope, variables) = bind::head(self, start, past)?;
        let blocks = &self.source.sheet.blocks;
        let all = blocks.iter().map(|block| dates(&mut scope, block)).collect::<Checked<Vec<_>>>();
        let all = all.map_err(|fault| self.shown(*fault, ""))?;
        let Some(last) = last_of(&all) else {
            let remedy =
                "a monitoring lasts until the last date of the other blocks; add `on expiry { … }`";
            return fault(&blocks[0].span, "the script has no last date", remedy)
                .map_err(|fault| self.shown(*fault, ""));
        };

        let mut program =
            Program::new(last, variables.iter().map(|it| (it.name.into(), it.first)).collect());
        let (mut work, mut watched) = ([0; 2], false);
        for (block, dates) in blocks.iter().zip(all) {
            let schedule = schedule(block);
            let field = schedule.unwrap_or("script");
            let monitored = matches!(dates, Dates::Monitored(_));
            let dates = match dates {
                Dates::Monitored(monitoring) => {
                    program.counts_from_start |=
                        matches!(monitoring, Monitoring::Continuous | Monitoring::PerYear(_));
                    program.watches_daily |= start < 0.0 && is_daily(&monitoring);
                    let dates = past.monitoring_dates(&monitoring, start, last, touched.is_some());
                    dates
                        .map_err(|error| error.of_field(field))?
                        .map_or(Dates::Between(start, last), Dates::On)
                }
                other => other,
            };
            let places: Vec<(Place<'_>, f64, f64)> = match dates {
                Dates::Between(from, to) => vec![(Place::Watch, from, to)],
                Dates::On(list) => {
                    let place =
                        |(position, time)| (Place::Date { time, position, schedule }, time, time);
                    list.into_iter().enumerate().map(place).collect()
                }
                Dates::Monitored(_) => Vec::new(),
            };
            let passed = places.partition_point(|&(_, _, to)| to <= SAME_DATE);
            for (position, (place, mut from, to)) in places.into_iter().enumerate() {
                let is_repeated = monitored || matches!(place, Place::Watch);
                scope.graph.widening = widening(if is_repeated {
                    usize::MAX
                } else {
                    position.saturating_sub(passed)
                });
                let is_watch = matches!(place, Place::Watch);
                let effects =
                    event::compile(&mut scope, &variables, block, place).map_err(|fault| {
                        let date = (!is_watch).then(|| format!(", on {}", past.name(to)));
                        self.shown(*fault, &date.unwrap_or_default())
                    })?;
                watched |= monitored || scope.read_extreme;
                if touched.is_some() && from < -SAME_DATE && (monitored || scope.read_extreme) {
                    if effects.changes_numbers {
                        let cause = "the script keeps numbers from the levels that it watched; give --history instead";
                        return Err(Failure::input(cause).in_field("touched"));
                    }
                    from = 0.0;
                }
                program.pays_in_spot |= effects.pays_in_spot;
                program.has_periods |= effects.keeps_level;
                program.last_payment = program.last_payment.max(to + effects.delay);
                if from > to + SAME_DATE || effects.code.instructions.is_empty() {
                    continue;
                }
                work[usize::from(is_watch)] += effects.code.instructions.len();
                if to >= -SAME_DATE {
                    program
                        .levels
                        .extend(scope.graph.levels.iter().map(|&level| (level, from.max(0.0))));
                }
                let piece =
                    Piece { from: from.min(to), to, code: effects.code, field: field.into() };
                if is_watch { &mut program.watches } else { &mut program.events }.push(piece);
                check_size(&program, work, block).map_err(|fault| self.shown(*fault, ""))?;
            }
        }

        let knock_in = variables.iter().position(|it| it.name == KNOCKED_IN && it.is_flag);
        program.knocked_in = knock_in.map_or(0, |position| FIRST_VARIABLE + position as u8);
        match (touched, knock_in) {
            (Some(_), _) if !watched => {
                return Err(
                    Failure::input("this trade watches no level; leave it out").in_field("touched")
                );
            }
            (Some(true), Some(position)) => program.variables[position].1 = 1.0,
            (Some(true), None) => {
                let cause = "true sets the flag `knocked_in`, and the script has no `var knocked_in = false`";
                return Err(Failure::input(cause).in_field("touched"));
            }
            _ => {}
        }
        program.order(ONE_DATE);
        Ok(program)
    }
}

/// `work` counts the instructions on dates, and those at each step.
fn check_size(program: &Program, work: [usize; 2], block: &Block) -> Checked<()> {
    let what = if program.events.len() >= MAX_SCRIPT_EVENTS {
        "a script's blocks run on fewer than 50,000 dates in all"
    } else if work[0] > MAX_SCRIPT_WORK {
        "a script runs at most 500,000 instructions over its dates"
    } else if program.watches.len() > MAX_SCRIPT_WATCHES || work[1] > MAX_WATCH_WORK {
        "a script has at most 8 watches, with 256 instructions between them"
    } else {
        return Ok(());
    };
    fault(&block.span, what, "use fewer dates or shorter blocks")
}
