//! Finds control variates for any script by trying it: what would it pay if the asset moved to a
//! level now and stayed there? The answer, as a few straight lines, is a payoff whose delta and vega
//! the kernel can hold: `pay max(S - 100, 0)` gives two lines that meet at 100. The hedges' gains
//! have mean zero, so a poor fit, or a poor choice of the constants here, adds noise and no bias.

use std::ops::Range;

use hslv_kernel::internals::script::ControlVariate;
use hslv_kernel::internals::{Replay, rough_variance};
use hslv_kernel::{self as kernel, BLOCK, Model};

use super::kinks;
use crate::failure::Result;
use crate::trade::script::graph::FIRST_VARIABLE;
use crate::trade::script::program::{Event, Program};
use crate::trade::time::precedes;

/// The life that is left is cut into this many stages, each with a control variate of its own.
const STAGES: usize = 4;
/// The levels that are tried reach this many standard deviations, which 1 path in 2,000 passes.
const REACH: f64 = 3.5;
/// As many as the stored form holds.
const EDGES: usize = 6;
/// A line through fewer levels would fit a jump as a steep slope.
const FEWEST_LEVELS: usize = 3;
/// An edge must explain this share of the squared payoff, which is 1% of its size.
const LEAST_GAIN: f64 = 1e-4;

/// y = `intercept` + `slope` × x, which explains this much of the sum of y².
struct Line {
    intercept: f64,
    slope: f64,
    explained: f64,
}

/// The least-squares line over a range. `sums` has those of 1, x, y, x² and xy up to each level.
fn line(sums: &[[f64; 5]], Range { start, end }: Range<usize>) -> Line {
    let [n, x, y, xx, xy] = std::array::from_fn(|term| sums[end][term] - sums[start][term]);
    let (variance, covariance) = (xx - x * x / n, xy - x * y / n);
    let slope = covariance / variance;
    Line { intercept: (y - slope * x) / n, slope, explained: y * y / n + slope * covariance }
}

/// Splits the levels where that explains most, until nothing is left to explain.
fn fit(from: f64, spot: f64, levels: &[f64], values: &[f64]) -> Option<ControlVariate> {
    let (mut sums, mut squares) = (vec![[0.0; 5]], 0.0);
    for (at, (level, y)) in levels.iter().zip(values).enumerate() {
        // The weight is a normal density of twice the variance, so that the wings count too.
        let (x, weight) = (level - spot, libm::exp(-deviations(at).powi(2) / 4.0));
        let terms = [1.0, x, *y, x * x, x * y];
        sums.push(std::array::from_fn(|term| sums[at][term] + weight * terms[term]));
        squares += weight * y * y;
    }
    let mut cuts = vec![0, BLOCK];
    while cuts.len() < EDGES + 2 {
        let explained = |range| line(&sums, range).explained;
        let splits = cuts.iter().zip(&cuts[1..]).flat_map(|(&start, &end)| {
            let gain =
                move |cut| explained(start..cut) + explained(cut..end) - explained(start..end);
            (start + FEWEST_LEVELS..=end - FEWEST_LEVELS).map(move |cut| (gain(cut), cut))
        });
        let best = splits.max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, cut)) = best.filter(|&(gain, _)| gain > LEAST_GAIN * squares) else { break };
        cuts.insert(cuts.partition_point(|&other| other < cut), cut);
    }
    let lines: Vec<_> = cuts.windows(2).map(|pair| line(&sums, pair[0]..pair[1])).collect();
    let mut edges = [[0.0; 3]; EDGES];
    for (at, &cut) in cuts[1..lines.len()].iter().enumerate() {
        let (left, right) = (&lines[at], &lines[at + 1]);
        let (level, bend) = ((levels[cut - 1] + levels[cut]) / 2.0, right.slope - left.slope);
        edges[at] = [level, right.intercept - left.intercept + bend * (level - spot), bend];
    }
    let slope = lines[0].slope;
    let sound = edges.as_flattened().iter().chain([&slope]).all(|number| number.abs() < 1e15);
    let edges = edges.map(|edge| edge.map(f64::to_le_bytes));
    sound.then_some(ControlVariate { from: from.to_le_bytes(), slope: slope.to_le_bytes(), edges })
}

