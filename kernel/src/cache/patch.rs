//! One patch's price at a tick.
//!
//! The price is Σ p(S) xⁱ aʲ bᵏ cˡ, where x stands for the time and a, b and c for the three shifts.
//! Between two nodes each p is Hermite's quintic, which has the nodes' values and first two
//! derivatives. A row holds four successive powers of a, so the loop over the rows is four wide.
//! All is in `f32` with no fused operation, so every processor gets the same bits.

use core::array::from_fn;

use super::Tick;
use super::format::{Jet, LANES, Node, POWERS, Patch, Row, count, part};
use crate::lanes::sqrt_f32;

type Quad = [f32; LANES];

/// The powers of a variable, and their derivatives.
struct Series {
    values: [f32; POWERS],
    slopes: [f32; POWERS],
}

impl Series {
    #[inline(always)]
    fn new(x: f32) -> Self {
        let (square, cube) = (x * x, x * x * x);
        let fourth = square * square;
        let values = [1.0, x, square, cube, fourth, fourth * x, fourth * square, fourth * cube];
        let [a, b, c, d, e, f, g, _] = values;
        Self { values, slopes: [0.0, a, 2.0 * b, 3.0 * c, 4.0 * d, 5.0 * e, 6.0 * f, 7.0 * g] }
    }
}

/// The powers of the three shifts.
pub(super) struct Powers {
    vol: Series,
    skew: [f32; POWERS],
    smile: [f32; POWERS],
}

impl Powers {
    #[inline(always)]
    pub fn new([vol, skew, smile]: [f32; 3]) -> Self {
        let (skew, smile) = (Series::new(skew).values, Series::new(smile).values);
        Self { vol: Series::new(vol), skew, smile }
    }
}

/// In units of the trade's size, of the valuation's spot, of the header's shift and of a day.
pub(super) struct Figures {
    pub price: f32,
    pub error: f32,
    pub slope: f32,
    pub curvature: f32,
    pub by_vol: f32,
    pub decay: f32,
}

/// Where a spot is between two nodes, from 0 to 1, and the distance between those.
#[derive(Clone, Copy)]
struct Place {
    share: f32,
    width: f32,
    per_width: f32,
}

impl Place {
    /// The weights in the quintic of the value, the slope and the curvature at each node.
    #[inline(always)]
    fn weights(self) -> [f32; 6] {
        let Self { share: t, width: h, .. } = self;
        let (s, cube) = (1.0 - t, t * t * t);
        let (rest, rise) = (s * s * s, cube * (10.0 + t * (6.0 * t - 15.0)));
        [
            1.0 - rise,
            h * t * rest * (1.0 + 3.0 * t),
            h * h * 0.5 * t * t * rest,
            rise,
            -h * s * cube * (1.0 + 3.0 * s),
            h * h * 0.5 * s * s * cube,
        ]
    }

    /// The quintic's first two derivatives.
    #[inline(always)]
    fn derivatives(self, [from, first, bend, to, last, last_bend]: [f32; 6]) -> [f32; 2] {
        let Self { share: t, width: h, per_width } = self;
        // What the parabola from the first node misses at the second, in the units of a slope.
        let value = (to - from) * per_width - first - 0.5 * h * bend;
        let (slope, curvature) = (last - first - h * bend, h * (last_bend - bend));
        let third = 10.0 * value - 4.0 * slope + 0.5 * curvature;
        let fourth = 7.0 * slope - 15.0 * value - curvature;
        let fifth = 6.0 * value - 3.0 * slope + 0.5 * curvature;
        [
            first + t * (h * bend + t * (3.0 * third + t * (4.0 * fourth + t * 5.0 * fifth))),
            bend + t * (6.0 * third + t * (12.0 * fourth + t * 20.0 * fifth)) * per_width,
        ]
    }
}

#[inline(always)]
fn add(sum: &mut Quad, factor: f32, terms: Quad) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

#[inline(always)]
fn dot([a, b, c, d]: Quad, [e, f, g, h]: Quad) -> f32 {
    (a * e + c * g) + (b * f + d * h)
}

#[inline(always)]
fn ends(&[a, b, c]: &Jet, &[d, e, f]: &Jet) -> [Quad; 6] {
    let quad = |[a, b, c, d]: [[u8; 4]; LANES]| {
        let single = f32::from_le_bytes;
        [single(a), single(b), single(c), single(d)]
    };
    [quad(a), quad(b), quad(c), quad(d), quad(e), quad(f)]
}

#[inline(always)]
fn between(ends: &[Quad; 6], weights: &[f32; 6]) -> Quad {
    let mut sum = [0.0; LANES];
    weights.iter().zip(ends).for_each(|(&weight, &end)| add(&mut sum, weight, end));
    sum
}

