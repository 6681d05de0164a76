//! Keeps of a fit only the rows and the nodes that its accuracy needs.

use std::collections::BTreeMap;

use hslv_kernel::internals::cache::{LANES, Row};

use super::fit::{Fit, SPOTS};
use super::periods::Period;
use super::profile::{self, Jet, Profile, largest};

/// Rows are left out while together they add less than this share of the target.
const NEGLIGIBLE: f64 = 0.15;
/// A reading rounds some dozens of numbers to single precision, each by 6e-8 of the price.
const ROUNDING: f64 = 1e-6;
/// A gap narrower than this share of the spot holds a jump, which no error of the trade is to show.
const AT_A_JUMP: f64 = 1e-6;

/// A trade's price over one period, as a cache holds it.
pub(super) struct Patch {
    pub period: Period,
    pub rows: Vec<Row>,
    pub has_offset: bool,
    pub nodes: Vec<Node>,
}

pub(super) struct Node {
    pub spot: f64,
    /// Up to the next node: while the price is fitted, and once it is held.
    pub errors: [f64; 2],
    /// For each row, and then for the offset.
    pub jets: Vec<[Jet; LANES]>,
}

impl Patch {
    /// The nodes begin and end at `ends`, which may be levels that the fit stopped just short of.
    /// `allowance` is added to each error.
    pub fn new(fit: Fit, period: Period, ends: [f64; 2], target: f64, allowance: f64) -> Self {
        let Fit { spots, monomials, surpluses, offset, mut errors, late_errors } = fit;
        let mut rows = BTreeMap::<Row, [Option<&Profile>; LANES]>::new();
        for (&[time, vol, skew, smile], profile) in &monomials {
            let lane = vol % LANES as u8;
            rows.entry([time, vol - lane, skew, smile]).or_default()[usize::from(lane)] =
                Some(profile);
        }
        let sizes = |lanes: &[Option<&Profile>]| {
            let size = |at: usize| lanes.iter().flatten().map(|it| it.0[at][0].abs()).sum::<f64>();
            Vec::from_iter((0..spots.len()).map(size))
        };
        // The first two rows have vega and theta, however small those are.
        let optional = rows.iter().filter(|(row, _)| ![[0; 4], [1, 0, 0, 0]].contains(row));
        let mut optional = Vec::from_iter(optional.map(|(row, lanes)| {
            let sizes = sizes(lanes);
            (largest(&sizes), *row, sizes)
        }));
        optional.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut room = NEGLIGIBLE * target;
        for (most, row, sizes) in optional {
            room -= most;
            if room >= 0.0 {
                rows.remove(&row);
                errors.iter_mut().zip(sizes).for_each(|(error, size)| *error += size);
            }
        }

        let mut lanes = Vec::from_iter(rows.values().copied());
        lanes.extend(offset.iter().map(|[gap, unmoved]| [Some(gap), Some(unmoved), None, None]));
        let kept = Vec::from_iter(surpluses.iter().chain(offset.iter().flatten()));
        let (chosen, whole) =
            (profile::nodes(&spots, &kept, SPOTS * target), sizes(lanes.as_flattened()));
        let node = |(place, &(at, miss)): (usize, &(usize, f64))| {
            let gap = at..=chosen.get(place + 1).map_or(at, |next| next.0);
            let in_gap = |all: &[f64]| largest(&all[gap.clone()]);
            let error = in_gap(&errors) + miss + ROUNDING * in_gap(&whole) + allowance;
            let jets = lanes.iter().map(|row| row.map(|it| it.map_or([0.0; 3], |it| it.0[at])));
            let spot = match at {
                0 => ends[0],
                _ if at == spots.len() - 1 => ends[1],
                _ => spots[at],
            };
            Node { spot, errors: [error, error + in_gap(&late_errors)], jets: jets.collect() }
        };
        let nodes = chosen.iter().enumerate().map(node).collect();
        Self { period, rows: rows.into_keys().collect(), has_offset: offset.is_some(), nodes }
    }

    /// The largest error while the price is fitted.
    pub fn error(&self) -> f64 {
        let gaps = self.nodes.windows(2).filter(|it| it[1].spot > it[0].spot * (1.0 + AT_A_JUMP));
        gaps.map(|it| it[0].errors[0]).fold(self.nodes[0].errors[0], f64::max)
    }
}
