//! Takes the pilot's paths through a program: forward to find the states that they can be in at
//! each choice, and from there, after either answer, to what they go on to pay.

use hslv_kernel::AssetMap;
use hslv_kernel::internals::script::{ENDED, Op, PAID};

use super::cohort::Cohort;
use super::pilot::{BATCH, Column, Fixings, Pilot, Stop, golden};
use crate::numerics::columns::column;
use crate::trade::script::graph::{Graph, Node};
use crate::trade::script::program::{Event, Program};

/// Each adds several columns to a regression, so only a script's first variables have one.
const MOST_HOLDINGS: usize = 4;

/// One run of an event. A watch is idempotent, so it runs only at the stops.
pub struct Stage {
    /// Its position in the program.
    pub event: usize,
    pub stop: usize,
    spans_step: bool,
    /// Those of its payments.
    pub discounts: Vec<f64>,
}

/// All that is still to happen to a trade, in order.
pub struct Course {
    pub stops: Vec<Stop>,
    pub stages: Vec<Stage>,
    /// The positions of the stages that hold a choice.
    pub choosing: Vec<usize>,
    /// One for each stop.
    assets: Vec<AssetMap>,
}

/// Where one answer leaves a batch, and the present value of what each path pays after that event.
pub struct Outcome {
    pub state: Cohort,
    pub later: Column,
    /// What hedges gain meanwhile, which has mean zero.
    pub hedged: Column,
    /// What holding the asset would gain: one unit while the trade lives, and then as many as each
    /// variable says. The amounts are set at each choice, so these have mean zero too.
    pub holdings: Vec<Column>,
}

pub struct Batch {
    number: usize,
    pub fixings: Vec<Fixings>,
    /// The state before each stage that holds a choice.
    pub states: Vec<Cohort>,
    /// The outcomes at the stage whose rules were fitted last.
    pub known: Vec<Outcome>,
}

impl Course {
    /// With `includes_today`, today's events have been run.
    pub fn new(program: &Program, includes_today: bool, pilot: &Pilot<'_>) -> Self {
        let is_ahead = |event: &Event| event.to > 0.0 || event.to == 0.0 && !includes_today;
        let ahead = program.events.iter().enumerate().filter(|(_, event)| is_ahead(event));
        let (watches, dated): (Vec<_>, Vec<_>) = ahead.partition(|(_, event)| event.is_watch);
        let ends = watches.iter().chain(&dated).flat_map(|(_, it)| [it.from.max(0.0), it.to]);
        let mut times = Vec::from_iter(ends);
        times.sort_by(f64::total_cmp);
        times.dedup();

        let (mut stops, mut stages, mut choosing) = (Vec::new(), Vec::new(), Vec::new());
        let mut dated = dated.into_iter().peekable();
        for time in times {
            let mut stop = Stop { time, has_choice: false, is_watched: false, levels: 0 };
            let open = watches.iter().copied().filter(|(_, it)| (it.from..=it.to).contains(&time));
            let due = std::iter::from_fn(|| dated.next_if(|(_, event)| event.to == time));
            for (event, Event { from, graph, .. }) in open.chain(due) {
                let spans_step = from.max(0.0) < time;
                stop.is_watched |= spans_step;
                let reads = |node: &Node| matches!(node.op, Op::Choice | Op::Level);
                if let Some((basket, _)) = pilot.basket.filter(|_| graph.nodes.iter().any(reads)) {
                    stop.levels = basket.underlyings.len();
                }
                if graph.choices().next().is_some() {
                    stop.has_choice = true;
                    choosing.push(stages.len());
                }
                let discounts = graph.payments().map(|(_, delay)| pilot.discount(time + delay));
                let discounts = discounts.collect();
                stages.push(Stage { event, stop: stops.len(), spans_step, discounts });
            }
            stops.push(stop);
        }
        let assets = stops.iter().map(|stop| pilot.model.asset_map(stop.time)).collect();
        Self { stops, stages, choosing, assets }
    }

    /// On some paths, the change from one stage to another in the driftless part of the asset.
    pub fn moves(&self, stages: [usize; 2], batch: &Batch, paths: &[usize]) -> Column {
        let [before, after] = stages.map(|stage| {
            let stop = self.stages[stage].stop;
            let (AssetMap { scale, floor, .. }, spots) =
                (self.assets[stop], &batch.fixings[stop].spots[..]);
            let gains = &batch.fixings[stop].gains;
            move |path: usize| {
                gains
                    .get(path)
                    .map_or_else(|| (spots[path] as f64 - floor) / scale, |&it| it.into())
            }
        });
        let [from, to] = stages.map(|stage| &batch.fixings[self.stages[stage].stop].leads[..]);
        if from.is_empty() {
            return column(paths.len(), |at| (after(paths[at]) - before(paths[at])) as f32);
        }
        let plain = |path: usize| after(path) * libm::exp(f64::from(from[path] - to[path]));
        column(paths.len(), |at| (plain(paths[at]) - before(paths[at])) as f32)
    }

    /// The next stage that holds a choice, or else the last of all.
    pub fn next_choice(&self, stage: usize) -> usize {
        let later = self.choosing.get(self.choosing.partition_point(|&other| other <= stage));
        later.copied().unwrap_or(self.stages.len() - 1)
    }

