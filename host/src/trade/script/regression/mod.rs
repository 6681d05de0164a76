//! Gives each choice of a program a rule for Monte Carlo to follow, after Longstaff and Schwartz (2001).
//!
//! From the last choice to the first, the paths of a `pilot` are followed after either answer
//! (`course`), and the gain is regressed on what a path then knows (`rule`, `basis`). The rule becomes
//! nodes of the event's graph (`branches`). It reads nothing of the future, and the price is taken on
//! other paths, so a poor rule loosens the bound and cannot break it.

mod basis;
mod basket;
mod branches;
mod cohort;
mod course;
mod pilot;
mod rule;

use hslv_kernel::internals::script::Op;
use hslv_kernel::limits::MAX_SCRIPT_WORK;
use rayon::prelude::*;

use super::graph::{Graph, Term};
use super::passes::emit;
use super::program::{Code, Program};
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::remedy::{Remedy, Setting};
use branches::Branches;
use course::{Batch, Course, Outcome};
pub(crate) use pilot::Pilot;
use pilot::{BATCH, Column};
use rule::{Sample, Size};

/// The pilot's paths. Twice as many gain 0.4 bp on a quarterly callable note, and a quarter as many
/// lose 3 bp on a daily one. With many dates it takes fewer, to keep within the three limits below.
const MOST_PATHS: usize = 1 << 15;
const FEWEST_PATHS: usize = 1 << 12;
/// Paths × choices, each of which costs about a microsecond.
const MOST_ROWS: usize = 1 << 23;
/// The numbers that are kept: 256 MiB.
const MOST_NUMBERS: usize = 1 << 26;
/// The operations of following paths to their end, each of which costs about a nanosecond.
const MOST_WORK: usize = 1 << 32;
/// A rule takes the first of these that leaves its event within the machine's limits.
const SIZES: [Size; 7] = [
    Size { groups: 6, functions: 40 },
    Size { groups: 4, functions: 32 },
    Size { groups: 2, functions: 40 },
    Size { groups: 2, functions: 20 },
    Size { groups: 1, functions: 24 },
    Size { groups: 1, functions: 12 },
    Size { groups: 1, functions: 6 },
];
/// As many as an instruction can name.
const MOST_CONSTANTS: usize = 192;

/// The backward pass.
struct Induction {
    course: Course,
    batches: Vec<Batch>,
    /// The sizes that no rule has yet been too large at.
    sizes: &'static [Size],
    /// What each choice may take, of the machine's instructions and of [`MOST_WORK`].
    instructions: usize,
    work: usize,
}

/// A batch at one choice.
struct Trial {
    outcomes: [Outcome; 2],
    regressors: Vec<Column>,
    cash: Column,
    work: usize,
}

impl Program {
    /// The sides of its choices, 1 for the holder's and −1 for the issuer's.
    pub(crate) fn sides(&self) -> impl Iterator<Item = f64> {
        let nodes = self.events.iter().flat_map(|event| &event.graph.nodes);
        nodes.filter(|node| node.op == Op::Choice).filter_map(|node| node.operands[1].value())
    }

    /// The pilot's trade is this program, from its `state`. The result depends on nothing else.
    pub(crate) fn fit_rules(
        &mut self,
        pilot: &Pilot<'_>,
        (state, includes_today): (&[f64], bool),
        machine: &Machine,
    ) -> Result<()> {
        let report = |fraction| match machine.report("fitting choices", fraction).is_break() {
            true => Err(Failure::cancelled()),
            false => Ok(()),
        };
        let (course, choices) = (Course::new(self, includes_today, pilot), self.sides().count());
        let dates = course.choosing.len();
        let columns = course.stops.iter().map(|stop| stop.columns()).sum::<usize>();
        let paths = (MOST_ROWS / choices).min(MOST_NUMBERS / (columns + dates * (state.len() + 1)));
        let paths = paths.clamp(FEWEST_PATHS, MOST_PATHS);
        let batches = (0..paths / BATCH).into_par_iter().map(|at| {
            report(0.0)?;
            let fixings = match &pilot.basket {
                Some((basket, _)) => basket::batch(pilot, basket, at, &course.stops),
                None => pilot.batch(at, &course.stops),
            };
            Ok(course.explore(self, state, at, fixings?))
        });
        let batches = batches.collect::<Result<_>>()?;
        let used: usize = self.events.iter().map(|event| event.code.instructions.len()).sum();
        let (instructions, work) =
            (MAX_SCRIPT_WORK.saturating_sub(used) / choices, MOST_WORK / choices);
        let mut induction = Induction { course, batches, sizes: &SIZES, instructions, work };
        for position in (0..dates).rev() {
            induction.fit_stage(position, self, pilot)?;
            report(1.0 - position as f64 / dates as f64)?;
        }
        Ok(())
    }
}

