//! A polynomial in time and the three shifts, through as few solves as its accuracy needs.
//!
//! It is Newton's form on a sparse grid, grown one term at a time (Gerstner and Griebel, 2003). A
//! term's *degrees* (i, j, k, l) name a point, the i-th node in time and so on, which takes one
//! solve. Its *surplus* is what the terms so far miss there, and is also its coefficient. So each
//! term measures the error of those before it.

use std::collections::{BTreeMap, BTreeSet};

use hslv_kernel::internals::cache::POWERS;

use super::profile::Profile;

/// Of time, the volatility, the skew and the smile.
pub(super) type Degrees = [u8; 4];

/// Leja's points on [−1, 1]: each is as far as can be from those before it.
pub(super) const SHIFT_NODES: [f64; POWERS] = [0.0, 1.0, -1.0, -0.577, 0.659, -0.839, 0.87, 0.306];
/// The same on [0, 1], as shares of a period. They lean to its start, where a far spot's price is
/// least smooth.
pub(super) const TIME_NODES: [f64; POWERS] = [0.0, 1.0, 0.5, 0.17, 0.83, 0.05, 0.935, 0.33];

/// One more degree is taken to leave at least this share of a surplus. At the default ranges it left
/// about a twentieth on the FX market and on SPX, until the calibrations' noise was reached.
const LEAST_DECAY: f64 = 0.1;

/// A term that could be added.
pub(super) struct Next {
    pub degrees: Degrees,
    /// The smallest surplus of the terms just below it, and that term.
    pub smallest: f64,
    parent: Degrees,
    /// The share of that which it is expected to have.
    share: f64,
}

pub(super) struct Interpolant {
    nodes: [[f64; POWERS]; 4],
    /// Whether each variable has a range.
    varies: [bool; 4],
    /// Each term's surplus, and the largest size of that.
    terms: BTreeMap<Degrees, (Profile, f64)>,
}

/// The degrees with one less along an axis.
fn below(mut degrees: Degrees, axis: usize) -> Option<Degrees> {
    degrees[axis] = degrees[axis].checked_sub(1)?;
    Some(degrees)
}

impl Interpolant {
    pub fn new(times: [f64; POWERS], varies: [bool; 4]) -> Self {
        let nodes = [times, SHIFT_NODES, SHIFT_NODES, SHIFT_NODES];
        Self { nodes, varies, terms: BTreeMap::new() }
    }

    pub fn terms(&self) -> usize {
        self.terms.len()
    }

    /// The terms that any fit has: a parabola in time and in the volatility, and a line in the others.
    pub fn first_terms(&self) -> Vec<Degrees> {
        let along = |axis: usize, degree| std::array::from_fn(|it| u8::from(it == axis) * degree);
        let axes = [(0, 1), (0, 2), (1, 1), (1, 2), (2, 1), (3, 1)].into_iter();
        let others = axes.filter(|it| self.varies[it.0]).map(|(axis, degree)| along(axis, degree));
        [[0; 4]].into_iter().chain(others).collect()
    }

    /// Takes in the solve at a term's point. All the terms below it must be in.
    pub fn add(&mut self, degrees: Degrees, mut solved: Profile) {
        let point = std::array::from_fn(|axis| self.nodes[axis][usize::from(degrees[axis])]);
        self.subtract(point, &mut solved);
        let size = solved.sizes().fold(0.0, f64::max);
        self.terms.insert(degrees, (solved, size));
    }

    /// Takes its value at a point away from a profile.
    pub fn subtract(&self, point: [f64; 4], from: &mut Profile) {
        for (degrees, (surplus, _)) in &self.terms {
            let factor = |axis: usize| {
                let (nodes, degree) = (&self.nodes[axis], usize::from(degrees[axis]));
                let ratios =
                    nodes[..degree].iter().map(|it| (point[axis] - it) / (nodes[degree] - it));
                ratios.product::<f64>()
            };
            from.add(-(0..4).map(factor).product::<f64>(), surplus);
        }
    }