/// The verifier has checked the power, so the remainder only spares a bounds check.
#[inline(always)]
fn pick(powers: &[f32; POWERS], power: u8) -> f32 {
    sure!(powers.get(usize::from(power) % POWERS).copied())
}

impl Patch {
    pub(super) fn is_instant(&self) -> bool {
        f32::from_le_bytes(self.rate) == 0.0
    }

    /// The variable of time, its change in a day, and whether the fitted times are over.
    #[inline(always)]
    fn time(&self, days: f64) -> (f32, f32, bool) {
        let ([start, end], rate) =
            (self.fitted.map(f64::from_le_bytes), f32::from_le_bytes(self.rate));
        let held = if days > end { end } else { days };
        let root = sqrt_f32((f64::from_le_bytes(self.date) - held) as f32);
        // The fall of the root, written without a difference, which would lose a long trade's digits.
        let fall = (held - start) as f32 / (f32::from_le_bytes(self.root) + root);
        (2.0 * rate * fall - 1.0, rate / root, days > end)
    }
}

/// What patches point into.
pub(super) struct Sections<'a> {
    pub rows: &'a [Row],
    pub nodes: &'a [Node],
    pub jets: &'a [Jet],
}

impl Sections<'_> {
    /// `None` if the spot is outside the patch's nodes.
    pub fn read(
        &self,
        patch: &Patch,
        tick: &Tick,
        per_spot: f64,
        powers: &Powers,
    ) -> Option<Figures> {
        let (nodes, spot) = (part(self.nodes, patch.nodes)?, tick.spot);
        let inner = nodes.get(1..nodes.len().checked_sub(1)?)?;
        let index = inner.partition_point(|node| f64::from_le_bytes(node.spot) <= spot);
        let [left, right] = nodes.get(index..)?.first_chunk()?;
        let (low, high) = (f64::from_le_bytes(left.spot), f64::from_le_bytes(right.spot));
        if !(low <= spot && spot <= high) {
            return None;
        }
        let width = ((high - low) * per_spot) as f32;
        let (share, per_width) = (((spot - low) * per_spot) as f32, 1.0 / width);
        let place = Place { share: share * per_width, width, per_width };
        let weights = place.weights();

        let first = count(patch.jets).wrapping_add(index.wrapping_mul(patch.width()));
        let (lefts, rights) = self.jets.get(first..)?.split_at_checked(patch.width())?;
        let (x, speed, is_late) = patch.time(tick.days);
        let (time, vol) = (Series::new(x), &powers.vol);
        let (mut sums, mut by_time, mut by_vol) = ([[0.0; LANES]; 6], [0.0; LANES], [0.0; LANES]);
        let rows = part(self.rows, patch.rows)?;
        for (&[i, j, k, l], (left, right)) in rows.iter().zip(lefts.iter().zip(rights)) {
            let (ends, others) =
                (ends(left, right), pick(&powers.skew, k) * pick(&powers.smile, l));
            let (shifts, now) = (others * pick(&vol.values, j), pick(&time.values, i));
            sums.iter_mut().zip(ends).for_each(|(sum, end)| add(sum, shifts * now, end));
            if i | j != 0 {
                let here = between(&ends, &weights);
                add(&mut by_time, shifts * pick(&time.slopes, i), here);
                add(&mut by_vol, others * now * pick(&vol.slopes, j), here);
            }
        }
        let (values, slopes) = (*vol.values.first_chunk()?, *vol.slopes.first_chunk()?);
        let here = between(&sums, &weights);
        let mut whole: [f32; 6] = from_fn(|end| dot(sure!(sums.get(end).copied()), values));
        let [within, late] = left.errors.map(f32::from_le_bytes);
        let (mut price, mut error) = (dot(here, values), if is_late { late } else { within });

        // The offset is a model from particles' gap from the grid's, and shrinks with the price.
        if let Some((left, right)) = lefts.get(rows.len()).zip(rights.get(rows.len())) {
            let ends = ends(left, right);
            let [offset, unmoved, ..] = between(&ends, &weights);
            let share_of = |it: f32| if it < unmoved.abs() { it / unmoved.abs() } else { 1.0 };
            let share = share_of(price.abs());
            whole.iter_mut().zip(ends).for_each(|(sum, [offset, ..])| *sum += share * offset);
            price += share * offset;
            error += share_of(2.0 * error) * offset.abs();
        }
        let [slope, curvature] = place.derivatives(whole);
        let by_vol = dot(here, slopes) + dot(by_vol, values);
        Some(Figures {
            price,
            error,
            slope,
            curvature,
            by_vol,
            decay: dot(by_time, values) * speed,
        })
    }
}
