//! A calibrated model, read in place from the bytes of its file.

pub(crate) mod edit;
pub(crate) mod format;
mod parse;

use crate::carry::Carry;
use crate::compat::wing_fit::WingFit;
use crate::date::Date;
use crate::dividend::{AssetMap, CashDividend};
use crate::dynamics::Dynamics;
use crate::hosted::Hosted;
use crate::leverage::{PackedCell, Slice};
use crate::mixing::MixingTerm;
use core::ops::RangeInclusive;
pub use format::FORMAT_VERSION;
use format::{ModelStep, PackedCarry, PackedPair, PackedStep};

/// Spot ranges are in standard deviations of this time, in years.
const MONTH: f64 = 1.0 / 12.0;
/// Sound wings bear a move of x by this much, however low the volatility. More would warn less
/// often, of spots whose leverage was inferred from further away.
const LEAST_REACH: f64 = 0.15;

/// A calibrated model: a view of the bytes of a model file, which may lie at any alignment.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    spot: f64,
    dynamics: Dynamics,
    carry: &'a [PackedCarry],
    mixing: &'a [PackedPair],
    dividends: &'a [PackedPair],
    grid: &'a [PackedStep],
    cells_per_step: usize,
    cells: &'a [PackedCell],
    attachment: &'a [u8],
    /// A trade's funding spread accrues from this time. The file does not hold it.
    pub(crate) funded_from: f64,
    /// Nor does it hold this, which a firmware has no flash for.
    pub(crate) settlement: Hosted<Settlement<'a>>,
    /// For an audit, the parts that Monte Carlo cuts each step into that a trade asks for.
    pub(crate) step_parts: Hosted<u8>,
}

/// The currency that trades pay in, where it is not the asset's own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settlement<'a> {
    /// Its zero rates, whose `dividend` is not read. With none, the file's rates discount.
    pub rates: &'a [Carry],
    /// μ, the drift of the asset's Brownian motion in that currency's measure.
    pub quanto_drift: f64,
}

impl<'a> Model<'a> {
    /// The spot at calibration.
    pub fn spot(&self) -> f64 {
        self.spot
    }

    /// The dynamics and how they are discretised. With a mixing curve, the mixing is its mean.
    pub fn dynamics(&self) -> Dynamics {
        self.dynamics
    }

    /// The dynamics during the step that holds `time`. They change only where a step ends.
    pub fn dynamics_at(&self, time: f64) -> Dynamics {
        self.step_dynamics(self.step_holding(time))
    }

