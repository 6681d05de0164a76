//! Pieces of the kernel on their own, for hslv's study and benchmarks.
//!
//! They are no part of the kernel's interface, and may change in any release.

pub use crate::cache::format as cache;
use crate::calibrate::Shard;
use crate::calibrate::bins::{Bins, Edges};
use crate::calibrate::histogram::{CELLS, HistogramScale, Recorder};
pub use crate::compat::method::Method;
use crate::date::Date;
use crate::dynamics::Dynamics;
pub use crate::grid::adjoint::{Exposure, Flow, Response};
pub use crate::grid::endings::Endings;
pub use crate::grid::outlook::Outlook;
use crate::lanes::{BLOCK, Column, LivePaths, Scalar};
use crate::leverage::Axis;
pub use crate::model::Settlement;
pub use crate::model::edit::Edit;
pub use crate::model::format::reseal;
pub use crate::posting::{Event, Posting};
use crate::price::Tally;
pub use crate::price::basket::Moved;
pub use crate::price::basket::adjoint::BasketAdjoint;
pub use crate::price::basket::cases::{BlockValue, Cases};
pub use crate::price::basket::trace::{
    BasketFixings, BasketSnapshot, basket_trace_bytes, trace_basket,
};
pub use crate::price::journal::{BlockSums, Journal, journal_estimate, run_journal};
pub use crate::price::path_adjoint::PathAdjoint;
pub use crate::price::{
    bump_crosses_a_level, check_pricing_spot, rough_variance, run_with_tape, simulating,
    tallies_per_trade, tape_bytes,
};
use crate::random::{Draws, Purpose, Stream};
use crate::schemes::Any;
pub use crate::script::format as script;
use crate::simd::Simd;
use crate::trade::Trade;
pub use crate::trade::{KnockStatus, Replay};
use crate::variance::{Columns, VarianceStep};

/// A tally as words, for sending to another process of the same release.
pub type TallyWords = [u64; size_of::<Tally>() / 8];

/// The words of a tally.
pub fn tally_to_words(tally: Tally) -> TallyWords {
    bytemuck::cast(tally)
}

/// The inverse of [`tally_to_words`].
pub fn tally_from_words(words: TallyWords) -> Tally {
    bytemuck::cast(words)
}

/// A payoff's mean without control variates: undiscounted, and over the forward if it pays in spot.
pub fn raw_mean(tally: &Tally) -> f64 {
    tally.raw_mean()
}

/// The model with no funding spread accruing until `time`, for a value as of then.
pub fn funded_from(mut model: crate::Model<'_>, time: f64) -> crate::Model<'_> {
    model.funded_from = time;
    model
}

/// The model for trades that pay in another currency.
pub fn settled<'a>(mut model: crate::Model<'a>, settlement: Settlement<'a>) -> crate::Model<'a> {
    model.settlement = crate::hosted::Hosted::new(Some(settlement));
    model
}

/// The model under which Monte Carlo cuts into `parts` the steps that a trade's dates and limits set.
pub fn with_step_parts(mut model: crate::Model<'_>, parts: Option<u8>) -> crate::Model<'_> {
    model.step_parts = crate::hosted::Hosted::new(parts);
    model
}

/// The drift of a quanto's Brownian motion, or 0.
pub fn quanto_drift(model: &crate::Model<'_>) -> f64 {
    model.quanto_drift()
}

/// What that drift has added to x on each path. It is empty without a quanto.
pub fn quanto_leads<'a>(snapshot: &crate::Snapshot<'a>) -> &'a [f32] {
    snapshot.leads
}

/// The largest size of that drift.
pub const LARGEST_QUANTO_DRIFT: f64 = crate::quanto::LARGEST_DRIFT;

/// The points of the asset's own curves.
pub fn own_carry<'a>(model: &crate::Model<'a>) -> impl Iterator<Item = crate::Carry> + use<'a> {
    model.own_carry()
}

/// The integral of the asset's own dividend yield up to `time`.
pub fn yield_integral(model: &crate::Model<'_>, time: f64) -> f64 {
    model.own_integrals(time).1
}

/// The records of a script.
pub fn script_sections<'a>(script: &crate::Script<'a>) -> script::Sections<'a> {
    script.sections()
}

/// The dates on which paths are shown to a trade.
pub fn dates<'a>(trade: &'a Trade<'a>) -> impl Iterator<Item = f64> + use<'a> {
    core::iter::successors(trade.first_date(), |&date| trade.date_after(Date::of(date).until))
}

