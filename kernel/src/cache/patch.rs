//! One patch's price at a tick.
//!
//! The price is Σ p(S) xⁱ aʲ bᵏ cˡ, where x stands for the time and a, b and c for the three shifts.
//! Between two nodes each p is Hermite's quintic, which has the nodes' values and first two
//! derivatives. The quintic is linear in those, so they are summed over the rows first.
//!
//! A row holds four successive powers of a. Those at the node below the spot and those at the node
//! above make eight lanes, each with its own distance from its node. All is in `f32` with no fused
//! operation, so every processor gets the same bits.

use core::convert::identity;
use core::ops::{Add, Mul, Sub};

use super::Cache;
use super::format::{Jet, LANES, POWERS, Patch, count, part};
use crate::lanes::{Lanes, Octet, sqrt_f32};
use crate::simd::Loop;

/// The same four numbers for each node.
#[inline(always)]
fn twice<O: Octet<Real = f32>>(isa: O::Isa, [a, b, c, d]: [f32; LANES]) -> O {
    O::read(isa, &[a, b, c, d, a, b, c, d])
}

#[cfg_attr(target_os = "none", inline(never))] // To save flash.
#[cfg_attr(not(target_os = "none"), inline(always))]
fn total<O: Octet<Real = f32>>(lanes: &O) -> f32 {
    let [a, b, c, d, e, f, g, h] = lanes.lanes();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// A number for each lane's value, slope and curvature.
#[derive(Clone, Copy)]
struct Triple<O>([O; 3]);

impl<O: Octet<Real = f32>> Triple<O> {
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn read(isa: O::Isa, [a, b, c]: &Jet, [d, e, f]: &Jet) -> Self {
        Self([Self::pair(isa, a, d), Self::pair(isa, b, e), Self::pair(isa, c, f)])
    }

    #[inline(always)]
    fn pair(isa: O::Isa, &[a, b, c, d]: &[[u8; 4]; LANES], &[e, f, g, h]: &[[u8; 4]; LANES]) -> O {
        let it = f32::from_le_bytes;
        O::read(isa, &[it(a), it(b), it(c), it(d), it(e), it(f), it(g), it(h)])
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn add(&mut self, factor: O, other: &Self) {
        let (Self([a, b, c]), Self([d, e, f])) = (*self, *other);
        *self = Self([a + factor * d, b + factor * e, c + factor * f]);
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn dot(&self, other: &Self) -> O {
        let (Self([a, b, c]), Self([d, e, f])) = (*self, *other);
        a * d + (b * e + c * f)
    }

    /// Their weights in the quintic, in its slope and in its curvature, at a share `t` of the `width`
    /// between the nodes.
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn weights(isa: O::Isa, t: f32, width: f32) -> [Self; 3] {
        if cfg!(target_arch = "arm") {
            // Without vectors, a node's four lanes are worked out once, which saves flash.
            let mut all = [Self([O::splat(isa, 0.0); 3]); 3];
            let lower = hermite(identity, [0.0, 1.0], t, width);
            let upper = hermite(identity, [1.0, -1.0], t, width);
            let pairs = lower.as_flattened().iter().zip(upper.as_flattened());
            for (weight, (&a, &b)) in all.iter_mut().flat_map(|it| &mut it.0).zip(pairs) {
                *weight = O::read(isa, &[a, a, a, a, b, b, b, b]);
            }
            return all;
        }
        let start = O::read(isa, &[0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]);
        let side = O::read(isa, &[1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0, -1.0]);
        let [value, slope, curvature] = hermite(
            #[inline(always)]
            move |it| O::splat(isa, it),
            [start, side],
            t,
            width,
        );
        [Self(value), Self(slope), Self(curvature)]
    }
}

/// The weights of a node's value, slope and curvature in the quintic, and in its first two derivatives
/// in `t`. The node is a share u = `start` + `side` × t of the `width` away, and the other is on that
/// side of it. `all` makes a `T` of a number.
#[cfg_attr(target_arch = "arm", inline(never))]
#[cfg_attr(not(target_arch = "arm"), inline(always))]
fn hermite<T>(all: impl Fn(f32) -> T, [start, side]: [T; 2], t: f32, width: f32) -> [[T; 3]; 3]
where
    T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
{
    let u = start + side * all(t);
    let (one, h, half) = (all(1.0), side * all(width), all(0.5 * width * width));
    let (rest, rise, five) = (one - u, one + all(3.0) * u, all(5.0) * u);
    let (both, square) = (u * rest, rest * rest);
    let cube = square * rest;
    [
        [cube * (rise + all(6.0) * u * u), h * both * square * rise, half * both * both * rest],
        [
            side * all(-30.0) * both * both,
            all(width) * square * (one - all(3.0) * u) * (one + five),
            side * half * both * rest * (all(2.0) - five),
        ],
        [
            all(60.0) * both * (u - rest),
            h * both * (all(60.0) * u - all(36.0)),
            half * rest * (all(2.0) + u * (all(20.0) * u - all(16.0))),
        ],
    ]
}

/// The powers of the four variables: time, and the shifts of the volatility, the skew and the smile.
struct Powers([[f32; 8]; POWERS]);

impl Powers {
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn new<O: Octet<Real = f32>>(isa: O::Isa, variables: [f32; LANES]) -> Self {
        let x = twice::<O>(isa, variables);
        let square = x * x;
        let (cube, fourth) = (square * x, square * square);
        let (fifth, sixth, seventh) = (fourth * x, fourth * square, fourth * cube);
        let (one, [x, square, cube]) = ([1.0; 8], [x.lanes(), square.lanes(), cube.lanes()]);
        Self([one, x, square, cube, fourth.lanes(), fifth.lanes(), sixth.lanes(), seventh.lanes()])
    }

    /// The verifier has checked each power, so the remainder only spares a bounds check.
    #[inline(always)]
    fn get(&self, power: u8) -> &[f32; 8] {
        sure!(self.0.get(usize::from(power) % POWERS), &[0.0; 8])
    }
}

/// In units of the trade's size, of the valuation's spot, of the header's shift and of a day.
pub(super) struct Figures {
    pub price: f32,
    pub error: f32,
    pub slope: f32,
    pub curvature: f32,
    pub by_vol: f32,
    pub by_time: f32,
}

/// A tick that a cache covers, with its shifts in the header's units.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub spot: f64,
    pub days: f64,
    pub shifts: [f32; 3],
}

impl Patch {
    pub(super) fn is_instant(&self) -> bool {
        f32::from_le_bytes(self.rate) == 0.0
    }

    /// The variable of time, its change in a day, and whether the fitted times are over.
    #[inline(always)]
    fn time(&self, days: f64) -> (f32, f32, bool) {
        let ([start, end], rate) = (self.fitted, f32::from_le_bytes(self.rate));
        let (start, end) = (f64::from_le_bytes(start), f64::from_le_bytes(end));
        let held = if days > end { end } else { days };
        let root = sqrt_f32((f64::from_le_bytes(self.date) - held) as f32);
        // The fall of the root, written without a difference, which would lose a long trade's digits.
        let fall = (held - start) as f32 / (f32::from_le_bytes(self.root) + root);
        (2.0 * rate * fall - 1.0, rate / root, days > end)
    }
}

/// Gives `None` if the spot is outside the patch's nodes.
pub(super) struct Read<'a> {
    pub cache: &'a Cache<'a>,
    pub patch: &'a Patch,
    pub point: &'a Point,
}

impl Loop<f32> for Read<'_> {
    type Output = Option<Figures>;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) -> Option<Figures> {
        self.on::<V::Octet>(isa)
    }
}

