//! The order in which a book is run, so that trades share their paths and hedges where that leaves
//! the bits of each as they are alone.

use super::Pricer;
use super::bump::Bump;
use super::sampling::{self, Sampling};
use super::step_limits::StepLimits;
use super::timeline::next_stop;
use crate::date::Date;
use crate::error::Error;
use crate::limits::MAX_STEPS;
use crate::model::Model;
use crate::trade::Trade;
use bytemuck::{Pod, Zeroable};
use core::slice;

/// What a trade shares with the one before it in the plan.
pub(super) const NOTHING: u16 = 0;
pub(super) const PATHS: u16 = 1;
/// Its paths, and its state and hedge too.
pub(super) const STATE: u16 = 2;

const OWN_HEDGE: u32 = u32::MAX;

/// What is worked out once for a trade.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    /// A hash of the step limits, the bump, the knots and the dates, which brings like trades together.
    grid: u64,
    pub expiry: f64,
    /// At the expiry, x has about this variance, and the asset is `origin` eˣ + `floor`.
    pub variance: f64,
    pub origin: f64,
    pub floor: f32,
    pub limits: StepLimits,
    /// All zeros without Greeks.
    pub bump: Bump,
    hedge: u32,
    /// Its position in the book.
    pub position: u32,
    pub shares: u16,
    /// The count of Sobol intervals in its life, as [`sampling::spacing`] takes it.
    intervals: u16,
}

impl Entry {
    #[inline(never)]
    fn new(pricer: &Pricer<'_>, position: usize, trade: &Trade<'_>, bump: Bump) -> Self {
        let (model, expiry, greeks) = (&pricer.model, trade.expiry(), pricer.options.greeks);
        let asset = model.asset_map(expiry);
        let mut entry = Self {
            expiry,
            origin: asset.scale,
            floor: asset.floor as f32,
            variance: model.rough_variance(expiry),
            limits: StepLimits::of(trade, model),
            bump,
            position: position as u32,
            intervals: sampling::intervals(periods(trade)),
            ..Self::zeroed()
        };
        // With Greeks, each trade needs its own room for the sums of the bumped runs.
        let key = trade.hedge_key(&pricer.hedge_view(0.0, 0.0, &entry)).filter(|_| !greeks);
        entry.hedge = key.map_or(OWN_HEDGE, |key| (key as u32) << 1);
        let words: [u32; 3] = bytemuck::must_cast(entry.limits);
        let hash = |hash: u64, word: u64| {
            (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let settings = words
            .into_iter()
            .map(u64::from)
            .fold(bytemuck::must_cast::<_, u32>(entry.bump).into(), hash);
        let times = stops(trade).chain(entry.spacing(pricer.options.sampling));
        entry.grid = times.map(f64::to_bits).fold(settings, hash);
        entry
    }

    /// The years between its knots, under Sobol sampling.
    pub fn spacing(&self, sampling: Sampling) -> Option<f64> {
        (sampling == Sampling::Sobol).then(|| sampling::spacing(self.expiry, self.intervals))
    }

    fn precedes(&self, other: &Self) -> bool {
        let order = |it: &Self| [it.grid, it.expiry.max(0.0).to_bits(), it.hedge.into()];
        order(self) < order(other)
    }

    fn shares_with(&self, last: &Self, pricer: &Pricer<'_>) -> Option<u16> {
        let settings =
            |it: &Self| (it.grid, it.limits, it.bump, it.spacing(pricer.options.sampling));
        let alike = settings(self) == settings(last);
        let dates = |entry: &Self| pricer.book.get(entry.position as usize).map(stops);
        let same_hedge =
            self.hedge != OWN_HEDGE && self.hedge == last.hedge && self.expiry == last.expiry;
        (alike && dates(self)?.eq(dates(last)?)).then_some(if same_hedge { STATE } else { PATHS })
    }
}

/// The dates that shape a trade's grid.
fn stops<'a>(trade: &'a Trade<'a>) -> impl Iterator<Item = f64> + use<'a> {
    let mut date = 0.0;
    core::iter::from_fn(move || {
        date = next_stop(slice::from_ref(trade), Date::of(date));
        date.is_finite().then_some(date)
    })
}

/// The periods into which its dates cut its life, or 0 if it has no dates but its expiry.
pub(super) fn periods(trade: &Trade<'_>) -> usize {
    match stops(trade).filter(|&date| Date::of(date).is_before(trade.expiry())).count() {
        0 => 0,
        dates => dates + 1,
    }
}

#[inline(never)]
pub(super) fn check(model: &Model<'_>, book: &[Trade<'_>]) -> Result<(), Error> {
    check_on(model.horizon(), 0, book)
}

/// The same where a script may read the levels of so many `underlyings`.
#[inline(always)]
pub(super) fn check_on(horizon: f64, underlyings: usize, book: &[Trade<'_>]) -> Result<(), Error> {
    for (index, trade) in book.iter().enumerate() {
        let refusal = |(field, rule)| Error::Trade { index, field, rule };
        trade.check_on(underlyings).map_err(refusal)?;
        trade.needs().grid_only.map_or(Ok(()), |&why| Err(refusal(why)))?;
        if Date::of(horizon).is_before(trade.expiry()) {
            return Err(Error::PastHorizon { index, expiry: trade.expiry(), horizon });
        }
        if stops(trade).nth(MAX_STEPS).is_some() {
            return Err(refusal(("its dates", "be at most 50,000")));
        }
    }
    Ok(())
}

/// Fills in an entry for each trade, in order of grid, expiry and hedge.
#[inline(always)] // So that a firmware that never asks for Greeks does not link their bumps.
pub(super) fn build(pricer: &Pricer<'_>, greeks: bool, entries: &mut [Entry]) {
    for (position, (entry, trade)) in entries.iter_mut().zip(pricer.book).enumerate() {
        let bump = if greeks { Bump::of(pricer, trade) } else { Bump::zeroed() };
        *entry = Entry::new(pricer, position, trade, bump);
    }
    order(pricer, entries);
}

fn order(pricer: &Pricer<'_>, entries: &mut [Entry]) {
    sort(entries);
    let mut last: Option<&Entry> = None;
    for entry in entries {
        entry.shares = last.and_then(|last| entry.shares_with(last, pricer)).unwrap_or(NOTHING);
        last = Some(entry);
    }
}

/// Heapsort. The standard library's sorts can panic, and are several times as large.
fn sort(entries: &mut [Entry]) {
    let count = entries.len();
    for round in (0..count + count / 2).rev() {
        let mut root = round.saturating_sub(count);
        if let Ok([top, end]) = entries.get_disjoint_mut([0, round]) {
            core::mem::swap(top, end);
        }
        let heap = sure!(entries.get_mut(..round.min(count)));
        loop {
            let left = 2 * root + 1;
            let children = heap.get(left).zip(heap.get(left + 1));
            let child = left + usize::from(children.is_some_and(|(a, b)| a.precedes(b)));
            match heap.get_disjoint_mut([root, child]) {
                Ok([above, below]) if above.precedes(below) => core::mem::swap(above, below),
                _ => break,
            }
            root = child;
        }
    }
}