/// The levels around which a trade's price bends sharply, each with the date from which it does. A
/// level of `None` stands for any.
pub fn kinks(trade: &Trade<'_>) -> impl Iterator<Item = (Option<f64>, f64)> + use<> {
    let levels = trade.kinks().into_iter().flatten().map(|it| (Some(it.level), it.date));
    levels.chain(trade.first_look().0.map(|date| (None, date)))
}

/// Whether a trade pays in the asset's units rather than near 1.
pub fn pays_in_spot(trade: &Trade<'_>) -> bool {
    trade.needs().pays_in_spot
}

/// [`raw_mean`] with its standard error.
pub fn raw_estimate(tally: &Tally) -> Result<crate::Estimate, crate::Error> {
    tally.raw_estimate()
}

/// The mean of a sum of cases on the same paths, whose largest weight is 1. Hedges are kept in single
/// precision, and their differences may be no more than its rounding.
pub fn difference_estimate(tally: &Tally) -> Result<crate::Estimate, crate::Error> {
    journal_estimate(&tally.beyond(f64::from(f32::EPSILON)))
}

/// The size of what an estimate estimates, less what its noise adds to that.
pub fn beyond_noise([value, std_error]: [f64; 2]) -> f64 {
    crate::Estimate { value, std_error }.beyond_noise()
}

/// Runs some shards of one step, for less than they would cost apart.
pub fn run_shards<'a>(shards: &mut dyn Iterator<Item = Shard<'a>>) {
    if let Some(first) = shards.next() {
        first.run_before(shards);
    }
}

/// Each path of a pricing block at a step: two normals, and a uniform.
pub fn draw(simd: Simd, seed: u64, block: u64, step: usize, columns: &mut [[f32; BLOCK]; 3]) {
    let draws = bytemuck::must_cast_mut(columns);
    Stream::new(seed, Purpose::Pricing, block, step).draw(simd, LivePaths::ALL, draws);
}

/// Steps a block's variance on the caller's normals ΔW / √τ, in double precision. It updates the
/// scheme's `state`, which starts at v0, and returns V′ and Z = ∫√V dW. The seed gives the rest.
pub fn step_variance(
    dynamics: &Dynamics,
    tau: f64,
    seed: u64,
    state: &mut [f64; BLOCK],
    normals: &[f64; BLOCK],
) -> [[f64; BLOCK]; 2] {
    let step = VarianceStep::new(dynamics, tau);
    let stream = Stream::new(seed, Purpose::Pricing, 0, 0);
    let mut draws: Draws = bytemuck::Zeroable::zeroed();
    stream.draw(Simd::detect(), LivePaths::ALL, &mut draws);
    draws.variance = normals.map(|normal| normal as f32);
    let (before, mut noise): (Column<f64>, _) = (*state, [0.0; BLOCK]);
    let (spare, live) = (&mut [0.0; BLOCK], LivePaths::ALL);
    let mut columns = Columns { before: &before, after: state, noise: &mut noise, spare, live };
    step.advance::<Scalar<f64>, Any>((), stream, &draws, &mut columns);
    [state.map(|v| v.max(step.least_variance())), noise]
}

/// Calls `visit` with the mean x and the mean V of each of the paper's bins of some paths,
/// given as (x, V).
pub fn bin_means(paths: &[(f64, f64)], bins: usize, visit: &mut dyn FnMut(f64, f64)) {
    let count = paths.len() as u64;
    let spread = paths.iter().map(|(x, _)| x * x).sum::<f64>() / count as f64;
    let largest = paths.iter().map(|&(_, v)| v).fold(f64::MIN_POSITIVE, f64::max);
    let scale =
        HistogramScale { axis: Axis::new(spread), quantum: largest / 8e6, least_variance: 0.0 };
    let mut histogram = [[0; 2]; CELLS];
    let mut recorder = Recorder::new(scale, &mut histogram);
    for block in paths.chunks(BLOCK) {
        let (mut xs, mut vs) = ([0.0; BLOCK], [0.0; BLOCK]);
        for ((x, v), path) in xs.iter_mut().zip(&mut vs).zip(block) {
            (*x, *v) = (path.0, path.1 as f32);
        }
        recorder.record(&xs, &vs, block.len());
    }
    recorder.flush();
    let edges = Edges::equal(count, bins);
    let mut estimate = Bins::default();
    estimate.estimate(&histogram, &scale, &edges, 1.0);
    estimate.xs.iter().zip(&estimate.variances).for_each(|(&x, &v)| visit(x.into(), v.into()));
}