impl Read<'_> {
    #[inline(always)]
    fn on<O: Octet<Real = f32>>(self, isa: O::Isa) -> Option<Figures> {
        let Self { cache, patch, point: &Point { spot, days, shifts } } = self;
        let nodes = part(cache.nodes, patch.nodes)?;
        let inner = nodes.get(1..nodes.len().checked_sub(1)?)?;
        let index = inner.partition_point(|node| f64::from_le_bytes(node.spot) <= spot);
        let [left, right] = nodes.get(index..)?.first_chunk()?;
        let (low, high) = (f64::from_le_bytes(left.spot), f64::from_le_bytes(right.spot));
        if !(low <= spot && spot <= high) {
            return None;
        }
        let width = ((high - low) * cache.per_spot) as f32;
        let per_width = 1.0 / width;
        // Rounded so that 1 − t is exact, which leaves a flat price with no delta or gamma.
        let t = 1.0 - (1.0 - ((spot - low) * cache.per_spot) as f32 * per_width);

        let first = count(patch.jets).wrapping_add(index.wrapping_mul(patch.width()));
        let (lefts, rights) = cache.jets.get(first..)?.split_at_checked(patch.width())?;
        let ((x, speed, is_late), [a, b, c]) = (patch.time(days), shifts);
        let (powers, lanes) =
            (Powers::new::<O>(isa, [x, a, b, c]), twice(isa, [1.0, a, a * a, a * a * a]));
        let ([value, slope, curvature], zeros) =
            (&Triple::<O>::weights(isa, t, width), O::splat(isa, 0.0));
        let (mut sums, mut by_time, mut by_vol) = (Triple([zeros; 3]), zeros, zeros);
        let rows = part(cache.rows, patch.rows)?;
        for (&[i, j, k, l], (left, right)) in rows.iter().zip(lefts.iter().zip(rights)) {
            let (jets, mut factor) =
                (Triple::read(isa, left, right), powers.get(k)[2] * powers.get(l)[3]);
            if j != 0 {
                let slope = f32::from(j) * powers.get(j - 1)[1] * powers.get(i)[0];
                by_vol = by_vol + O::splat(isa, factor * slope) * value.dot(&jets);
                factor *= powers.get(j)[1];
            }
            if i != 0 {
                let slope = f32::from(i) * powers.get(i - 1)[0];
                by_time = by_time + O::splat(isa, factor * slope) * value.dot(&jets);
                factor *= powers.get(i)[0];
            }
            sums.add(O::splat(isa, factor), &jets);
        }
        let ([within, late], here) = (left.errors, value.dot(&sums));
        let mut found = Figures {
            price: total(&(here * lanes)),
            error: f32::from_le_bytes(if is_late { late } else { within }),
            slope: total(&(slope.dot(&sums) * lanes)),
            curvature: total(&(curvature.dot(&sums) * lanes)),
            by_vol: total(&(by_vol * lanes + here * twice(isa, [0.0, 1.0, 2.0 * a, 3.0 * a * a]))),
            by_time: total(&(by_time * lanes)) * speed,
        };
        if let Some((left, right)) = lefts.get(rows.len()).zip(rights.get(rows.len())) {
            let jets = Triple::read(isa, left, right);
            found.add_offset([
                value.dot(&jets).lanes(),
                slope.dot(&jets).lanes(),
                curvature.dot(&jets).lanes(),
            ]);
        }
        found.slope *= per_width;
        found.curvature *= per_width * per_width;
        Some(found)
    }
}

impl Figures {
    /// The offset is the gap of a model from particles from the grid's model. It shrinks with the price
    /// once that is smaller than it was before any move, which is in the next lane.
    #[inline(always)]
    fn add_offset(&mut self, [value, slope, curvature]: [[f32; 8]; 3]) {
        let (offset, unmoved) = (value[0] + value[4], (value[1] + value[5]).abs());
        let share_of = |size: f32| if size < unmoved { size / unmoved } else { 1.0 };
        let share = share_of(self.price.abs());
        self.price += share * offset;
        self.slope += share * (slope[0] + slope[4]);
        self.curvature += share * (curvature[0] + curvature[4]);
        self.error += share_of(2.0 * self.error) * offset.abs();
    }
}
