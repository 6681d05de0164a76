//! European options at any number of strikes and expiries, from one forward solve.

use super::coefficients::Coefficients;
use super::field::zeros;
use super::forward::{self, Density, Extent, substeps};
use super::refine::UNTRIED;
use super::resolution::{Refined, Resolution};
use super::timeline::TimeStep;
use crate::arena::Arena;
use crate::date::Date;
use crate::error::{Error, require};
use crate::model::Model;
use crate::payoff::European;
use crate::price::Estimate;
use crate::simd::Simd;

/// Prices of European options at the model's spot, by a forward solve on the model's own steps.
#[derive(Clone, Copy, Debug)]
pub struct Vanillas<'a> {
    model: Model<'a>,
    options: &'a [European],
    base: Resolution,
}

impl<'a> Vanillas<'a> {
    /// `options` are in order of expiry. The grid has these many nodes along the asset and the
    /// variance, each a multiple of 8, and is refined once along each axis to estimate the error.
    pub fn new(
        model: Model<'a>,
        options: &'a [European],
        [assets, variances]: [usize; 2],
    ) -> Result<Self, Error> {
        let base = Resolution::new(assets, variances, 1);
        base.validate()?;
        require(model.quanto_drift() == 0.0, "the forward equation's model", "be no quanto")?;
        require(
            options.is_sorted_by(|a, b| a.expiry <= b.expiry),
            "options",
            "be in order of expiry",
        )?;
        for (index, &European { expiry, strike, .. }) in options.iter().enumerate() {
            if !(Date::TODAY.is_before(expiry) && strike > 0.0 && strike.is_finite()) {
                return Err(Error::Trade {
                    index,
                    field: "strike and expiry",
                    rule: "be positive",
                });
            } else if Date::of(model.horizon()).is_before(expiry) {
                return Err(Error::PastHorizon { index, expiry, horizon: model.horizon() });
            }
        }
        Ok(Self { model, options, base })
    }

    /// The working memory that a run needs, at any alignment.
    pub fn workspace_bytes(&self) -> usize {
        let bytes = |parts| Density::bytes(Refined::new(self.base, parts).shape());
        let lines =
            Arena::bytes::<f64>(2 * self.base.assets) + 2 * Arena::bytes::<f64>(self.options.len());
        Arena::SLACK + bytes([2, 1, 1]).max(bytes([1, 2, 1])) + lines
    }

    /// Sets each option's present value, with an estimate of the grid's error.
    pub fn price(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        prices: &mut [Estimate],
    ) -> Result<(), Error> {
        let prices = prices.get_mut(..self.options.len()).ok_or(Error::BufferTooSmall)?;
        let (Some(first), Some(last)) = (self.options.first(), self.options.last()) else {
            return Ok(());
        };
        let coeffs = Coefficients::new(self.model, last.expiry, false);
        let extent = Extent {
            first_variance: coeffs.variance_at(first.expiry),
            last_variance: coeffs.variance,
            spread: coeffs.spread,
            reach: coeffs.reach,
        };
        let mut arena = Arena::new(workspace);
        let (coarse, fine) = (zeros(&mut arena, prices.len())?, zeros(&mut arena, prices.len())?);
        let workspace = arena.rest();
        self.solve(simd, &coeffs, extent, [1; 3], workspace, coarse)?;
        prices
            .iter_mut()
            .zip(&*coarse)
            .for_each(|(price, &value)| *price = Estimate { value, std_error: 0.0 });
        for parts in [[2, 1, 1], [1, 2, 1], [1, 1, 2]] {
            self.solve(simd, &coeffs, extent, parts, workspace, fine)?;
            for ((price, coarse), fine) in prices.iter_mut().zip(&*coarse).zip(&*fine) {
                let left = (fine - coarse) / 3.0;
                price.value += 4.0 * left;
                price.std_error += UNTRIED * left.abs();
            }
        }
        prices.iter().all(|price| price.value.is_finite()).then_some(()).ok_or(Error::NotFinite)
    }

    fn solve(
        &self,
        simd: Simd,
        coeffs: &Coefficients<'_>,
        extent: Extent,
        parts: [usize; 3],
        workspace: &mut [u8],
        prices: &mut [f64],
    ) -> Result<(), Error> {
        let (arena, grid) = (&mut Arena::new(workspace), Refined::new(self.base, parts));
        let mut density = Density::new(simd, arena, grid, extent)?;
        let masses = zeros(arena, grid.shape().assets)?;
        let (mut stops, mut start, mut taken) = (self.model.times().peekable(), 0.0, 0);
        for (option, price) in self.options.iter().zip(prices) {
            let date = Date::of(option.expiry);
            let is_new = date.is_after(start);
            while date.is_after(start) {
                let stop = stops.next_if(|&stop| date.has_reached(stop)).unwrap_or(option.expiry);
                for end in substeps(start, stop) {
                    for span in
                        (TimeStep { start, end, damps: false }).parts(grid.parts.steps).rev()
                    {
                        let along_variance =
                            coeffs.integrate(span, density.mesh.samples, density.leverage);
                        density.prepare(
                            along_variance,
                            forward::weight(self.model.dynamics().heston.rho, taken),
                        )?;
                        density.advance()?;
                    }
                    (start, taken) = (end, taken + 1);
                }
            }
            if is_new {
                density.marginal(masses);
            }
            let frame = coeffs.frame(option.expiry, density.mesh.edges);
            let (mark, sign) = (frame.mark(option.strike), option.option.sign());
            let nodes = density.mesh.nodes.iter().enumerate().zip(&*masses);
            let mean: f64 = nodes
                .map(|((node, &y), mass)| mass * frame.point(node, y).excess(mark, sign))
                .sum();
            *price = mean * self.model.discount(option.expiry);
        }
        Ok(())
    }
}
