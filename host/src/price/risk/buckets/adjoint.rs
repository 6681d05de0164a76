//! All the buckets of a grid trade at once, from its derivative in the local volatility.

use hslv_kernel::internals::{Exposure, Response};
use hslv_kernel::{Resolution, Simd};

use super::projection::Projection;
use super::shifts::Shifts;
use crate::failure::Result;
use crate::model::Model;
use crate::price::grid::Solver;

/// The most memory of the law's tape, and of a trade's on each thread.
const MOST_BYTES: usize = 1 << 29;
/// The error is this × what the finer grids still have, as a price's is.
const SAFETY: f64 = 1.5;

/// What the trades of a book share.
pub(super) struct Adjoint<'a> {
    response: Response<'a>,
    simd: Simd,
    /// x at each column of a table.
    pub nodes: Vec<f32>,
    tape: Vec<f32>,
    projection: Projection,
    times: &'a [f64],
}

/// The count of steps that reach `expiry`.
fn steps(times: &[f64], expiry: f64) -> usize {
    times.len().min(1 + times.partition_point(|&time| time < expiry))
}

impl<'a> Adjoint<'a> {
    /// For trades that end by `expiry`. `None` if the model has too many steps to tape.
    pub fn new(
        shifts: &Shifts<'_>,
        base: &'a Model,
        expiry: f64,
        simd: Simd,
    ) -> Result<Option<Self>> {
        let (response, times) = (Response::new(base.view()), base.times());
        if response.tape_length(times.len()) > MOST_BYTES / size_of::<f32>() {
            return Ok(None);
        }
        let steps = steps(times, expiry);
        let (mut nodes, mut tape) =
            (vec![0.0; Response::COLUMNS], vec![0.0; response.tape_length(steps)]);
        response.record(
            steps,
            [&mut nodes, &mut tape],
            simd,
            &mut vec![0; response.workspace_bytes()],
        )?;
        let projection = Projection::new(shifts, &nodes, steps);
        Ok(Some(Self { response, simd, nodes, tape, projection, times }))
    }

    /// A value and its error for each shift of [`Self::project`].
    /// `None` if the trade's solve is too large to tape, or the result is no number.
    pub fn buckets(
        &self,
        solver: &mut Solver<'_>,
        resolution: Resolution,
        [spot, expiry]: [f64; 2],
    ) -> Result<Option<Vec<[f64; 2]>>> {
        let exposures = Vec::from_iter(Exposure::round(solver.grid, resolution, spot)?);
        let bytes = exposures.iter().map(Exposure::workspace_bytes).max().unwrap_or(0);
        if bytes > MOST_BYTES {
            return Ok(None);
        }
        let workspace = &mut vec![0; bytes];
        let mut table = |exposure: &Exposure<'_>| -> Result<Vec<f64>> {
            let mut table = vec![0.0; self.rows(expiry) * self.nodes.len()];
            exposure.add_to(&mut table, &self.nodes, self.simd, workspace, solver.proceed)?;
            Ok(table)
        };
        let coarse = table(&exposures[0])?;
        let (mut extrapolated, mut found) = (coarse.clone(), vec![[0.0; 2]; self.projection.count]);
        for exposure in &exposures[1..] {
            let left = table(exposure)?
                .into_iter()
                .zip(&coarse)
                .map(|(fine, coarse)| (fine - coarse) / 3.0);
            let left = Vec::from_iter(left);
            extrapolated.iter_mut().zip(&left).for_each(|(sum, left)| *sum += exposure.gain * left);
            let errors = found.iter_mut().zip(self.project(&left));
            errors.for_each(|([_, error], left)| *error += SAFETY * left.abs());
        }
        if !self.respond(&mut extrapolated, solver.proceed)? {
            return Ok(None);
        }
        let blurred = self.projection.blurred(&extrapolated);
        let [values, blurred] = [extrapolated, blurred].map(|table| self.project(&table));
        for (([value, error], fine), coarse) in found.iter_mut().zip(values).zip(blurred) {
            // Cells twice as large have three or four times the error.
            (*value, *error) = (fine, *error + (coarse - fine).abs() / 2.0);
        }
        Ok(Some(found))
    }

    /// The rows of a trade's table: the model's steps that reach its expiry.
    pub fn rows(&self, expiry: f64) -> usize {
        steps(self.times, expiry)
    }

    /// Turns a table of derivatives in ln b into those in ln σ. False if they are no numbers.
    pub fn respond(&self, table: &mut [f64], proceed: &mut dyn FnMut() -> bool) -> Result<bool> {
        let workspace = &mut vec![0; self.response.workspace_bytes()];
        match self.response.apply(table, &self.tape, self.simd, workspace, proceed) {
            Err(hslv_kernel::Error::NotFinite) => Ok(false),
            result => Ok(result.map(|()| true)?),
        }
    }

    /// A table of derivatives in ln σ, along each of the [`Shifts`] in turn, and last along a
    /// parallel shift of the surface.
    pub fn project(&self, table: &[f64]) -> Vec<f64> {
        self.projection.of(table)
    }
}

