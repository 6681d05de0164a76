//! Figures that are weighted sums of a basket trade's values, all on the same random numbers.
//!
//! Each sum is taken block by block and then tallied, so its error is that of the difference itself,
//! and ranges of paths merge exactly.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use hslv_kernel::internals::{
    BlockValue, Cases, Moved, beyond_noise, difference_estimate, journal_estimate,
};
use hslv_kernel::limits::MIN_PATHS;
use hslv_kernel::{BLOCK, BasketPricer, Tally};
use rayon::prelude::*;

use super::setting::Setting;
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::model::Model;

/// A bias is measured on one block in this many, as it is for one asset.
const BLOCKS_PER_CHECK: u64 = 4;
/// The most cases in one pass over a block. With more, the paths would leave the cache.
const MOST_CASES: usize = 48;

/// An underlying, by its position, under a model that has its dynamics and at a spot.
pub(in crate::price) type Move<'a> = (usize, &'a Model, f64);

/// One value: that in a setting, with some underlyings moved.
#[derive(Clone)]
pub(in crate::price) struct Case<'a> {
    pub setting: usize,
    pub moves: Vec<Move<'a>>,
}

pub(in crate::price) type Terms<'a> = Vec<(f64, Case<'a>)>;

/// The position of a figure among those of its [`Differences`].
#[derive(Clone, Copy)]
pub(in crate::price) struct Figure(usize);

type MoveKey = (usize, usize, u64);

fn key(&(position, model, spot): &Move<'_>) -> MoveKey {
    (position, model.as_bytes().as_ptr().addr(), spot.to_bits())
}

#[derive(Default)]
pub(in crate::price) struct Differences<'a> {
    pub settings: Vec<Setting<'a>>,
    /// Each with whether a figure needs it, and not only a bias.
    cases: Vec<(Case<'a>, bool)>,
    positions: HashMap<(usize, Vec<MoveKey>), usize>,
    /// For each figure, its sum and then its bias's: weights of cases, and the factor of the whole.
    sums: Vec<(Vec<(f64, usize)>, f64)>,
    /// For each setting, what 1 stands for in its values.
    units: Vec<f64>,
}

/// Some cases of one setting, which the kernel runs together.
struct Pass<'a> {
    setting: usize,
    is_check: bool,
    cases: Vec<usize>,
    moved: Vec<Moved<'a>>,
    tracks: Vec<u16>,
}

impl<'a> Differences<'a> {
    /// Adds a setting, and returns its case in which nothing is moved.
    pub fn within(&mut self, setting: Setting<'a>) -> Result<Case<'a>> {
        self.units.push(setting.trade.notional * setting.with_pricer(|it| Ok(Cases::unit(it)))?);
        self.settings.push(setting);
        Ok(Case { setting: self.settings.len() - 1, moves: Vec::new() })
    }

    /// Adds the sum of `terms`. That of `bias` estimates its bias, which its error will cover.
    pub fn figure(&mut self, terms: Terms<'a>, bias: Terms<'a>) -> Figure {
        for (terms, is_needed) in [(terms, true), (bias, false)] {
            let mut weighted = Vec::from_iter(terms.into_iter().map(|(weight, case)| {
                (weight * self.units[case.setting], self.position(case, is_needed))
            }));
            // The tallies want sums near 1.
            let weights = weighted.iter().map(|it| it.0);
            let factor = weights.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
            weighted.iter_mut().filter(|_| factor != 0.0).for_each(|it| it.0 /= factor);
            self.sums.push((weighted, factor));
        }
        Figure(self.sums.len() / 2 - 1)
    }

    fn position(&mut self, mut case: Case<'a>, is_needed: bool) -> usize {
        let Setting { models, lowered, .. } = &self.settings[case.setting];
        case.moves.retain(|it| key(it) != key(&(it.0, models[it.0], lowered[it.0].spot)));
        case.moves.sort_by_key(|it| it.0);
        let keys = (case.setting, case.moves.iter().map(key).collect());
        let at = *self.positions.entry(keys).or_insert(self.cases.len());
        self.cases.extend((at == self.cases.len()).then_some((case, false)));
        self.cases[at].1 |= is_needed;
        at
    }

    fn passes(&self) -> Vec<Pass<'a>> {
        let kind = |&at: &usize| (self.cases[at].0.setting, !self.cases[at].1);
        let mut order = Vec::from_iter(0..self.cases.len());
        order.sort_by_key(kind);
        let pass = |cases: &[usize]| {
            let ((setting, is_check), mut keys) = (kind(&cases[0]), Vec::new());
            let (count, mut moved, mut tracks) =
                (self.settings[setting].models.len(), Vec::new(), Vec::new());
            for &case in cases {
                let mut own = Vec::from_iter(0..count as u16);
                for it @ &(underlying, model, spot) in &self.cases[case].0.moves {
                    let at = keys.iter().position(|other| *other == key(it)).unwrap_or_else(|| {
                        keys.push(key(it));
                        moved.push(Moved { underlying, model: model.view(), spot });
                        moved.len() - 1
                    });
                    own[underlying] = (count + at) as u16;
                }
                tracks.extend(own);
            }
            Pass { setting, is_check, cases: cases.into(), moved, tracks }
        };
        order
            .chunk_by(|a, b| kind(a) == kind(b))
            .flat_map(|it| it.chunks(MOST_CASES))
            .map(pass)
            .collect()
    }