    /// Each term that is not in, though all below it are. Some may have too high a degree to add.
    pub fn frontier(&self) -> Vec<Next> {
        let above = |degrees: &Degrees| {
            let degrees = *degrees;
            (0..4)
                .filter(|&axis| self.varies[axis])
                .map(move |axis| std::array::from_fn(|it| degrees[it] + u8::from(it == axis)))
        };
        let all = BTreeSet::<Degrees>::from_iter(self.terms.keys().flat_map(above));
        let next = |degrees: Degrees| {
            let from_parent = |(axis, parent): (usize, Degrees)| {
                let size = self.terms.get(&parent)?.1;
                let earlier = below(parent, axis).filter(|it| it[axis] > 0);
                let decay =
                    earlier.filter(|_| size > 0.0).map_or(0.0, |it| size / self.terms[&it].1);
                let share = decay.clamp(LEAST_DECAY, 1.0);
                Some(Next { degrees, smallest: size, parent, share })
            };
            let parents = (0..4).filter_map(|axis| Some((axis, below(degrees, axis)?)));
            let guesses = parents.map(from_parent).collect::<Option<Vec<_>>>()?;
            guesses.into_iter().min_by(|a, b| a.smallest.total_cmp(&b.smallest))
        };
        all.into_iter().filter(|it| !self.terms.contains_key(it)).filter_map(next).collect()
    }

    /// At each spot, the root of the sum of the squares of the surpluses that are expected of the frontier.
    pub fn omitted(&self, spots: usize) -> Vec<f64> {
        let mut sums = vec![0.0; spots];
        for Next { share, parent, .. } in self.frontier() {
            let sizes = self.terms[&parent].0.sizes();
            sums.iter_mut().zip(sizes).for_each(|(sum, size)| *sum += (share * size).powi(2));
        }
        sums.into_iter().map(f64::sqrt).collect()
    }

    /// No term is much larger than its surplus anywhere, which is not so of the [`Self::monomials`].
    pub fn surpluses(self) -> Vec<Profile> {
        self.terms.into_values().map(|it| it.0).collect()
    }

    /// The coefficient of each product of powers.
    pub fn monomials(&self) -> BTreeMap<Degrees, Profile> {
        let mut all =
            BTreeMap::from_iter(self.terms.iter().map(|(it, term)| (*it, term.0.clone())));
        for (axis, nodes) in self.nodes.iter().enumerate() {
            for (degrees, profile) in std::mem::take(&mut all) {
                for (power, factor) in (0..).zip(expanded(nodes, usize::from(degrees[axis]))) {
                    let powers =
                        std::array::from_fn(|it| if it == axis { power } else { degrees[it] });
                    all.entry(powers).or_insert_with(|| profile.zeros()).add(factor, &profile);
                }
            }
        }
        all
    }
}

/// The coefficients of the polynomial of a degree that is 1 at that node and 0 at those before it.
fn expanded(nodes: &[f64], degree: usize) -> Vec<f64> {
    nodes[..degree].iter().fold(vec![1.0], |factors, node| {
        let own = |power: usize| factors.get(power).copied().unwrap_or(0.0);
        let times_root = |power: usize| own(power.wrapping_sub(1)) - node * own(power);
        (0..=factors.len()).map(|power| times_root(power) / (nodes[degree] - node)).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its terms fall by about ten with each degree, as a price's do.
    fn smooth([t, a, b, c]: [f64; 4]) -> f64 {
        (0.1 * t + 0.2 * a + 0.03 * b - 0.02 * c).exp()
    }

    #[test]
    fn the_frontier_bounds_the_miss_at_the_far_corners() {
        let times = TIME_NODES.map(|share| 2.0 * share - 1.0);
        let mut fit = Interpolant::new(times, [true; 4]);
        let mut wanted = fit.first_terms();
        while !wanted.is_empty() {
            for degrees in wanted {
                let point = std::array::from_fn(|it| fit.nodes[it][usize::from(degrees[it])]);
                fit.add(degrees, Profile(vec![[smooth(point), 0.0, 0.0]]));
            }
            let next = fit.frontier().into_iter().filter(|it| it.smallest > 1e-4);
            wanted = next.map(|it| it.degrees).collect();
        }
        let (bound, monomials) = (3.0 * fit.omitted(1)[0], fit.monomials());
        assert!(fit.terms() < 80 && bound < 2e-4, "{} terms, to {bound}", fit.terms());
        for corner in 0..16 {
            let point = [0, 1, 2, 3].map(|bit| if corner >> bit & 1 == 1 { 1.0 } else { -1.0_f64 });
            let product = |powers: &Degrees| {
                (0..4).map(|it| point[it].powi(powers[it].into())).product::<f64>()
            };
            let value: f64 =
                monomials.iter().map(|(powers, it)| product(powers) * it.0[0][0]).sum();
            assert!((value - smooth(point)).abs() <= bound, "{point:?}");
        }
    }
}