    fn run(
        &self,
        stage: usize,
        program: &Program,
        cohort: &Cohort,
        fixings: &[Fixings],
        forced: &[Column],
    ) -> Cohort {
        let Stage { event, stop, spans_step, discounts } = &self.stages[stage];
        cohort.after(
            (&program.events[*event].graph, discounts),
            &fixings[*stop],
            *spans_step,
            forced,
        )
    }

    pub fn graph<'a>(&self, stage: usize, program: &'a Program) -> &'a Graph {
        &program.events[self.stages[stage].event].graph
    }

    /// No rule is known yet, so each path uses its rights at random, at a rate of its own from
    /// seldom to always, unless that would end the trade.
    pub fn explore(
        &self,
        program: &Program,
        state: &[f64],
        number: usize,
        fixings: Vec<Fixings>,
    ) -> Batch {
        let mut batch = Batch { number, fixings, states: Vec::new(), known: Vec::new() };
        let seldom = 0.25 / self.choosing.len() as f64;
        let rates = Vec::from_iter((0..BATCH).map(|path| libm::pow(seldom, golden(path))));
        let mut cohort = Cohort::new(state);
        for stage in 0..self.choosing.last().map_or(0, |last| last + 1) {
            let choices = self.graph(stage, program).choices().count();
            let run = |forced: &[Column]| self.run(stage, program, &cohort, &batch.fixings, forced);
            let mut next = run(&batch.answers(stage, choices, |path| rates[path]));
            if choices == 0 {
                cohort = next;
                continue;
            }
            for other in [0.0, 1.0].map(|answer| run(&vec![vec![answer; BATCH]; choices])) {
                let ended = Vec::from_iter((0..BATCH).filter(|&path| next.has_ended(path)));
                for (own, other) in next.registers.iter_mut().zip(&other.registers) {
                    ended.iter().for_each(|&path| own[path] = other[path]);
                }
            }
            batch.states.push(std::mem::replace(&mut cohort, next));
        }
        batch
    }

    /// Follows the rules from the state that a stage left. Also returns the operations that took.
    ///
    /// A path stops at the next choice if it is then in a state whose future is known. That holds
    /// for all where using a right ends the trade, so the work then grows only as the dates do.
    pub fn follow(
        &self,
        mut stage: usize,
        program: &Program,
        batch: &Batch,
        state: Cohort,
    ) -> (Outcome, usize) {
        let (mut later, mut hedged, mut work) = (vec![0.0; BATCH], vec![0.0; BATCH], 0);
        let mut holdings = vec![vec![0.0; BATCH]; state.registers.len().min(MOST_HOLDINGS + 1) - 1];
        let living = Vec::from_iter((0..BATCH).filter(|&path| !state.has_ended(path)));
        let (mut cohort, mut known) = (state.select(&living), &batch.known[..]);
        while !cohort.paths.is_empty() && stage + 1 < self.stages.len() {
            let next = self.next_choice(stage);
            let moves = self.moves([stage, next], batch, &cohort.paths);
            for (gains, register) in holdings.iter_mut().zip((ENDED..).filter(|&it| it != PAID)) {
                let amounts = &cohort.registers[usize::from(register)];
                for ((&path, amount), change) in cohort.paths.iter().zip(amounts).zip(&moves) {
                    gains[path] += change * if register == ENDED { 1.0 } else { *amount };
                }
            }
            while stage < next {
                stage += 1;
                cohort = self.run(stage, program, &cohort, &batch.fixings, &[]);
                work += cohort.paths.len() * self.graph(stage, program).nodes.len();
            }
            let mut open = Vec::new();
            for (at, &path) in cohort.paths.iter().enumerate() {
                later[path] = cohort.paid(at) - state.paid(path);
                if let Some(known) = known.iter().find(|it| cohort.is_alike(at, &it.state, path)) {
                    later[path] += known.later[path];
                    hedged[path] = known.hedged[path];
                    let pairs = holdings.iter_mut().zip(&known.holdings);
                    pairs.for_each(|(gains, more)| gains[path] += more[path]);
                } else if !cohort.has_ended(at) {
                    open.push(at);
                }
            }
            (cohort, known) = (cohort.select(&open), &[]);
        }
        (Outcome { state, later, hedged, holdings }, work)
    }
}

impl Batch {
    /// Answers to a stage's first choices, each yes with the path's `chance`.
    pub fn answers(
        &self,
        stage: usize,
        count: usize,
        chance: impl Fn(usize) -> f64,
    ) -> Vec<Column> {
        let answers = |choice| {
            let key = [self.number, stage, choice].into_iter().fold(0, mixed);
            let uniform = |path| mixed(key, path) as f64 / u64::MAX as f64;
            (0..BATCH).map(|path| f32::from(uniform(path) < chance(path))).collect()
        };
        (0..count).map(answers).collect()
    }
}

/// The finaliser of SplitMix64 (Steele, Lea and Flood), as in the kernel.
fn mixed(key: u64, word: usize) -> u64 {
    let z = key.wrapping_add((word as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}
