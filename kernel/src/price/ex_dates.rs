//! The cash dividends still to come, kept up to date along a path.

use crate::date::Date;
use crate::dividend::AssetMap;
use crate::model::Model;
use bytemuck::{Pod, Zeroable};

/// Gives [`Model::asset_map`] at increasing times, valuing each dividend only once.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ExDates {
    /// F − D and the dividends still to come, both as of the valuation date.
    scale: f64,
    floor: f64,
    passed: u32,
    padding: u32,
}

impl ExDates {
    pub fn new(today: AssetMap) -> Self {
        Self { scale: today.scale, floor: today.floor, passed: 0, padding: 0 }
    }

    /// The map just before `time`, and the floor after any dividend of that date. `drift` is the
    /// model's up to then.
    pub fn at(&mut self, model: &Model<'_>, time: f64, drift: f64) -> (AssetMap, f64) {
        let (growth, date) = (libm::exp(drift), Date::of(time));
        let before = self.pass(model, date.after) * growth;
        let after = self.pass(model, date.until) * growth;
        (AssetMap { scale: self.scale * growth, floor: before }, after)
    }

    #[inline(never)]
    fn pass(&mut self, model: &Model<'_>, time: f64) -> f64 {
        while let Some(dividend) = model.dividend(self.passed as usize) {
            if dividend.time > time {
                return self.floor;
            }
            self.floor -= dividend.amount * libm::exp(-model.drift(dividend.time));
            self.passed += 1;
        }
        0.0
    }
}