#[cfg(test)]
mod tests {
    use hslv_kernel::Heston;

    use super::*;
    use crate::calibrate::{CalibrationOptions, calibrate};
    use crate::input::trades::TradeOptions;
    use crate::market::Market;
    use crate::market::underlying::Underlying;
    use crate::price::book::Book;
    use crate::price::live::LiveBook;
    use crate::price::options::PricingOptions;
    use crate::price::risk::buckets::nodes::Nodes;
    use crate::price::risk::markets::Markets;
    use crate::price::{grid, risk::solved};
    use crate::trade::contract::Trade;

    const TRADES: &str = r#"[
        {"type": "barrier", "option": "put", "strike": 100, "lower": 88, "knock": "in", "expiry": 0.25},
        {"type": "no_touch", "lower": 88, "upper": 110, "expiry": 0.2, "monitoring": {"per_year": 52}},
        {"type": "american", "option": "put", "strike": 105, "expiry": 0.25},
        {"type": "american", "option": "put", "strike": 105, "expiry": 0.25, "exercise": [0.1, 0.2]},
        {"type": "step", "option": "call", "strike": 100, "expiry": 0.25, "decay": 30, "lower": 95},
        {"type": "autocall", "observations": [0.08, 0.16, 0.25], "knock_out": 105, "coupon": 0.1,
         "coupon_barrier": 98, "memory": true, "knock_in": 85, "strike": 100,
         "knock_in_monitoring": "continuous"},
        {"type": "tarf", "option": "call", "strike": 98, "fixings": [0.08, 0.16, 0.25], "target": 9},
        {"type": "autocall", "observations": [0.08, 0.16, 0.25], "issuer_call": [0.08, 0.16], "principal": true,
         "coupon": 0.02, "coupon_barrier": 0, "knock_in": 88, "strike": 100, "knock_in_monitoring": "at_expiry"}]"#;

    #[test]
    fn the_adjoint_gives_what_bumps_and_recalibrations_do() {
        compare_with_bumps(0.0);
    }

    #[test]
    fn it_does_so_for_a_quanto_too() {
        compare_with_bumps(-0.6);
    }

    fn compare_with_bumps(quanto_drift: f64) {
        let market = Heston { v0: 0.05, kappa: 2.0, theta: 0.06, gamma: 0.6, rho: -0.6 };
        let heston = Some(Heston { gamma: 0.9, rho: -0.4, ..market });
        let settings = CalibrationOptions {
            horizon: Some(0.25),
            heston,
            paths: 256,
            check: false,
            ..Default::default()
        };
        let underlying = Underlying { rate: 0.08.into(), ..Underlying::new(100.0) };
        let model = calibrate(&Market::Heston(underlying, market), &settings).unwrap().model;
        let model = model.settled(None, quanto_drift, None).unwrap();
        let (options, mut resolution) = (&PricingOptions::default(), Resolution::new(96, 24, 32));
        resolution.amounts = 8;
        let trades = Trade::parse_all("book", TRADES.as_bytes(), &TradeOptions::default()).unwrap();
        let live = LiveBook::new(&model, &trades, options).unwrap();
        let book = &Book::on_grid(live.live());

        let recipe = model.recipe.as_ref().unwrap();
        let nodes = Nodes::new(&model, recipe, options).unwrap();
        let markets = Markets::new(&model, recipe, &nodes.expiries, &options.machine);
        let shifts = Shifts::new(&markets, &nodes, 0.25);
        let base = &markets.base().unwrap();
        let adjoint = Adjoint::new(&shifts, base, 0.25, Simd::detect()).unwrap().unwrap();
        let found = grid::each(base, book, options, |solver| {
            adjoint.buckets(solver, resolution, [100.0, 0.25])
        });
        let shifts =
            Vec::from_iter((0..2).flat_map(|bucket| shifts.differences(base, bucket).unwrap()));
        let bumped = solved::differences(book, &[resolution; 8], &shifts, 100.0, options).unwrap();
        for (found, bumped) in found.unwrap().into_iter().zip(bumped) {
            let found = Vec::from_iter(found.unwrap()[..6].iter().map(|[value, _]| *value));
            let bumped = Vec::from_iter(bumped.iter().map(|sums| sums.price[0]));
            let largest = bumped.iter().fold(0.0, |most, value| value.abs().max(most));
            let is_near = found.iter().zip(&bumped).all(|(a, b)| (a - b).abs() < 0.01 * largest);
            assert!(is_near && bumped.len() == 6, "{found:?} for {bumped:?}");
        }
    }
}
