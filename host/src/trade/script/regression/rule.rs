//! Fits the gain from using a right to what a path knows, and compiles whether it is positive.
//!
//! The paths are divided by their flags and counters, and each group is fitted twice. The first fit
//! finds a hedge, and where the gain is near 0. The second, on the hedged gains, weighs those paths
//! most, since only there can a small error change the answer.

use hslv_kernel::internals::script::Op;
use rayon::prelude::*;

use super::basis::{Basis, Kind, quantiles};
use super::pilot::Column;
use crate::numerics::columns::{column, combined, dot, gathered};
use crate::numerics::normal_equations::NormalEquations;
use crate::trade::script::fold::Builder;
use crate::trade::script::graph::{ONE, Term, ZERO, constant};

/// A function for fewer paths than this would mostly fit their noise.
const PATHS_PER_FUNCTION: usize = 40;
/// A group must bear a spline.
const FEWEST_PATHS: usize = 10 * PATHS_PER_FUNCTION;
/// The functions of the first fit, which needs only the spline, and of the amount that a hedge holds.
const ROUGH_FUNCTIONS: usize = 14;
const HEDGE_FUNCTIONS: usize = 8;
/// The second fit takes the paths in bands, cut at these quantiles of the gain's distance from 0.
const BANDS: [f64; 7] = [0.06, 0.14, 0.25, 0.4, 0.55, 0.7, 0.85];
/// The last band with the full weight, and the least share of it at the power 1. Narrower or steeper
/// weights gained nothing on callable notes with 6 to 230 calls.
const NEAR_BAND: usize = 2;
const LEAST_WEIGHT: f64 = 1e-3;
/// A band's weight falls as one of these powers of that distance: whichever gains most on the pilot.
/// The steepest is the most accurate near 0, but may have the wrong sign far from it. Such a mistake
/// would spread, as using the right on the date before would then be no worse than waiting for it.
const POWERS: [i32; 3] = [0, 1, 2];
/// Sums are taken over this many paths at a time, so the threads do not change their bits.
const CHUNK: usize = 1024;

/// The pilot's paths at one choice. Gains are present values to the right's owner.
#[derive(Default)]
pub struct Sample {
    pub regressors: Vec<(Column, Kind)>,
    /// The paths on which the answer matters.
    pub paths: Vec<usize>,
    /// What using the right gains in its own event, which is known.
    pub cash: Column,
    /// What it went on to gain later, and the part of that which hedges would have gained.
    pub later: Column,
    pub hedged: Column,
    /// Moves of the market from here on, each with mean zero whatever the path knows.
    pub moves: Vec<Column>,
    /// Whether one answer always ends the trade, so that a hedge is of the other's value alone.
    pub keeps_hedge: bool,
}

/// How large a rule may be.
#[derive(Clone, Copy)]
pub struct Size {
    pub groups: usize,
    pub functions: usize,
}

pub struct Rule {
    groups: Group,
    /// Whether the right was never worth using where that gained no cash, as an option is not.
    needs_cash: bool,
}

enum Group {
    /// The paths on which a regressor is below a threshold, and the others.
    Split {
        regressor: usize,
        threshold: f64,
        parts: Box<[Self; 2]>,
    },
    Fitted {
        basis: Basis,
        coefficients: Vec<f64>,
    },
    Never,
}

/// Some paths' rows of a regression.
struct Rows<'a> {
    paths: &'a [usize],
    columns: Vec<Vec<f64>>,
    equations: NormalEquations,
}

impl<'a> Rows<'a> {
    fn all(
        paths: &'a [usize],
        columns: impl Fn(&[usize]) -> Vec<Vec<f64>> + Sync,
        target: &[f64],
    ) -> Vec<Self> {
        let rows = |paths: &'a [usize]| {
            let columns = columns(paths);
            let equations = NormalEquations::new(&columns, &gathered(target, paths));
            Self { paths, columns, equations }
        };
        paths.par_chunks(CHUNK).map(rows).collect()
    }

    /// Each path, with its fitted value.
    fn fitted(&self, coefficients: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        self.paths.iter().copied().zip(combined(self.paths.len(), &self.columns, coefficients))
    }

    /// Fits the target, and takes the fit from it. Returns the fit.
    fn explain(rows: &[Self], target: &mut [f64]) -> Vec<f64> {
        let count = rows.first().map_or(0, |rows| rows.columns.len());
        let coefficients =
            NormalEquations::sum(count, rows.iter().map(|it| (&it.equations, 1.0))).solve();
        let mut fit = vec![0.0; target.len()];
        for (path, value) in rows.iter().flat_map(|rows| rows.fitted(&coefficients)) {
            (fit[path], target[path]) = (value, target[path] - value);
        }
        fit
    }
}

