//! Dupire's forward equation, to fourth order in both strike and time.
//!
//! With w = e^(-k/2) × the out-of-the-money price, it reads 2 w_t / σ² = w_kk - w/4 + δ(k).
//! Numerov's weights keep each implicit step tridiagonal, and a fixed blend of four successive
//! implicit Euler steps is a fourth-order step that damps the payoff's kink.

use super::spline::{Spline, lagrange};

/// The grid's step in asinh(k / scale).
const SPACING: f64 = 0.025;
/// The length of each implicit Euler step as a fraction of the whole: 1 / the third root of the
/// fourth Laguerre polynomial, which makes the order four.
const STAGE: f64 = 0.220_428_410_259_212_34;
/// The weights b with Σ b[j] / (1 + STAGE z)^(j+1) = e^(-z) + O(z⁵).
const BLEND: [f64; 4] = [
    2.380_819_610_272_441_3,
    -8.998_478_159_283_47,
    10.317_877_190_828_487,
    -2.700_218_641_817_458,
];

/// Nodes in log-moneyness, dense near 0 and in proportion to the distance beyond `scale`.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    scale: f64,
    nodes: Vec<f64>,
}

/// At each node, w followed by its derivatives in any parameters. Both ends are held at 0.
#[derive(Clone, Debug)]
pub(super) struct Prices {
    width: usize,
    values: Vec<f64>,
}

impl Prices {
    fn node(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    /// The same prices, with room for their derivatives in `parameters` spline coefficients.
    pub fn with_derivatives(&self, parameters: usize) -> Self {
        let width = 1 + parameters;
        let mut values = vec![0.0; self.values.len() / self.width * width];
        for (index, node) in values.chunks_exact_mut(width).enumerate() {
            node[0] = self.node(index)[0];
        }
        Self { width, values }
    }
}

/// One interior node's equation in an implicit Euler step, after elimination from the left.
struct Row {
    /// Numerov's weights of the node before, this one and the next, each times 2 / (σ² Δt) there.
    mass: [f64; 3],
    source: f64,
    lower: f64,
    inverse_pivot: f64,
    upper: f64,
}

impl Grid {
    /// A grid that resolves a standard deviation of `deviation` and spans ±`reach`.
    pub fn new(deviation: f64, reach: f64) -> Self {
        let scale = deviation / 2.0;
        let side = ((reach / scale).asinh().clamp(3.0, 20.0) / SPACING).ceil() as i32;
        let node = |index| scale * (SPACING * f64::from(index)).sinh();
        Self { scale, nodes: (-side..=side).map(node).collect() }
    }

    fn centre(&self) -> usize {
        self.nodes.len() / 2
    }

    /// The prices at time 0.
    pub fn payoff(&self) -> Prices {
        let mut values = vec![0.0; self.nodes.len()];
        // Sampling the kink loses this much of it, which would cost two orders.
        values[self.centre()] = self.nodes[self.centre() + 1] / 12.0;
        Prices { width: 1, values }
    }

    /// The out-of-the-money price at `k`, followed by its derivatives. Zero beyond the grid.
    pub fn read(&self, prices: &Prices, k: f64) -> Vec<f64> {
        let mut sums = vec![0.0; prices.width];
        if k.abs() < -self.nodes[0] {
            let place = self.centre() as f64 + (k / self.scale).asinh() / SPACING;
            let side = if k < 0.0 { 0..self.centre() + 1 } else { self.centre()..self.nodes.len() };
            let growth = (k / 2.0).exp();
            for (index, weight) in lagrange::<6>(place, side) {
                for (sum, value) in sums.iter_mut().zip(prices.node(index)) {
                    *sum += growth * weight * value;
                }
            }
        }
        sums
    }

