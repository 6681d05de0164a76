//! How the asset's nodes are spread: evenly in ξ(y) = Σ weight × asinh((y − centre) / scale), where
//! y = ln Y, and stretched a little so that chosen levels fall on the edges between cells.

use heapless::Vec;

const MOST_CLUSTERS: usize = 6;
const MOST_LEVELS: usize = 6;
/// A level is put on an edge only if that stretches no cell by more than this. More would
/// make more levels sharp, on cells too uneven for second order.
const MOST_STRETCH: f64 = 1.55;

#[derive(Clone, Copy)]
struct Cluster {
    centre: f64,
    scale: f64,
    weight: f64,
}

/// One end of the axis.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub y: f64,
    /// A barrier there needs a node beyond it.
    pub is_wall: bool,
}

#[derive(Clone)]
pub(super) struct Spacing {
    pub ends: [End; 2],
    /// Whether all is shifted by up to half a cell, to put a node at y = 0.
    pub centres_a_node: bool,
    clusters: Vec<Cluster, MOST_CLUSTERS>,
    levels: Vec<f64, MOST_LEVELS>,
}

/// An edge whose place is fixed.
#[derive(Clone, Copy)]
struct Anchor {
    y: f64,
    xi: f64,
    edge: f64,
}

impl Spacing {
    pub fn new(ends: [End; 2]) -> Self {
        Self { ends, centres_a_node: false, clusters: Vec::new(), levels: Vec::new() }
    }

    /// Draws nodes to within about `scale` of `centre`. The first few calls count.
    pub fn cluster(&mut self, centre: f64, scale: f64, weight: f64) {
        let _ = self.clusters.push(Cluster { centre, scale, weight });
    }

    /// Asks for an edge at y. Earlier calls come first, and a level without one is averaged.
    pub fn pin(&mut self, y: f64) {
        if self.ends[0].y < y && y < self.ends[1].y && !self.levels.contains(&y) {
            let _ = self.levels.push(y);
        }
    }

    /// ξ and its derivative.
    fn xi(&self, y: f64) -> (f64, f64) {
        self.clusters.iter().fold((0.0, 0.0), |(xi, density), cluster| {
            let z = (y - cluster.centre) / cluster.scale;
            let root = libm::sqrt(1.0 + z * z);
            let asinh = libm::log(z.abs() + root).copysign(z);
            (xi + cluster.weight * asinh, density + cluster.weight / (cluster.scale * root))
        })
    }

    fn anchors(&self, cells: usize) -> Vec<Anchor, { MOST_LEVELS + 2 }> {
        let anchor = |y, edge| Anchor { y, xi: self.xi(y).0, edge };
        let [low, high] = self.ends.map(|end| (end.y, f64::from(u8::from(end.is_wall))));
        let mut anchors = Vec::new();
        let _ = anchors.push(anchor(low.0, low.1));
        let _ = anchors.push(anchor(high.0, cells as f64 - high.1));
        for &y in &self.levels {
            let next = anchors.iter().position(|anchor: &Anchor| anchor.y > y).unwrap_or(0);
            let Some(&[left, right]) =
                anchors.get(next.wrapping_sub(1)..).and_then(<[_]>::first_chunk)
            else {
                continue;
            };
            let mut new = anchor(y, 0.0);
            let span = right.edge - left.edge;
            let ideal = (new.xi - left.xi) / (right.xi - left.xi) * span;
            let whole = libm::round(ideal);
            let is_mild = |ratio: f64| (1.0 / MOST_STRETCH..=MOST_STRETCH).contains(&ratio);
            if is_mild(ideal / whole) && is_mild((span - ideal) / (span - whole)) {
                new.edge = left.edge + whole;
                if anchors.push(new).is_ok() {
                    anchors.get_mut(next..).into_iter().for_each(|rest| {
                        rest.iter_mut().fold(new, |moved, place| core::mem::replace(place, moved));
                    });
                }
            }
        }
        anchors
    }

    /// Sets y at the edges of `cells` cells, each cut into as many parts as `edges` has room for.
    pub fn fill(&self, cells: usize, edges: &mut [f64]) {
        let anchors = self.anchors(cells);
        let parts = (edges.len() - 1) as f64 / cells as f64;
        let mut rest = anchors.as_slice();
        let mut y = self.ends[0].y;
        for (index, edge) in edges.iter_mut().enumerate() {
            let place = index as f64 / parts;
            if let [_, next, _, ..] = rest
                && next.edge <= place
            {
                rest.split_off_first();
            }
            let &[left, right, ..] = rest else { return };
            let goal =
                left.xi + (right.xi - left.xi) * (place - left.edge) / (right.edge - left.edge);
            let exact = [left, right].into_iter().find(|anchor| anchor.edge == place);
            y = exact.map_or_else(|| self.invert(goal, y), |anchor| anchor.y);
            *edge = y;
        }
        let cell = edges.partition_point(|&edge| edge <= 0.0).wrapping_sub(1);
        if let Some(&[low, high, ..]) = edges.get(cell..).filter(|_| self.centres_a_node) {
            edges.iter_mut().for_each(|edge| *edge -= (low + high) / 2.0);
        }
    }

    /// The y at which ξ is `goal`: Newton's method from `y`, kept within what it has bracketed.
    fn invert(&self, goal: f64, mut y: f64) -> f64 {
        let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..60 {
            let (xi, density) = self.xi(y);
            *(if xi < goal { &mut low } else { &mut high }) = y;
            let next = y + (goal - xi) / density;
            // What is left after this step is about the square of the miss.
            if (goal - xi).abs() < 1e-3 {
                return next;
            }
            y = if low < next && next < high { next } else { (low + high) / 2.0 };
        }
        y
    }
}