fn deviations(at: usize) -> f64 {
    REACH * (2.0 * (at as f64 + 0.5) / BLOCK as f64 - 1.0)
}

impl Program {
    /// The dates ahead, without those inside a run of a monitoring that only sets flags: on a path
    /// that stays, they change nothing.
    fn telling_dates(&self) -> Vec<f64> {
        let sets_flags = |event: &Event| {
            let is_flag = |at: u8| {
                at.checked_sub(FIRST_VARIABLE)
                    .is_none_or(|at| self.variables[usize::from(at)].is_flag)
            };
            event.monitors
                && event.graph.payments().next().is_none()
                && event.graph.changes().all(|(at, _)| is_flag(at))
        };
        let ahead = Vec::from_iter(self.events.iter().filter(|event| event.to >= 0.0));
        let runs = ahead.chunk_by(|a, b| !a.is_watch && a.code == b.code && sets_flags(a));
        let mut dates = Vec::from_iter(runs.flat_map(|run| [run[0].from, run[run.len() - 1].to]));
        dates.retain(|&date| date >= 0.0);
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        dates
    }

    /// Also chooses the kinks. The program is the `contract`, and is priced at `spot` from `state`.
    /// Where that is a basket's, its `underlyings` are at these levels, and move in proportion.
    pub(crate) fn fit_control_variates(
        &mut self,
        contract: kernel::Contract<'_>,
        model: &Model<'_>,
        (spot, underlyings): (f64, &[f64]),
        state: &[f64],
    ) -> Result<()> {
        let deviation = |time| rough_variance(model, time).sqrt();
        self.kinks = kinks::nearest(&self.levels, spot, deviation);
        let (age, life, dates) = (self.age(), self.last, self.telling_dates());
        let levels = std::array::from_fn(|at| spot * libm::exp(deviations(at) * deviation(life)));
        let trade = kernel::Trade::new(contract);
        let mut registers = vec![[0.0; BLOCK]; Replay::registers(&trade)];
        let stages: [f64; STAGES] =
            std::array::from_fn(|stage| age + life * stage as f64 / STAGES as f64);
        // Until its stage a path rests at the level nearest the spot at which the trade lives on.
        let mut resting = [Some(spot); STAGES];
        for (stage, &from) in stages.iter().enumerate() {
            let Some(rest) = resting[stage] else { break };
            let mut replay = Replay::new(&trade, age, model, &mut registers)?;
            replay.resume(state);
            replay.move_to(rest);
            let follow = |replay: &mut Replay<'_>, levels: &[f64; BLOCK]| {
                for (column, own) in replay.levels().iter_mut().zip(underlyings) {
                    *column =
                        levels.map(|level| if spot > 0.0 { own * level / spot } else { *own });
                }
            };
            follow(&mut replay, &[rest; BLOCK]);
            let mut moved = false;
            for date in dates.iter().map(|date| date + age) {
                if !moved && precedes(from, date) {
                    replay.spread_to(&levels);
                    follow(&mut replay, &levels);
                    moved = true;
                }
                replay.stay();
                replay.observe(date);
                if stage == 0 && moved {
                    let living =
                        (0..BLOCK).filter(|&at| replay.ended()[at] == 0.0).map(|at| levels[at]);
                    let nearest =
                        living.min_by(|a, b| (a - spot).abs().total_cmp(&(b - spot).abs()));
                    resting[stages.partition_point(|&from| precedes(from, date))..].fill(nearest);
                }
            }
            self.control_variates.extend(fit(from, spot, &levels, &replay.value()));
        }
        Ok(())
    }
}