impl Induction {
    /// Fits the choices of one of the stages that have any, from its last to its first.
    fn fit_stage(
        &mut self,
        position: usize,
        program: &mut Program,
        pilot: &Pilot<'_>,
    ) -> Result<()> {
        let stage = self.course.choosing[position];
        let (event, mut outcomes) = (self.course.stages[stage].event, Vec::new());
        let mut work = 0;
        for choice in (0..program.events[event].graph.choices().count()).rev() {
            let graph = &program.events[event].graph;
            let at = graph.choices().nth(choice).expect("a rule keeps every earlier choice");
            let discounts = &self.course.stages[stage].discounts;
            let branches = Branches::new(graph, at, discounts, &program.variables, pilot);
            let tried = |batch| self.trial(batch, [position, choice], &branches, program);
            let trials: Vec<_> = self.batches.par_iter().map(tried).collect();
            let (sample, terms) = self.sample(position, &branches, &trials);
            let (side, old) = (branches.side, &program.events[event].code);
            let (graph, code, hedges) =
                self.fit_choice(choice, (&branches, old), &sample, &terms)?;
            (program.events[event].graph, program.events[event].code) = (graph, code);

            work = trials.iter().map(|trial| trial.work).sum();
            outcomes = trials.into_iter().map(|trial| trial.outcomes).collect();
            let kept = hedges.chunks(BATCH).filter(|_| sample.keeps_hedge);
            for ([unused, used], hedges) in outcomes.iter_mut().zip(kept) {
                for (path, hedge) in hedges.iter().map(|hedge| (side * hedge) as f32).enumerate() {
                    match used.state.has_ended(path) {
                        true => unused.hedged[path] -= hedge,
                        false => used.hedged[path] += hedge,
                    }
                }
            }
        }
        for (batch, outcomes) in self.batches.iter_mut().zip(outcomes) {
            batch.known = outcomes.into();
        }
        let affordable = self.batches.len() * self.work / work.max(1);
        self.batches.truncate(affordable.max(FEWEST_PATHS / BATCH));
        Ok(())
    }

    /// Follows a batch after both answers. The event's earlier choices are made at random.
    fn trial(
        &self,
        batch: &Batch,
        [position, choice]: [usize; 2],
        branches: &Branches<'_>,
        program: &Program,
    ) -> Trial {
        let stage = self.course.choosing[position];
        let fixings = &batch.fixings[self.course.stages[stage].stop];
        let earlier = batch.answers(stage, choice, |_| 0.5);
        let values =
            batch.states[position].evaluate(branches.builder.nodes(), fixings, false, &earlier);
        let [(unused, work), (used, more)] = (branches.results.each_ref())
            .map(|results| self.course.follow(stage, program, batch, values.stored(results)));
        Trial {
            outcomes: [unused, used],
            regressors: branches.regressors.iter().map(|it| values.of(it.0).into_owned()).collect(),
            cash: values.of(branches.cash).into_owned(),
            work: work + more,
        }
    }

