//! The paths that the rules are fitted on, as a script's dates see them.

use hslv_kernel::internals::{check_pricing_spot, quanto_leads, rough_variance};
use hslv_kernel::{self as kernel, BLOCK, Pricer, Simd, Snapshot};

use crate::failure::Result;
use crate::trade::time::precedes;

/// The paths of a batch. A few dozen of its columns fit in a processor's second cache.
pub const BATCH: usize = 4 * BLOCK;
/// "rule" in ASCII. A pricing with this seed would reach the pilot's paths only after two billion.
pub const SEED: u64 = 0x7275_6c65;
pub const FIRST_PATH: u64 = 1 << 31;
/// The paths start this many standard deviations of the trade's life either side of the spot, and
/// at most this far. That is twice the bump for Greeks, so a rule holds at the bumped spots too.
const START_DEVIATIONS: f64 = 0.24;
const WIDEST_START: f64 = 0.05;
/// A path's extreme lies beyond that of its steps' ends by this many of a step's standard
/// deviations (Broadie, Glasserman and Kou, 1997).
const OVERSHOOT: f64 = 0.5826;

/// One number for each path. A rule needs no more than single precision.
pub type Column = Vec<f32>;

/// A batch of paths on one date. What the script does not read then is empty.
#[derive(Clone, Default)]
pub struct Fixings {
    pub spots: Column,
    pub variances: Column,
    /// The lows and the highs since the date before.
    pub extremes: [Column; 2],
    /// Of a basket: its assets' own levels, and what holding it has gained.
    pub levels: Vec<Column>,
    pub gains: Column,
    /// What a quanto's drift has added to x, at the choices and the last date.
    pub leads: Column,
}

/// A date, in years from the valuation date, and what is to be kept of it beside the level.
#[derive(Clone, Copy)]
pub struct Stop {
    pub time: f64,
    pub has_choice: bool,
    pub is_watched: bool,
    /// The count of a basket's assets, if their own levels are read.
    pub levels: usize,
}

impl Stop {
    pub fn columns(&self) -> usize {
        1 + usize::from(self.has_choice) + 2 * usize::from(self.is_watched) + self.levels
    }
}

/// A trade, and the market that it is priced in.
#[derive(Clone, Copy)]
pub struct Pilot<'a> {
    pub model: kernel::Model<'a>,
    pub trade: kernel::Trade<'a>,
    pub spot: f64,
    pub simd: Simd,
    /// With whether the script can read its level. The model then only discounts.
    pub basket: Option<(kernel::Basket<'a>, bool)>,
}

/// The furthest that a path has been on one side, and the step that took it there.
#[derive(Clone, Copy)]
struct Extreme {
    level: f64,
    time: f64,
    /// V × the step's years.
    variance: f64,
}

/// Evenly spread over (0, 1), however many of them are taken.
pub fn golden(count: usize) -> f64 {
    ((count as f64 + 0.5) * 0.618_033_988_749_894_9).fract()
}

/// Where the paths of a block start, for a trade that is priced at `spot`.
pub fn start(model: &kernel::Model<'_>, spot: f64, expiry: f64, block: usize) -> f64 {
    let reach = (START_DEVIATIONS * rough_variance(model, expiry).sqrt()).min(WIDEST_START);
    let start = spot * (1.0 + reach * (2.0 * golden(block) - 1.0));
    if check_pricing_spot(model, start).is_ok() { start } else { spot }
}

impl Pilot<'_> {
    /// The present value of 1, for the trade's cash flow at `time`.
    pub fn discount(&self, time: f64) -> f64 {
        let paid = time + self.trade.payment_lag();
        self.model.discount(paid) * libm::exp(-self.trade.funding_spread() * paid)
    }

    /// The fixings of one batch at each stop. They depend on its number alone.
    pub fn batch(&self, number: usize, stops: &[Stop]) -> Result<Vec<Fixings>> {
        let mut fixings = vec![Fixings::default(); stops.len()];
        for block in (number * BATCH / BLOCK..).take(BATCH / BLOCK) {
            let mut options = kernel::PricingOptions::default();
            (options.seed, options.variance_reduction) = (SEED, false);
            options.spot = Some(start(&self.model, self.spot, self.trade.expiry(), block));
            let book = [self.trade];
            let mut plan = vec![0; Pricer::plan_bytes(&self.model, &book)?];
            let pricer = Pricer::new(self.model, &book, options, &mut plan)?;
            let first = FIRST_PATH + (block * BLOCK) as u64;
            let mut scratch = vec![0; pricer.scratch_bytes()];
            let mut record = self.recorder(stops, &mut fixings);
            pricer.trace(first..first + BLOCK as u64, self.simd, &mut scratch, &mut record)?;
        }
        Ok(fixings)
    }

    /// Adds a block of paths to the fixings, as it is shown their steps.
    fn recorder(&self, stops: &[Stop], fixings: &mut [Fixings]) -> impl FnMut(&Snapshot<'_>) {
        const SIDES: [f64; 2] = [-1.0, 1.0];
        let unseen = SIDES
            .map(|side| [Extreme { level: -side * f64::MAX, time: 0.0, variance: 0.0 }; BLOCK]);
        let (mut next, mut before, mut extremes) = (0, 0.0, unseen);
        move |snapshot @ &Snapshot { time, spots, variances, .. }| {
            let years = time - std::mem::replace(&mut before, time);
            if stops.get(next).is_some_and(|stop| stop.is_watched) {
                for (extremes, side) in extremes.iter_mut().zip(SIDES) {
                    for ((extreme, &level), v) in extremes.iter_mut().zip(spots).zip(variances) {
                        if side * level > side * extreme.level {
                            *extreme = Extreme { level, time, variance: v * years };
                        }
                    }
                }
            }
            while let Some(stop) = stops.get(next).filter(|stop| !precedes(time, stop.time)) {
                let kept = &mut fixings[next];
                kept.spots.extend(spots.iter().map(|&spot| spot as f32));
                if stop.has_choice {
                    kept.variances.extend(variances.iter().map(|&v| v as f32));
                }
                if stop.has_choice || next + 1 == stops.len() {
                    kept.leads.extend(quanto_leads(snapshot));
                }
                if stop.is_watched {
                    for ((column, extremes), side) in
                        kept.extremes.iter_mut().zip(&extremes).zip(SIDES)
                    {
                        column.extend(extremes.iter().map(|it| self.beyond(it, side) as f32));
                    }
                    extremes = unseen;
                }
                next += 1;
            }
        }
    }

    fn beyond(&self, &Extreme { level, time, variance }: &Extreme, side: f64) -> f64 {
        let deviation = self.model.leverage(time, level) * variance.sqrt();
        level * libm::exp(side * OVERSHOOT * deviation)
    }
}
