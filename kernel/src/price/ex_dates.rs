//! The cash dividends still to come, kept up to date along a path.

use crate::date::Date;
use crate::dividend::AssetMap;
use crate::model::Model;

/// Gives [`Model::asset_map`] at increasing times, valuing each dividend only once.
pub(super) struct ExDates {
    /// F − D and the dividends still to come, both as of the valuation date.
    today: AssetMap,
    passed: usize,
}

impl ExDates {
    pub fn new(today: AssetMap) -> Self {
        Self { today, passed: 0 }
    }

    /// The map just before `time`, and the floor after any dividend of that date. `drift` is the
    /// model's up to then.
    pub fn at(&mut self, model: &Model<'_>, time: f64, drift: f64) -> (AssetMap, f64) {
        let (growth, date) = (libm::exp(drift), Date::of(time));
        let before = self.pass(model, date.after) * growth;
        let after = self.pass(model, date.until) * growth;
        (AssetMap { scale: self.today.scale * growth, floor: before }, after)
    }

    #[inline(never)]
    fn pass(&mut self, model: &Model<'_>, time: f64) -> f64 {
        while let Some(dividend) = model.dividend(self.passed) {
            if dividend.time > time {
                return self.today.floor;
            }
            self.today.floor -= dividend.amount * libm::exp(-model.drift(dividend.time));
            self.passed += 1;
        }
        0.0
    }
}