    /// The mixing by term. It is empty if one value holds throughout.
    pub fn mixing_curve(&self) -> impl ExactSizeIterator<Item = MixingTerm> + use<'a> {
        self.mixing.iter().map(format::unpack_mixing)
    }

    /// The cash dividends in order of time, with those past the horizon.
    pub fn dividends(&self) -> impl ExactSizeIterator<Item = CashDividend> + use<'a> {
        self.dividends.iter().map(format::unpack_dividend)
    }

    /// The asset as a function of x at `time`, after any dividend of that date.
    pub fn asset_map(&self, time: f64) -> AssetMap {
        AssetMap::new(self.spot, &mut self.dividends(), &|time| self.drift(time), time)
    }

    /// The same just before any dividend of that date.
    pub fn asset_map_before(&self, time: f64) -> AssetMap {
        let due = self.dividends().filter(|dividend| Date::of(time).holds(dividend.time));
        let after = self.asset_map(time);
        AssetMap { floor: due.fold(after.floor, |floor, due| floor + due.amount), ..after }
    }

    /// The end of each step of the time grid, in years.
    pub fn times(&self) -> impl ExactSizeIterator<Item = f64> + use<'a> {
        self.grid.iter().map(|step| ModelStep::unpack(step).end)
    }

    /// The last date that the model can price.
    pub fn horizon(&self) -> f64 {
        self.grid.last().map_or(0.0, |step| ModelStep::unpack(step).end)
    }

    /// The forward for `time`, from the spot at calibration.
    pub fn forward(&self, time: f64) -> f64 {
        self.asset_map(time).forward()
    }

    /// The discount factor for `time`.
    pub fn discount(&self, time: f64) -> f64 {
        self.discount_with(0.0, time)
    }

    /// The model with other curves, which are kept in `room`.
    pub(crate) fn with_rates(self, rates: &[Carry], room: &'a mut [PackedCarry]) -> Self {
        room.iter_mut().zip(rates).for_each(|(packed, point)| *packed = format::pack_carry(point));
        Self { carry: room, ..self }
    }

    /// The same at a rate that is higher by `spread`.
    pub(crate) fn discount_with(&self, spread: f64, time: f64) -> f64 {
        libm::exp(-self.carry_integrals(time).0 - spread * (time - self.funded_from).max(0.0))
    }

    /// The leverage with the asset at `level`, during the step that holds `time`.
    pub fn leverage(&self, time: f64, level: f64) -> f64 {
        let growth = self.asset_map(time).growth(level).max(f64::MIN_POSITIVE);
        self.slice(self.step_holding(time)).level(libm::log(growth) as f32).into()
    }

    /// The spots from which prices can be trusted. Outside them, short trades meet a leverage that
    /// was inferred too far from where the calibration's paths had been.
    pub fn spot_range(&self) -> RangeInclusive<f64> {
        let month = sure!(self.grid_step(self.step_holding(MONTH)));
        let deviation = libm::sqrt(month.variance / month.end * MONTH);
        let is_local = self.dynamics.mixed().gamma == 0.0;
        let reach = if is_local || WingFit::of(month.axis, month.variance) == WingFit::Inferred {
            (2.0 * deviation).max(LEAST_REACH)
        } else {
            deviation / 2.0
        };
        let AssetMap { scale, floor } = self.asset_map(0.0);
        let growth = libm::exp(reach);
        scale / growth + floor..=scale * growth + floor
    }

    /// The section of the file that the kernel skips.
    pub fn attachment(&self) -> &'a [u8] {
        self.attachment
    }

    #[inline(always)]
    fn settlement(&self) -> Settlement<'a> {
        self.settlement.get().copied().unwrap_or_default()
    }

    /// The model in the asset's own currency.
    pub(crate) fn unsettled(self) -> Self {
        Self { settlement: Hosted::new(None), ..self }
    }

    /// The drift μ of [`crate::quanto`], which only pricing takes. In a firmware it is a constant 0.
    #[inline(always)]
    pub(crate) fn quanto_drift(&self) -> f64 {
        self.settlement().quanto_drift
    }

    /// The integrals up to `time` of the rate that discounts, and of the yield that gives the
    /// asset's forward at that rate.
    #[inline(always)]
    pub(crate) fn carry_integrals(&self, time: f64) -> (f64, f64) {
        let (own, dividend) = self.own_integrals(time);
        match self.settlement().rates {
            [] => (own, dividend),
            rates => {
                let (rate, _) = Carry::integrals(rates, Clone::clone, time);
                (rate, dividend + (rate - own))
            }
        }
    }

    /// The integrals of the asset's own rate and dividend yield.
    pub(crate) fn own_integrals(&self, time: f64) -> (f64, f64) {
        Carry::integrals(self.carry, format::unpack_carry, time)
    }

    /// The points of the file's curves.
    pub(crate) fn own_carry(&self) -> impl Iterator<Item = Carry> + use<'a> {
        self.carry.iter().map(format::unpack_carry)
    }

    /// ∫(r − q) dt up to `time`.
    #[inline(never)]
    pub(crate) fn drift(&self, time: f64) -> f64 {
        let (rate, dividend) = self.own_integrals(time);
        rate - dividend
    }

    /// A rough variance of x at `time`.
    #[inline(never)]
    pub(crate) fn rough_variance(&self, time: f64) -> f64 {
        let step = self.step_holding(time);
        let [start, _] = self.step_ends(step);
        start.variance + (time - start.end) * self.variance_rate(step)
    }

    /// The variance a year that x gains during a step.
    #[inline(never)]
    pub(crate) fn variance_rate(&self, step: usize) -> f64 {
        let [start, end] = self.step_ends(step);
        (end.variance - start.variance) / (end.end - start.end)
    }

    /// The time and the variance at which a step starts, and at which it ends.
    #[inline(never)]
    pub(crate) fn step_ends(&self, step: usize) -> [ModelStep; 2] {
        let start =
            step.checked_sub(1).map_or(ModelStep::default(), |it| sure!(self.grid_step(it)));
        [start, sure!(self.grid_step(step))]
    }

    pub(crate) fn step_holding(&self, time: f64) -> usize {
        let step = self.grid.partition_point(|step| ModelStep::unpack(step).end < time);
        step.min(self.grid.len().saturating_sub(1))
    }

    /// The dynamics during a step.
    #[inline(never)]
    pub(crate) fn step_dynamics(&self, step: usize) -> Dynamics {
        let span = self.step_ends(step).map(|it| it.end);
        MixingTerm::during(self.mixing, format::unpack_mixing, self.dynamics, span)
    }

    pub(crate) fn dividend(&self, index: usize) -> Option<CashDividend> {
        self.dividends.get(index).map(format::unpack_dividend)
    }

    pub(crate) fn grid_step(&self, step: usize) -> Option<ModelStep> {
        self.grid.get(step).map(ModelStep::unpack)
    }

    pub(crate) fn slice(&self, step: usize) -> Slice<'a> {
        let cells = self.cells.get(step.saturating_mul(self.cells_per_step)..);
        Slice {
            axis: sure!(self.grid_step(step)).axis,
            cells: sure!(cells.and_then(|cells| cells.get(..self.cells_per_step))),
        }
    }
}

impl core::fmt::Debug for Model<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Model")
            .field("spot", &self.spot)
            .field("dynamics", &self.dynamics)
            .field("steps", &self.grid.len())
            .finish_non_exhaustive()
    }
}