    pub fn tallies(&self) -> usize {
        self.sums.len()
    }

    /// Adds a range of paths to the tallies. Any thread can take any block.
    pub fn run(&self, paths: Range<u64>, tallies: &mut [Tally], machine: &Machine) -> Result<()> {
        let (passes, simd) = (&self.passes(), machine.backend()?);
        let mut plans = vec![Vec::new(); passes.len()];
        let pricer = |(pass, plan)| {
            let Pass { setting, moved, tracks, .. }: &Pass<'_> = pass;
            self.settings[*setting].pricer((moved, tracks), plan)
        };
        let pricers = &passes.iter().zip(&mut plans).map(pricer).collect::<Result<Vec<_>>>()?;
        let (bytes, next) =
            (pricers.iter().map(BasketPricer::scratch_bytes).max(), AtomicU64::new(paths.start));
        let work = |_| -> Result<Vec<Tally>> {
            let (mut own, mut scratch) = (Vec::new(), Vec::new());
            let (mut values, mut found) =
                (vec![BlockValue::default(); self.cases.len()], Vec::new());
            loop {
                let start = next.fetch_add(BLOCK as u64, Ordering::Relaxed);
                if start >= paths.end {
                    return Ok(own);
                }
                own.resize(self.sums.len(), Tally::default());
                scratch.resize(bytes.unwrap_or(0), 0);
                let block = start..paths.end.min(start + BLOCK as u64);
                let checks = (start / BLOCK as u64).is_multiple_of(BLOCKS_PER_CHECK);
                for (pass, pricer) in
                    passes.iter().zip(pricers).filter(|it| checks || !it.0.is_check)
                {
                    found.resize(pass.cases.len(), BlockValue::default());
                    Cases::run(pricer, block.clone(), (simd, &mut scratch), &mut found, None)?;
                    pass.cases.iter().zip(&found).for_each(|(&at, value)| values[at] = *value);
                    if machine.report("pricing", block.end as f64 / paths.end as f64).is_break() {
                        next.store(paths.end, Ordering::Relaxed);
                        return Err(Failure::cancelled());
                    }
                }
                for ((terms, _), tally) in
                    self.sums.iter().zip(&mut own).step_by(if checks { 1 } else { 2 })
                {
                    let mut sum = BlockValue::default();
                    terms.iter().for_each(|&(weight, case)| sum.add(weight, &values[case]));
                    sum.add_to(tally);
                }
            }
        };
        let workers = (0..rayon::current_num_threads()).into_par_iter().with_max_len(1);
        for own in workers.map(work).collect::<Vec<_>>() {
            tallies.iter_mut().zip(&own?).for_each(|(sum, part)| sum.merge(part));
        }
        Ok(())
    }

    /// A figure's value and its error.
    pub fn estimate(&self, Figure(at): Figure, tallies: &[Tally]) -> Result<[f64; 2]> {
        let sum = |at: usize| match (self.sums[at].1, &tallies[at]) {
            (_, tally) if tally.paths() < MIN_PATHS => Ok([0.0; 2]),
            (factor, tally) => {
                let is_price = self.sums[at].0.len() == 1;
                let found =
                    if is_price { journal_estimate(tally) } else { difference_estimate(tally) };
                found.map(|it| [it.value * factor, it.std_error * factor.abs()])
            }
        };
        let explain = |_| {
            let cause = "on some paths it gives no number, or one too large to add up; look for a \
                         division by 0, or the root or logarithm of a number that is not positive";
            Failure::input(cause).at(self.settings[0].resolved.place())
        };
        let ([value, noise], bias) =
            (sum(2 * at).map_err(explain)?, sum(2 * at + 1).map_err(explain)?);
        Ok([value, libm::hypot(noise, beyond_noise(bias))])
    }
}
