//! Finds a hedge for any script by trying it: what would it pay if the asset moved to a level now
//! and stayed there? The answer, as a few straight lines, is a payoff whose delta and vega the
//! kernel can hold. Their gains have mean zero, so a poor fit costs precision and adds no bias.

use std::ops::Range;

use hslv_kernel::internals::Replay;
use hslv_kernel::internals::script::Guide;
use hslv_kernel::limits::SAME_DATE;
use hslv_kernel::{self as kernel, BLOCK};

use super::program::Program;
use crate::failure::Result;

/// The life that is left is cut into this many stages, each with a guide of its own.
const STAGES: usize = 4;
/// The levels that are tried reach this many standard deviations from the spot.
const REACH: f64 = 3.5;
const EDGES: usize = 6;

/// The sums of 1, x, y, x² and xy, weighted, over the levels up to each.
struct Sums(Vec<[f64; 5]>);

impl Sums {
    /// The intercept and the slope of the best line over a range, and the squares that it explains.
    fn line(&self, Range { start, end }: Range<usize>) -> (f64, f64, f64) {
        let [n, x, y, xx, xy] = [0, 1, 2, 3, 4].map(|at| self.0[end][at] - self.0[start][at]);
        let (spread, together) = (xx - x * x / n, xy - x * y / n);
        let slope = together / spread;
        ((y - slope * x) / n, slope, y * y / n + slope * together)
    }
}

/// Splits the levels where that explains most, until nothing is left to explain.
fn fit(from: f64, spot: f64, levels: &[f64; BLOCK], values: &[f64; BLOCK]) -> Option<Guide> {
    const SHORTEST: usize = 3;
    let (mut sums, mut squares) = (Sums(vec![[0.0; 5]]), 0.0);
    for (at, (level, y)) in levels.iter().zip(values).enumerate() {
        let (x, weight) = (level - spot, libm::exp(-deviations(at).powi(2) / 4.0));
        let terms = [1.0, x, *y, x * x, x * y];
        sums.0.push(std::array::from_fn(|term| sums.0[at][term] + weight * terms[term]));
        squares += weight * y * y;
    }
    let mut cuts = vec![0, BLOCK];
    while cuts.len() < EDGES + 2 {
        let explained = |range| sums.line(range).2;
        let splits = cuts.windows(2).flat_map(|pair| {
            let (start, end) = (pair[0], pair[1]);
            let gain =
                move |cut| explained(start..cut) + explained(cut..end) - explained(start..end);
            (start + SHORTEST..=end - SHORTEST).map(move |cut| (gain(cut), cut))
        });
        match splits.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((gain, cut)) if gain > 1e-4 * squares => {
                cuts.insert(cuts.partition_point(|&c| c < cut), cut)
            }
            _ => break,
        }
    }
    let lines: Vec<_> = cuts.windows(2).map(|pair| sums.line(pair[0]..pair[1])).collect();
    let mut edges = [[0.0; 3]; EDGES];
    for ((edge, pair), &cut) in edges.iter_mut().zip(lines.windows(2)).zip(&cuts[1..]) {
        let (level, bend) = ((levels[cut - 1] + levels[cut]) / 2.0, pair[1].1 - pair[0].1);
        *edge = [level, pair[1].0 - pair[0].0 + bend * (level - spot), bend];
    }
    let slope = lines[0].1;
    let sound = edges.as_flattened().iter().chain([&slope]).all(|number| number.abs() < 1e15);
    let edges = edges.map(|edge| edge.map(f64::to_le_bytes));
    sound.then_some(Guide { from: from.to_le_bytes(), slope: slope.to_le_bytes(), edges })
}

fn deviations(at: usize) -> f64 {
    REACH * (2.0 * (at as f64 + 0.5) / BLOCK as f64 - 1.0)
}

impl Program {
    /// Sets the guides and the kinks, for a trade that is priced at `spot` from `state`.
    pub(crate) fn aim(
        &mut self,
        model: &kernel::Model<'_>,
        spot: f64,
        state: Option<&[f64]>,
    ) -> Result<()> {
        let (age, life) = (self.age(), self.last);
        let deviation = |time| kernel::internals::rough_variance(model, time).sqrt();
        // The level on each side that asks for the smallest bump, by the kernel's rule.
        for (kink, above) in self.kinks.iter_mut().zip([false, true]) {
            let bump = |&(level, date): &(f64, f64)| {
                let clearance = (level / spot - 1.0).abs() - 3.0 * deviation(date);
                (clearance / 2.0).max(deviation(date) / 4.0)
            };
            let side =
                self.levels.iter().filter(|(level, _)| *level > 0.0 && (*level > spot) == above);
            *kink = side.copied().min_by(|a, b| bump(a).total_cmp(&bump(b))).unwrap_or_default();
        }

        let levels = std::array::from_fn(|at| spot * libm::exp(deviations(at) * deviation(life)));
        let bytes = self.bytes();
        let trade = kernel::Trade::new(kernel::Contract::Script(kernel::Script::parse(&bytes)?));
        let mut registers = vec![[0.0; BLOCK]; Replay::registers(&trade)];
        let stages: [f64; STAGES] =
            std::array::from_fn(|stage| age + life * stage as f64 / STAGES as f64);
        // Until its stage a path rests at the level nearest the spot at which the trade lives on.
        let mut resting = [Some(spot); STAGES];
        for (stage, &from) in stages.iter().enumerate() {
            let Some(rest) = resting[stage] else { break };
            let mut replay = Replay::new(&trade, age, model, &mut registers)?;
            state.into_iter().for_each(|state| replay.resume(state));
            replay.move_to(rest);
            let (mut time, mut moved) = (age - SAME_DATE, false);
            while let Some(date) = replay.next_date(time) {
                if !moved && date > from + SAME_DATE {
                    replay.spread_to(&levels);
                    moved = true;
                }
                replay.stay();
                replay.observe(date);
                time = date + SAME_DATE;
                if stage == 0 && moved {
                    let living =
                        levels.iter().zip(replay.ended()).filter(|(_, ended)| **ended == 0.0);
                    let nearest = living
                        .map(|(level, _)| *level)
                        .min_by(|a, b| (a - spot).abs().total_cmp(&(b - spot).abs()));
                    let later = stages
                        .iter()
                        .zip(&mut resting)
                        .filter(|(from, _)| date <= **from + SAME_DATE);
                    later.for_each(|(_, resting)| *resting = nearest);
                }
            }
            self.guides.extend(fit(from, spot, &levels, &replay.value()));
        }
        Ok(())
    }
}
