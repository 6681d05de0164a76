//! Where strikes and barriers lie among the nodes, and what a node sees of them.
//!
//! A level on the edge between two cells is sharp. Any other is averaged over the hat that spans a
//! node's neighbours, so that the error shrinks evenly with the cells wherever the level falls.

/// A level this close to an edge, in cells, is on it.
pub(super) const ON_EDGE: f64 = 1e-6;

/// The asset at one time: S = `unit` Y + `floor`.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub unit: f64,
    pub floor: f64,
    /// Y at the cells' edges. Without them every level is sharp.
    pub edges: &'a [f64],
}

#[derive(Clone, Copy)]
pub(super) struct Mark {
    level: f64,
    /// Its place in cells, and the width there in S, unless it is sharp.
    blur: Option<(f64, f64)>,
}

/// A node, or one spot.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub spot: f64,
    /// In cells from the lowest edge.
    pub place: f64,
}

impl Frame<'_> {
    /// Y at a level.
    pub fn locate(&self, level: f64) -> f64 {
        (level - self.floor) / self.unit
    }

    pub fn mark(&self, level: f64) -> Mark {
        let y = self.locate(level);
        let cell = self.edges.partition_point(|&edge| edge <= y).wrapping_sub(1);
        let blur = self.edges.get(cell..).and_then(<[f64]>::first_chunk).and_then(|[low, high]| {
            let within = (y - low) / (high - low);
            let inside = (ON_EDGE..1.0 - ON_EDGE).contains(&within);
            inside.then_some((cell as f64 + within, (high - low) * self.unit))
        });
        Mark { level, blur }
    }

    pub fn point(&self, node: usize, y: f64) -> Point {
        Point { spot: self.unit * y + self.floor, place: node as f64 + 0.5 }
    }
}

impl Point {
    /// The share that is at or above the level.
    pub fn above(self, mark: Mark) -> f64 {
        let Some((place, _)) = mark.blur else {
            return f64::from(u8::from(self.spot >= mark.level));
        };
        let tail = (1.0 - (self.place - place).abs()).max(0.0);
        if self.place < place { tail * tail / 2.0 } else { 1.0 - tail * tail / 2.0 }
    }

    /// The share that is at or below it.
    pub fn below(self, mark: Mark) -> f64 {
        if mark.blur.is_none() && self.spot == mark.level { 1.0 } else { 1.0 - self.above(mark) }
    }

    /// max(`sign` (S − level), 0).
    pub fn excess(self, mark: Mark, sign: f64) -> f64 {
        let rounding = mark.blur.map_or(0.0, |(place, width)| {
            let tail = (1.0 - (self.place - place).abs()).max(0.0);
            width * tail * tail * tail / 6.0
        });
        (sign * (self.spot - mark.level)).max(0.0) + rounding
    }
}

/// The share of a cell in which a gain is positive, if it is linear between the nodes.
pub(super) fn positive_share(gain: f64, neighbours: [f64; 2]) -> f64 {
    let opposite = neighbours.into_iter().filter(|&other| (other > 0.0) != (gain > 0.0));
    let beyond: f64 = opposite.map(|other| (0.5 - gain / (gain - other)).max(0.0)).sum();
    if gain > 0.0 { 1.0 - beyond } else { beyond }
}