    /// Also returns the terms of its regressors. One that is no number on some path is left out,
    /// as a rule that read it would spoil a price that does not.
    fn sample(
        &self,
        position: usize,
        branches: &Branches<'_>,
        trials: &[Trial],
    ) -> (Sample, Vec<Term>) {
        let (mut sample, mut terms, side) = (Sample::default(), Vec::new(), branches.side as f32);
        for (at, &(term, kind)) in branches.regressors.iter().enumerate() {
            let column = Vec::from_iter(trials.iter().flat_map(|it| &it.regressors[at]).copied());
            if at == 0 || column.iter().all(|value| value.is_finite()) {
                sample.regressors.push((column, kind));
                terms.push(term);
            }
        }
        let mut ends = true;
        for Trial { outcomes: [unused, used], cash, .. } in trials {
            for (path, &cash) in cash.iter().enumerate() {
                let unforeseen = side * (used.state.paid(path) - unused.state.paid(path)) - cash;
                let later = side * (used.later[path] - unused.later[path]) + unforeseen;
                let pays = cash != 0.0 || unforeseen != 0.0;
                let differs = pays || !used.state.is_alike(path, &unused.state, path);
                if differs && (cash + later).is_finite() {
                    sample.paths.push(sample.cash.len());
                    ends &= used.state.has_ended(path) != unused.state.has_ended(path);
                }
                sample.cash.push(cash);
                sample.later.push(later);
                sample.hedged.push(side * (used.hedged[path] - unused.hedged[path]));
            }
        }
        (sample.moves, sample.keeps_hedge) = (self.moves(position, trials, ends), ends);
        (sample, terms)
    }

    /// What the gain can be hedged with. If one answer `ends` the trade, the other's value has been
    /// hedged from the next choice on.
    fn moves(&self, position: usize, trials: &[Trial], ends: bool) -> Vec<Column> {
        // Where both answers live on, their noise cancels, which a hedge kept with one would undo.
        // So there the difference is hedged afresh, by what the two would hold.
        let stage = self.course.choosing[position];
        let (period, all) = ([stage, self.course.next_choice(stage)], Vec::from_iter(0..BATCH));
        let moves = self.batches.iter().flat_map(|batch| self.course.moves(period, batch, &all));
        let mut moves = vec![Vec::from_iter(moves)];
        for at in (0..trials[0].outcomes[0].holdings.len()).filter(|_| !ends) {
            let pairs =
                trials.iter().map(|trial| trial.outcomes.each_ref().map(|it| &it.holdings[at]));
            let differences = pairs.flat_map(|[a, b]| a.iter().zip(b).map(|(a, b)| a - b));
            moves.push(differences.collect());
        }
        moves.retain(|it| it.iter().all(|it| it.is_finite()) && it.iter().any(|&it| it != 0.0));
        moves
    }

    /// The event's graph and code with a rule for one more choice, and what its hedge gains.
    fn fit_choice(
        &mut self,
        choice: usize,
        (branches, old): (&Branches<'_>, &Code),
        sample: &Sample,
        terms: &[Term],
    ) -> Result<(Graph, Code, Vec<f64>)> {
        let constants = MOST_CONSTANTS.saturating_sub(old.constants.len()) / (choice + 1);
        let fits = |code: &Code, instructions| {
            code.constants.len() <= old.constants.len() + constants
                && code.instructions.len() <= old.instructions.len() + instructions
                && code.constants.iter().all(|&bits| f64::from_bits(bits).is_finite())
        };
        while let [size, smaller @ ..] = self.sizes {
            let ((rule, hedges), mut branches) = (sample.rule(*size), branches.clone());
            let answer = rule.compile(terms, branches.cash, &mut branches.builder);
            let graph = branches.closed(answer);
            if let Some(code) = emit::code(&graph).filter(|code| fits(code, self.instructions)) {
                return Ok((graph, code, hedges));
            }
            self.sizes = smaller;
        }
        Err(Failure::input(
            "the rules that decide its choices do not fit in a script's 500,000 instructions, with \
             64 registers and 192 constants to a block",
        )
        .remedy(Remedy::words("use fewer dates"))
        .remedy(Remedy::words("give each choice a block of its own"))
        .remedy(Setting::PricingEngine.to("grid")))
    }
}