    /// The prices `duration` later, under the local volatility e^`log_vol`. If they have room for
    /// derivatives, those are in the spline's coefficients.
    pub fn advance(&self, prices: &Prices, log_vol: &Spline, duration: f64, steps: u32) -> Prices {
        let rows = self.factorise(log_vol, STAGE * duration / f64::from(steps));
        let bases: Vec<_> = match prices.width {
            1 => Vec::new(),
            _ => self.nodes.iter().map(|&k| log_vol.basis(k)).collect(),
        };
        let (mut total, mut old, mut new) = (prices.clone(), prices.clone(), prices.clone());
        for _ in 0..steps {
            old.values.copy_from_slice(&total.values);
            total.values.fill(0.0);
            for weight in BLEND {
                step_prices(&rows, &old, &mut new);
                if prices.width > 1 {
                    step_derivatives(&rows, &bases, &old, &mut new);
                }
                for (sum, value) in total.values.iter_mut().zip(&new.values) {
                    *sum += weight * value;
                }
                std::mem::swap(&mut old, &mut new);
            }
        }
        total
    }

    fn factorise(&self, log_vol: &Spline, step: f64) -> Vec<Row> {
        let inertia = |&k: &f64| 2.0 * (-2.0 * log_vol.at(k)).exp() / step;
        let inertia: Vec<f64> = self.nodes.iter().map(inertia).collect();
        let mut upper = 0.0;
        let row = |(k, inertia): (&[f64], &[f64])| {
            let (left, right) = (k[1] - k[0], k[2] - k[1]);
            let outer = |near: f64, far: f64| (near + far - far * far / near) / 12.0;
            let (before, after) = (outer(left, right), outer(right, left));
            let weights = [before, (left + right) / 2.0 - before - after, after];
            let mass: [f64; 3] = std::array::from_fn(|j| weights[j] * inertia[j]);
            let bending = [-1.0 / left, 1.0 / left + 1.0 / right, -1.0 / right];
            let entry = |j: usize| mass[j] + weights[j] / 4.0 + bending[j];
            let inverse_pivot = (entry(1) - entry(0) * upper).recip();
            upper = entry(2) * inverse_pivot;
            Row {
                mass,
                source: if k[1] == 0.0 { 1.0 } else { 0.0 },
                lower: entry(0) * inverse_pivot,
                inverse_pivot,
                upper,
            }
        };
        let stencils = self.nodes.windows(3).zip(inertia.windows(3));
        stencils.map(row).collect()
    }
}

/// Added to each equation, this keeps far prices out of the slow subnormal range.
const NEGLIGIBLE: f64 = 1e-150;

/// One implicit Euler step of the prices, by the Thomas algorithm.
fn step_prices(rows: &[Row], old: &Prices, new: &mut Prices) {
    let width = old.width;
    let mut carry = 0.0;
    for (index, row) in rows.iter().enumerate() {
        let term = |j: usize| row.mass[j] * old.values[(index + j) * width];
        let load = term(0) + term(1) + term(2) + row.source + NEGLIGIBLE;
        carry = load * row.inverse_pivot - row.lower * carry;
        new.values[(index + 1) * width] = carry;
    }
    carry = 0.0;
    for (index, row) in rows.iter().enumerate().rev() {
        let value = &mut new.values[(index + 1) * width];
        carry = *value - row.upper * carry;
        *value = carry;
    }
}

/// The derivative of that step, once it has been taken.
fn step_derivatives(rows: &[Row], bases: &[[(usize, f64); 4]], old: &Prices, new: &mut Prices) {
    let width = old.width;
    for (index, row) in rows.iter().enumerate() {
        let (done, rest) = new.values[index * width..].split_at_mut(width);
        let olds = [0, 1, 2].map(|j| old.node(index + j));
        let news = [done[0], rest[0], rest[width]];
        let mass = row.mass.map(|mass| mass * row.inverse_pivot);
        let node = &mut rest[..width];
        for p in 1..width {
            let load = mass[0] * olds[0][p] + mass[1] * olds[1][p] + mass[2] * olds[2][p];
            node[p] = load + NEGLIGIBLE - row.lower * done[p];
        }
        for j in 0..3 {
            let response = 2.0 * mass[j] * (news[j] - olds[j][0]);
            for (coefficient, weight) in bases[index + j] {
                node[1 + coefficient] += weight * response;
            }
        }
    }
    for (index, row) in rows.iter().enumerate().rev() {
        let (node, next) = new.values[(index + 1) * width..].split_at_mut(width);
        for (value, next) in node[1..].iter_mut().zip(&next[1..width]) {
            *value -= row.upper * next;
        }
    }
}
