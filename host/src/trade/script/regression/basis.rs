//! The functions that a gain is regressed on: a quadratic spline in each level, and its products
//! with the volatility and the state. They are evaluated here, and compiled here.

use std::cell::LazyCell;

use hslv_kernel::internals::script::Op;

use super::pilot::Column;
use crate::numerics::columns::column;
use crate::trade::script::fold::Builder;
use crate::trade::script::graph::{ONE, Term, ZERO, constant, position_in};

/// A regressor is clamped where this share of the paths lies beyond, so that no curve is drawn
/// through a few of them. A level goes on from there in a straight line.
const TAIL: f64 = 0.005;
/// A regressor whose range is a smaller share of its size differs only by rounding.
const LEAST_RANGE: f64 = 1e-5;
/// Quantiles are taken over about this many paths, which leaves five in each tail.
const SORTED: usize = 1024;

/// What a regressor is, which says how finely the gain is resolved along it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// An asset's level.
    Level,
    /// The root of its Heston variance.
    Volatility,
    Flag,
    /// Any other variable of the script.
    Amount,
    /// What the event itself pays for using the right.
    Cash,
}

impl Kind {
    /// Seven, rather than five, gain half a basis point on a callable note.
    fn knots(self) -> usize {
        match self {
            Self::Level => 7,
            Self::Amount => 2,
            Self::Volatility | Self::Flag | Self::Cash => 0,
        }
    }
}

/// A regressor, scaled so that all but its tails lie from −1 to 1.
#[derive(Clone, Copy)]
struct Axis {
    regressor: usize,
    centre: f64,
    scale: f64,
}

/// A function of one axis. All but the tails take it clamped.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Line,
    Square,
    /// The square of the excess over a knot.
    Bend(f64),
    /// The excess over 1, of the axis times a sign.
    Tail(f64),
}

/// A shape along the axis at a position, or the constant 1.
type Factor = Option<(usize, Shape)>;

pub struct Basis {
    axes: Vec<Axis>,
    factors: Vec<Factor>,
    /// The positions of each function's two factors.
    products: Vec<[usize; 2]>,
}

/// The values below which these shares of the paths' weight lie.
pub fn quantiles(
    paths: &[usize],
    value: impl Fn(usize) -> f64,
    weight: impl Fn(usize) -> f64,
) -> impl Fn(f64) -> f64 {
    let some = paths.iter().step_by(paths.len().div_ceil(SORTED).max(1));
    let mut sorted = Vec::from_iter(some.map(|&path| (value(path), weight(path))));
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut total = 0.0;
    for (_, weight) in &mut sorted {
        total += *weight;
        *weight = total;
    }
    move |share| {
        let at = sorted.partition_point(|&(_, below)| below < share * total);
        sorted.get(at).or(sorted.last()).map_or(0.0, |&(value, _)| value)
    }
}

impl Basis {
    /// At most `most` functions, those that matter most first. The knots divide the weight evenly.
    pub fn new(
        regressors: &[(Column, Kind)],
        paths: &[usize],
        weight: impl Fn(usize) -> f64,
        most: usize,
    ) -> Self {
        let (mut axes, mut kinds, mut bends) = (Vec::new(), Vec::new(), Vec::new());
        for (regressor, (column, kind)) in regressors.iter().enumerate() {
            let value = |path: usize| f64::from(column[path]);
            let [low, high] = [TAIL, 1.0 - TAIL].map(quantiles(paths, value, |_| 1.0));
            if high - low > LEAST_RANGE * high.abs().max(low.abs()) {
                let (centre, scale) = ((low + high) / 2.0, 2.0 / (high - low));
                let shares = (1..=kind.knots()).map(|at| at as f64 / (kind.knots() + 1) as f64);
                let below = LazyCell::new(|| quantiles(paths, value, &weight));
                let knots = shares.map(|share| LazyCell::force(&below)(share));
                let bend = |knot| Some((axes.len(), Shape::Bend((knot - centre) * scale)));
                bends.push(Vec::from_iter(knots.map(bend)));
                axes.push(Axis { regressor, centre, scale });
                kinds.push(*kind);
            }
        }
        let mut factors = Vec::new();
        let products = products(&kinds, &bends).into_iter().take(most);
        let products = products.map(|pair| pair.map(|it| position_in(&mut factors, it))).collect();
        Self { axes, factors, products }
    }

    pub fn len(&self) -> usize {
        self.products.len()
    }

