//! European options at many strikes and expiries, from one forward solve.

use hslv_kernel::{Estimate, European, Vanillas};

use super::options::{Engine, PricingOptions};
use super::results::{Estimates, Price};
use crate::failure::Result;
use crate::model::Model;
use crate::trade::resolved::Resolved;

/// Along the asset and the variance, before each is doubled. They are not a calibration's, whose
/// own grid would flatter it.
const NODES: [usize; 2] = [200, 40];

impl Model {
    /// Prices options that are in order of expiry, at the model's spot.
    pub(crate) fn solve_vanillas(
        &self,
        terms: &[European],
        options: &PricingOptions,
    ) -> Result<Vec<Price>> {
        let job = Vanillas::new(self.view(), terms, NODES)?;
        let mut found = vec![Estimate::default(); terms.len()];
        job.price(options.machine.backend()?, &mut vec![0; job.workspace_bytes()], &mut found)?;
        let price = |(terms, price): (&European, Estimate)| {
            let trade = Resolved::from(*terms);
            let found = Estimates { price, delta: None, gamma: None, vega: None };
            Price { engine: Engine::Grid, ..Price::new(&trade, &found, &self.view(), options) }
        };
        Ok(terms.iter().zip(found).map(price).collect())
    }
}