impl Sample {
    /// Also returns what this date's hedge gains on each path.
    pub fn rule(&self, size: Size) -> (Rule, Vec<f64>) {
        let is_lost = |&path: &usize| self.cash[path] + self.later[path] <= 0.0;
        let needs_cash = self.paths.iter().filter(|&&path| self.cash[path] <= 0.0).all(is_lost);
        let mut hedges = vec![0.0; self.cash.len()];
        let groups = self.group(&self.paths, size, needs_cash, &mut hedges);
        (Rule { groups, needs_cash }, hedges)
    }

    fn group(&self, paths: &[usize], size: Size, needs_cash: bool, hedges: &mut [f64]) -> Group {
        let Some((regressor, threshold)) = self.split(paths).filter(|_| size.groups > 1) else {
            return self.fitted(paths, size.functions, needs_cash, hedges);
        };
        let is_below = |path: &usize| f64::from(self.regressors[regressor].0[*path]) < threshold;
        let (below, above): (Vec<_>, Vec<_>) = paths.iter().copied().partition(is_below);
        let share = (size.groups + usize::from(below.len() > above.len())) / 2;
        let parts = [(below, share), (above, size.groups - share)]
            .map(|(paths, groups)| self.group(&paths, Size { groups, ..size }, needs_cash, hedges));
        Group::Split { regressor, threshold, parts: parts.into() }
    }

    /// The flag that divides the paths most evenly, or failing that the counter.
    fn split(&self, paths: &[usize]) -> Option<(usize, f64)> {
        let candidates = self.regressors.iter().enumerate().flat_map(|(at, (column, kind))| {
            let value = |path: usize| f64::from(column[path]);
            let is_whole = |&path: &usize| column[path].abs() < 1e6 && column[path].fract() == 0.0;
            let counts = *kind == Kind::Flag || *kind == Kind::Amount && paths.iter().all(is_whole);
            let median = counts.then(|| quantiles(paths, value, |_| 1.0)(0.5));
            median.into_iter().flat_map(|it| [it - 0.5, it + 0.5]).map(move |threshold| {
                let below = paths.iter().filter(|&&path| value(path) < threshold).count();
                ((*kind == Kind::Flag, below.min(paths.len() - below)), at, threshold)
            })
        });
        let sound = candidates.filter(|&((_, fewer), ..)| fewer >= FEWEST_PATHS);
        sound.max_by_key(|&(merit, ..)| merit).map(|(_, at, threshold)| (at, threshold))
    }

    fn basis(&self, paths: &[usize], most: usize, weight: impl Fn(usize) -> f64) -> Basis {
        Basis::new(
            &self.regressors,
            paths,
            weight,
            most.min(paths.len().div_ceil(PATHS_PER_FUNCTION)),
        )
    }

    fn fitted(&self, paths: &[usize], most: usize, needs_cash: bool, hedges: &mut [f64]) -> Group {
        let (cash, later, hedged) = (&self.cash[..], &self.later[..], &self.hedged[..]);
        let mut surprise = column(cash.len(), |path| (later[path] - hedged[path]) as f64);
        let rough = self.basis(paths, ROUGH_FUNCTIONS, |_| 1.0);
        let rows = Rows::all(paths, |paths| rough.columns(&self.regressors, paths), &surprise);
        let expected = &Rows::explain(&rows, &mut surprise)[..];
        if !self.moves.is_empty() {
            let gains = self.hedge(paths, &mut surprise);
            paths.iter().for_each(|&path| hedges[path] = gains[path]);
        }
        let surprise = &surprise[..];
        let target = column(cash.len(), |path| expected[path] + surprise[path]);
        let open = paths.iter().copied().filter(|&path| !needs_cash || cash[path] > 0.0);
        self.refined(&Vec::from_iter(open), most, &target, |path| {
            cash[path] as f64 + expected[path]
        })
    }