    /// Each function's values on some paths.
    pub fn columns(&self, regressors: &[(Column, Kind)], paths: &[usize]) -> Vec<Vec<f64>> {
        let count = paths.len();
        let scaled = |&Axis { regressor, centre, scale }: &Axis| {
            let values = &regressors[regressor].0[..];
            let x = column(count, |at| (values[paths[at]] as f64 - centre) * scale);
            let clamped = Vec::from_iter(x.iter().map(|x| x.clamp(-1.0, 1.0)));
            [x, clamped]
        };
        let axes = Vec::from_iter(self.axes.iter().map(scaled));
        let positive = |x: f64| if x > 0.0 { x } else { 0.0 };
        let factors = Vec::from_iter(self.factors.iter().map(|factor| {
            let Some((axis, shape)) = *factor else { return column(count, |_| 1.0) };
            let [x, clamped] = axes[axis].each_ref().map(Vec::as_slice);
            match shape {
                Shape::Line => clamped.into(),
                Shape::Square => column(count, |at| clamped[at] * clamped[at]),
                Shape::Bend(knot) => {
                    column(count, |at| positive(clamped[at] - knot) * (clamped[at] - knot))
                }
                Shape::Tail(sign) => column(count, |at| positive(x[at] * sign - 1.0)),
            }
        }));
        let product = |pair: &[usize; 2]| {
            let [a, b] = pair.map(|at| &factors[at][..]);
            column(count, |at| a[at] * b[at])
        };
        self.products.iter().map(product).collect()
    }

    /// The sum of the functions times their coefficients, where the regressors are these terms.
    pub fn compile(&self, coefficients: &[f64], terms: &[Term], graph: &mut Builder) -> Term {
        let mut total = ZERO;
        for shared in 0..self.factors.len() {
            let mut sum = ZERO;
            for (&[own, other], &coefficient) in self.products.iter().zip(coefficients) {
                if other == shared && coefficient != 0.0 {
                    let factor = self.factor(own, terms, graph);
                    let part = graph.binary(Op::Multiply, factor, constant(coefficient));
                    sum = graph.binary(Op::Add, sum, part);
                }
            }
            let factor = self.factor(shared, terms, graph);
            let part = graph.binary(Op::Multiply, sum, factor);
            total = graph.binary(Op::Add, total, part);
        }
        total
    }

    fn factor(&self, at: usize, terms: &[Term], graph: &mut Builder) -> Term {
        let Some((axis, shape)) = self.factors[at] else { return ONE };
        let Axis { regressor, centre, scale } = self.axes[axis];
        let mut chain = |first, steps: &[(Op, f64)]| {
            steps.iter().fold(first, |term, &(op, number)| graph.binary(op, term, constant(number)))
        };
        let x = chain(terms[regressor], &[(Op::Subtract, centre), (Op::Multiply, scale)]);
        let clamped = chain(x, &[(Op::Max, -1.0), (Op::Min, 1.0)]);
        let root = match shape {
            Shape::Line => return clamped,
            Shape::Tail(sign) => {
                return chain(x, &[(Op::Multiply, sign), (Op::Subtract, 1.0), (Op::Max, 0.0)]);
            }
            Shape::Square => clamped,
            Shape::Bend(knot) => chain(clamped, &[(Op::Subtract, knot), (Op::Max, 0.0)]),
        };
        graph.binary(Op::Multiply, root, root)
    }
}

/// Every function of axes of these kinds, which have these bends, in order of importance.
fn products(kinds: &[Kind], bends: &[Vec<Factor>]) -> Vec<[Factor; 2]> {
    use Kind::{Amount, Flag, Level, Volatility};
    let along = |wanted: &[Kind], shape| {
        let axes = (0..kinds.len()).filter(|&axis| wanted.contains(&kinds[axis]));
        Vec::from_iter(axes.map(|axis| Some((axis, shape))))
    };
    let bends_of = |wanted| {
        let bends = bends.iter().zip(kinds).filter(|(_, kind)| **kind == wanted);
        Vec::from_iter(bends.flat_map(|(bends, _)| bends).copied())
    };
    let (one, levels) = (vec![None], along(&[Level], Shape::Line));
    let others = along(&[Volatility, Flag, Amount], Shape::Line);
    let tails = [along(&[Level], Shape::Tail(-1.0)), along(&[Level], Shape::Tail(1.0))].concat();
    let mut all = Vec::new();
    for (left, right) in [
        (&one, &one),
        (&levels, &one),
        (&along(&[Level], Shape::Square), &one),
        (&others, &one),
        (&bends_of(Level), &one),
        (&tails, &one),
        (&along(&[Kind::Cash], Shape::Line), &one),
        (&levels, &levels),
        (&levels, &others),
        (&along(&[Volatility, Amount], Shape::Square), &one),
        (&along(&[Level], Shape::Square), &others),
        (&others, &others),
        (&bends_of(Amount), &one),
        (&bends_of(Level), &along(&[Volatility], Shape::Line)),
        (&along(&[Volatility, Amount], Shape::Square), &levels),
        (&bends_of(Level), &along(&[Flag, Amount], Shape::Line)),
    ] {
        for (&a, &b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            if a.is_none() || a != b && !all.contains(&[b, a]) {
                all.push([a, b]);
            }
        }
    }
    all
}
