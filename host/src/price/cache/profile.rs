//! A value along the spot: where it is solved, and which of those spots a cache keeps as nodes.

/// A value and its first two derivatives in the spot.
pub(super) type Jet = [f64; 3];

/// A jump at a level is caught between spots this share of it to each side. No two are closer.
pub(super) const BESIDE: f64 = 1e-8;
/// Spots are this many to a standard deviation near a level. On those a digital's [`doubt`] is under
/// a tenth of a basis point.
const TO_A_DEVIATION: f64 = 6.0;
/// Further away their gap grows to this share of the distance from it,
const GROWTH: f64 = 0.07;
/// but the range has at least the first count of gaps, and the second if a deviation is that fine.
const LEAST_GAPS: [f64; 2] = [16.0, 64.0];
/// A gap that is in doubt is cut into this many.
const CUTS: u32 = 6;

/// A jet at each spot.
#[derive(Clone)]
pub(super) struct Profile(pub Vec<Jet>);

impl Profile {
    pub fn zeros(&self) -> Self {
        Self(vec![[0.0; 3]; self.0.len()])
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(own, other)| *own += factor * other);
    }

    pub fn less(mut self, other: &Self) -> Self {
        self.add(-1.0, other);
        self
    }

    /// The size of the value at each spot.
    pub fn sizes(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|jet| jet[0].abs())
    }

    /// A bound on what the quintic may miss in the gap after a spot, from the two ends alone. It
    /// is how far their values and their slopes are from what their derivatives imply.
    pub fn doubt(&self, spots: &[f64], at: usize) -> f64 {
        let ([from, first, bend], [to, last, last_bend]) = (self.0[at], self.0[at + 1]);
        let gap = spots[at + 1] - spots[at];
        let jump = to - from - gap * ((first + last) / 2.0 - gap * (last_bend - bend) / 12.0);
        let kink = last - first - gap * (bend + last_bend) / 2.0;
        // A kink in the middle of a gap is missed by 0.094 × its size × the gap.
        jump.abs() + kink.abs() * gap / 10.0
    }

    /// What Hermite's quintic between two of the spots misses at a third.
    fn miss(&self, spots: &[f64], [left, right]: [usize; 2], at: usize) -> f64 {
        let width = spots[right] - spots[left];
        let side = |[value, slope, bend]: Jet, t: f64, h: f64| {
            let parabola = value * (1.0 + t * (3.0 + 6.0 * t))
                + h * t * (slope * (1.0 + 3.0 * t) + 0.5 * h * t * bend);
            (1.0 - t).powi(3) * parabola
        };
        let t = (spots[at] - spots[left]) / width;
        (side(self.0[left], t, width) + side(self.0[right], 1.0 - t, -width) - self.0[at][0]).abs()
    }
}

/// The spots to solve at, from `low` to `high`. They gather round the `levels`, where the value bends
/// over a `deviation` of ln S. Where it `may_jump` there, each level has a spot just to each side.
pub(super) fn spots(
    [low, high]: [f64; 2],
    levels: &[f64],
    deviation: f64,
    may_jump: bool,
) -> Vec<f64> {
    let (range, finest) = ((high / low).ln(), (deviation / TO_A_DEVIATION).max(100.0 * BESIDE));
    let widest = finest.max(range / LEAST_GAPS[1]).min(range / LEAST_GAPS[0]);
    let gap = |spot: f64| {
        let nearest = levels.iter().map(|it| (spot / it).ln().abs()).fold(f64::INFINITY, f64::min);
        finest.max(GROWTH * nearest).min(widest)
    };
    let sides: &[f64] = if may_jump { &[-BESIDE, 0.0, BESIDE] } else { &[0.0] };
    let beside = levels.iter().flat_map(|level| sides.iter().map(move |it| level * (1.0 + it)));
    let apart = 1.0 + if may_jump { BESIDE / 2.0 } else { finest.min(widest) / 4.0 };
    let mut stops = Vec::from_iter(beside.filter(|&it| low * apart < it && it * apart < high));
    stops.sort_by(f64::total_cmp);
    stops.dedup_by(|later, kept| *later < *kept * apart);

    let mut spots = vec![low];
    for stop in stops.into_iter().chain([high]) {
        let start = spots[spots.len() - 1];
        let (whole, mut marks) = ((stop / start).ln(), vec![0.0]);
        while let Some(&last) = marks.last().filter(|&&last| last < 0.999 * whole) {
            marks.push(last + gap(start * last.exp()));
        }
        // The last step overshoots, so all shrink alike.
        let shrink = whole / marks.pop().unwrap_or(whole);
        spots.extend(marks.iter().skip(1).map(|mark| start * (mark * shrink).exp()));
        spots.push(stop);
    }
    spots
}

/// The spots with more in each gap that `is_doubted`, by the position of the spot before it.
pub(super) fn divided(spots: &[f64], is_doubted: impl Fn(usize) -> bool) -> Vec<f64> {
    let mut all = vec![spots[0]];
    for (at, gap) in spots.windows(2).enumerate() {
        let step = (gap[1] - gap[0]) / f64::from(CUTS);
        if step > BESIDE * gap[0] && is_doubted(at) {
            all.extend((1..CUTS).map(|cut| gap[0] + f64::from(cut) * step));
        }
        all.push(gap[1]);
    }
    all
}

pub(super) fn largest(errors: &[f64]) -> f64 {
    errors.iter().copied().fold(0.0, f64::max)
}

/// Each of some errors as the largest within a `reach` in ln S, and at the spots beside it. An error
/// can pass through 0 at one spot, and a shift or the passing of time moves where that is.
pub(super) fn nearby(spots: &[f64], errors: &[f64], reach: f64) -> Vec<f64> {
    let around = |(at, spot): (usize, &f64)| {
        let first =
            spots.partition_point(|it| it * (1.0 + reach) < *spot).min(at.saturating_sub(1));
        let end = spots.partition_point(|it| *it <= spot * (1.0 + reach)).max(at + 2);
        largest(&errors[first..end.min(spots.len())])
    };
    spots.iter().enumerate().map(around).collect()
}

/// The fewest spots between which the quintics of all the `profiles` together miss by at most a
/// `tolerance`, each with what they miss before the next.
pub(super) fn nodes(spots: &[f64], profiles: &[&Profile], tolerance: f64) -> Vec<(usize, f64)> {
    // Two or three of them matter, and the rest are noise. The plain sum of two is within √2 of this.
    let together = |miss: &dyn Fn(&Profile) -> f64| {
        profiles.iter().map(|it| miss(it).powi(2)).sum::<f64>().sqrt()
    };
    let doubts = (0..spots.len() - 1).map(|at| together(&|it| it.doubt(spots, at)));
    let doubts = Vec::<f64>::from_iter(doubts);
    let miss = |left: usize, right: usize| {
        let at_spot = |at| together(&|it| it.miss(spots, [left, right], at));
        let at_spots = (left + 1..right).map(at_spot).fold(0.0, f64::max);
        doubts[left..right].iter().copied().fold(1.5 * at_spots, f64::max)
    };
    let (mut nodes, mut left) = (Vec::new(), 0);
    while left < spots.len() - 1 {
        let (mut right, mut worst) = (left + 1, doubts[left]);
        // Long flat stretches are crossed in strides.
        let further = |right: usize| (right + 1 + (right - left) / 8).min(spots.len() - 1);
        while right < spots.len() - 1 {
            match miss(left, further(right)) {
                found if found <= tolerance => (right, worst) = (further(right), found),
                _ => break,
            }
        }
        nodes.push((left, worst));
        left = right;
    }
    nodes.push((left, 0.0));
    nodes
}