    /// Takes from the surprises what the market's moves explain, in amounts that depend on the path.
    fn hedge(&self, paths: &[usize], surprise: &mut [f64]) -> Vec<f64> {
        let amounts = self.basis(paths, HEDGE_FUNCTIONS.min(paths.len() / FEWEST_PATHS), |_| 1.0);
        let columns = |paths: &[usize]| {
            let amounts = amounts.columns(&self.regressors, paths);
            let pairs = self
                .moves
                .iter()
                .flat_map(|moves| amounts.iter().map(move |it| (&moves[..], &it[..])));
            pairs
                .map(|(moves, held)| column(paths.len(), |at| held[at] * moves[paths[at]] as f64))
                .collect()
        };
        Rows::explain(&Rows::all(paths, columns, surprise), surprise)
    }

    /// The second fit, of the later gains in `target`. The first gave this whole `gain`.
    fn refined(
        &self,
        paths: &[usize],
        most: usize,
        target: &[f64],
        gain: impl Fn(usize) -> f64,
    ) -> Group {
        let cuts = BANDS.map(quantiles(paths, |path| gain(path).abs(), |_| 1.0));
        let near = cuts[NEAR_BAND];
        let band = |path: usize| cuts.partition_point(|&cut| cut < gain(path).abs());
        let weight = |band: usize, power: i32| {
            let distance = cuts[band.min(cuts.len() - 1)];
            if distance > near { (near / distance).max(LEAST_WEIGHT).powi(power) } else { 1.0 }
        };
        let mut bands = vec![Vec::new(); cuts.len() + 1];
        paths.iter().for_each(|&path| bands[band(path)].push(path));
        let basis = self.basis(paths, most, |path| weight(band(path), 1));
        let columns = |paths: &[usize]| basis.columns(&self.regressors, paths);
        let rows: Vec<_> =
            bands.par_iter().map(|paths| Rows::all(paths, columns, target)).collect();

        let cash = &self.cash[..];
        let candidates = POWERS.into_par_iter().map(|power| {
            let parts = rows.iter().enumerate().flat_map(|(band, rows)| {
                rows.iter().map(move |rows| (&rows.equations, weight(band, power)))
            });
            let coefficients = NormalEquations::sum(basis.len(), parts).solve();
            let gained = rows.iter().flatten().map(|rows| {
                let (paths, later) =
                    (rows.paths, combined(rows.paths.len(), &rows.columns, &coefficients));
                let later = &later[..];
                let is_used = column(paths.len(), |at| {
                    if cash[paths[at]] as f64 + later[at] >= 0.0 { 1.0 } else { 0.0 }
                });
                dot(&is_used, &column(paths.len(), |at| cash[paths[at]] as f64 + target[paths[at]]))
            });
            (gained.sum::<f64>(), coefficients)
        });
        let candidates: Vec<_> = candidates.collect();
        // A gain that is all cash needs no fit.
        let is_known = paths.iter().all(|&path| self.later[path] == 0.0);
        match candidates.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            _ if is_known => Group::Fitted { basis, coefficients: Vec::new() },
            Some((gained, coefficients)) if gained > 0.0 => Group::Fitted { basis, coefficients },
            _ => Group::Never,
        }
    }
}

impl Rule {
    /// Its answer, where the regressors and the cash are these terms.
    pub fn compile(&self, terms: &[Term], cash: Term, graph: &mut Builder) -> Term {
        let answer = self.groups.compile(terms, cash, graph);
        if !self.needs_cash {
            return answer;
        }
        let pays_nothing = graph.node(Op::AtLeast, &[ZERO, cash, ZERO]);
        graph.choose(pays_nothing, ZERO, answer)
    }
}

impl Group {
    fn compile(&self, terms: &[Term], cash: Term, graph: &mut Builder) -> Term {
        match self {
            Self::Never => ZERO,
            Self::Fitted { basis, coefficients } => {
                let later = basis.compile(coefficients, terms, graph);
                let gain = graph.binary(Op::Add, cash, later);
                graph.node(Op::AtLeast, &[gain, ZERO, ZERO])
            }
            Self::Split { regressor, threshold, parts } => {
                let [below, above] = parts.each_ref().map(|it| it.compile(terms, cash, graph));
                // It is a flag or a count, so this is 0 or 1.
                let share =
                    graph.binary(Op::Subtract, terms[*regressor], constant(threshold - 0.5));
                let share = graph.binary(Op::Max, share, ZERO);
                let share = graph.binary(Op::Min, share, ONE);
                graph.choose(share, above, below)
            }
        }
    }
}
