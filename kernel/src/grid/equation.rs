//! The pricing equation on one grid: its nodes, and its operator over one time step at a time.

use super::adi::Adi;
use super::coefficients::Coefficients;
use super::field::{Shape, zeros};
use super::interpolate::{POINTS, jet};
use super::marks::Frame;
use super::mesh::{AssetTerms, Mesh, Walls};
use super::quanto;
use super::resolution::Refined;
use super::spacing::Spacing;
use super::variance::{Spread, Variances};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::Real;
use crate::simd::Simd;
use heapless::Vec;

pub(super) struct Equation<'a, R> {
    pub mesh: Mesh<'a>,
    pub variances: Variances<'a>,
    pub adi: Adi<'a, R>,
    /// B and M at the mesh's samples, and ∫ μ dt, over the step.
    pub leverage: &'a mut [[f32; 2]],
    drift: f64,
}

impl<'a, R: Real> Equation<'a, R> {
    pub fn bytes(shape: Shape) -> usize {
        Adi::<R>::bytes(shape)
            + Mesh::bytes(shape.assets)
            + Variances::bytes(shape.variances)
            + Arena::bytes::<[f32; 2]>(2 * shape.assets + 1)
    }

    pub fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        spacing: &Spacing,
        spread: Spread,
        grid: Refined,
    ) -> Result<Self, Error> {
        let shape = grid.shape();
        let mesh = Mesh::new(arena, spacing, grid.base.assets, shape.assets)?;
        let mut adi = Adi::new(simd, arena, shape)?;
        let variances = Variances::new(arena, &mut adi.operator, spread, grid.base.variances)?;
        Ok(Self { mesh, variances, adi, leverage: zeros(arena, 2 * shape.assets + 1)?, drift: 0.0 })
    }

    /// Takes up the model's coefficients over a step.
    pub fn integrate(&mut self, coeffs: &Coefficients<'_>, [start, end]: [f64; 2]) {
        let along_variance = coeffs.integrate([start, end], self.mesh.samples, self.leverage);
        self.variances.discretise(&mut self.adi.operator, along_variance);
        if coeffs.model.quanto_drift() != 0.0 {
            let terms = quanto::integrate(coeffs, [start, end], self.mesh.samples, self.leverage);
            terms.discretise(&mut self.adi.operator, along_variance);
        }
        self.drift = coeffs.drift(end) - coeffs.drift(start);
    }

    /// Prepares that step between some walls, with the weight θ. `growth` and `decay` are those of
    /// [`Mesh::discretise`].
    pub fn factor(
        &mut self,
        walls: Walls,
        growth: f64,
        decay: Option<&dyn Fn(usize, f64) -> f64>,
        weight: f64,
    ) -> Result<(), Error> {
        let terms = AssetTerms { leverage: self.leverage, drift: self.drift, walls, growth };
        self.mesh.discretise(&mut self.adi.operator, terms, |node, y| {
            decay.map_or(0.0, |decay| decay(node, y))
        });
        self.adi.factor(weight)
    }

    /// The value at a spot, and two derivatives, from the row at today's variance.
    pub fn read(&self, row: &[R], walls: Walls, frame: &Frame<'_>, spot: f64) -> [f64; 3] {
        let (y, mut points) = (frame.locate(spot), Vec::<_, POINTS>::new());
        for node in self.mesh.around(walls, y) {
            let value = sure!(row.get(node).map(|value| value.to_f64()));
            sure!(points.push((self.mesh.position(walls, node), value)).ok());
        }
        let [value, slope, curvature] = jet(&points, y);
        [value, slope / frame.unit, curvature / (frame.unit * frame.unit)]
    }
}
