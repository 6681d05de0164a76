//! Finds where a price meets its target, with few pricings.
//!
//! Secants from the trade's own value do most jobs. If they bracket nothing, a ladder of values is
//! tried outward, then the edges of what the trade accepts, then the price's peaks and troughs. That
//! either brackets the target or gives the range of the price.

use crate::failure::Result;

/// A trial meets the target within this share of its error, which is the last digit that is shown,
/// or within this share of the price, which is rounding.
const ERROR_SHARE: f64 = 0.01;
const ROUNDING: f64 = 1e-11;
/// Values that are closer than this share are one value: at an edge or a jump, and at a jump of a
/// price that has no error, whose trials cost nothing.
const SAME_VALUE: f64 = 1e-6;
const SAME_EXACT_VALUE: f64 = 1e-13;
/// The second trial is this share from the first: for a level, which bends the price, and for a number.
const FIRST_STEPS: [f64; 2] = [0.02, 0.25];
const MOST_SECANTS: usize = 8;
/// A secant moves a positive value by at most this factor, and a number by this many of its sizes.
const LONGEST_SECANTS: [f64; 2] = [2.0, 1e12];
/// The ladder of a positive value: factors from its own, and multiples of the typical one.
const FACTORS: [f64; 7] = [1.1, 1.25, 1.5, 2.0, 4.0, 20.0, 1e4];
const TYPICAL_LEVELS: [f64; 7] = [1.0, 0.85, 1.15, 0.7, 1.4, 0.5, 2.0];
/// That of a number: distances from its own in its own size, and usual values.
const DISTANCES: [f64; 7] = [0.5, 1.0, 2.0, 5.0, 20.0, 1e3, 1e6];
const TYPICAL_NUMBERS: [f64; 5] = [0.1, 1.0, 0.0, -0.1, -1.0];
/// A rung this near a trial, as a share, is skipped.
const NEAR: f64 = 0.04;
/// So many peaks, and as many troughs, are climbed, each in at most so many trials. Those narrow its
/// place to a 300th.
const MOST_PEAKS: usize = 3;
const MOST_CLIMBS: usize = 12;
const GOLDEN: f64 = 0.381_966;
/// Two secants that agree within this share give the slope. Otherwise it is measured over a move of
/// so many of the price's errors, which drowns what is left of the noise.
const STRAIGHT: f64 = 0.05;
const SLOPE_ERRORS: f64 = 4.0;

/// The price of a trade, as a function of one of its numbers.
pub(super) trait Objective {
    /// The price and its error, unless the value is refused.
    fn price(&mut self, value: f64) -> Result<Option<[f64; 2]>>;

    /// Whether the trade's terms allow the value. This costs little.
    fn allows(&mut self, value: f64) -> bool;
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Domain {
    Positive { typical: f64 },
    Real,
}

#[derive(Debug, PartialEq)]
pub(super) enum Outcome {
    /// The value is one that was priced.
    Found { value: f64, std_error: f64 },
    /// The price is the target here, and does not move with the value.
    Flat(f64),
    /// The extremes of the values that were priced and of their prices. At a `jump` over the target,
    /// its value and the prices on either side.
    Unreached { values: [f64; 2], prices: [f64; 2], jump: Option<[f64; 3]> },
    /// No value could be priced.
    Refused,
}

#[derive(Clone, Copy)]
struct Trial {
    value: f64,
    /// The price less the target.
    miss: f64,
    error: f64,
}

#[derive(Clone, Copy)]
enum Answer {
    Priced(Trial),
    /// By the terms.
    Refused,
    /// In pricing, so that its edge would cost many pricings to find.
    Failed,
}

struct Search<'a> {
    objective: &'a mut dyn Objective,
    domain: Domain,
    target: f64,
    /// The first value that was priced, and the size of its price.
    origin: f64,
    size: f64,
    /// In order of value.
    tried: Vec<(f64, Answer)>,
    /// The values at which the price jumps over the target, with the prices on either side.
    jumps: Vec<[f64; 3]>,
}

pub(super) fn solve(
    objective: &mut dyn Objective,
    domain: Domain,
    given: Option<f64>,
    target: f64,
) -> Result<Outcome> {
    let (tried, jumps) = Default::default();
    let mut search = Search { objective, domain, target, origin: 0.0, size: 0.0, tried, jumps };
    let is_inside =
        |value: &f64| value.is_finite() && (*value > 0.0 || matches!(domain, Domain::Real));
    for value in given.filter(is_inside).into_iter().chain(search.typical_values()) {
        if let Some(first) = search.attempt(value)? {
            (search.origin, search.size) = (value, (first.miss + target).abs().max(target.abs()));
            return match search.root()? {
                Some(root) => search.judge(root),
                None => Ok(search.unreached()),
            };
        }
    }
    Ok(Outcome::Refused)
}

impl Search<'_> {
    fn is_positive(&self) -> bool {
        matches!(self.domain, Domain::Positive { .. })
    }

    fn typical_values(&self) -> Vec<f64> {
        match self.domain {
            Domain::Positive { typical } => TYPICAL_LEVELS.map(|share| share * typical).into(),
            Domain::Real => TYPICAL_NUMBERS.into(),
        }
    }

    /// What a change near a value is measured against.
    fn scale(&self, value: f64) -> f64 {
        let own = if self.origin == 0.0 { TYPICAL_NUMBERS[0] } else { self.origin.abs() };
        if self.is_positive() { value } else { value.abs().max(own) }
    }

    /// This share of the way between two values.
    fn between(&self, from: f64, to: f64, share: f64) -> f64 {
        if self.is_positive() {
            from * libm::pow(to / from, share)
        } else {
            from + share * (to - from)
        }
    }

    fn distance(&self, value: f64) -> f64 {
        if self.is_positive() { libm::log(value / self.origin) } else { value - self.origin }.abs()
    }

    fn note(&mut self, value: f64, answer: Answer) {
        self.tried.insert(self.tried.partition_point(|it| it.0 < value), (value, answer));
    }

    /// Prices a value, once.
    fn attempt(&mut self, value: f64) -> Result<Option<Trial>> {
        if self.tried.iter().all(|it| it.0 != value) {
            let answer = match self.objective.price(value)? {
                Some([price, error]) => {
                    Answer::Priced(Trial { value, miss: price - self.target, error })
                }
                None if self.objective.allows(value) => Answer::Failed,
                None => Answer::Refused,
            };
            self.note(value, answer);
        }
        Ok(self.trials().find(|trial| trial.value == value))
    }

    fn trials(&self) -> impl Iterator<Item = Trial> + Clone {
        self.tried
            .iter()
            .filter_map(|it| if let Answer::Priced(trial) = it.1 { Some(trial) } else { None })
    }

    fn best(&self) -> Trial {
        self.trials().min_by(|a, b| a.miss.abs().total_cmp(&b.miss.abs())).expect("one was priced")
    }

    fn meets(&self, trial: Trial) -> bool {
        trial.miss.abs() <= (ERROR_SHARE * trial.error).max(ROUNDING * self.size)
    }

    /// The slopes from a trial to the others whose prices differ by more than noise, the nearest first.
    fn secants(&self, from: Trial, noise: f64) -> Vec<f64> {
        let differs =
            |other: &Trial| (other.miss - from.miss).abs() > noise.max(ROUNDING * self.size);
        let mut others = Vec::from_iter(self.trials().filter(differs));
        others
            .sort_by(|a, b| (a.value - from.value).abs().total_cmp(&(b.value - from.value).abs()));
        others.iter().map(|other| (other.miss - from.miss) / (other.value - from.value)).collect()
    }

    /// Where the nearest secant from a trial meets the target.
    fn extrapolate(&self, from: Trial) -> Option<f64> {
        let nearest = |noise| self.secants(from, noise).first().copied();
        Some(from.value - from.miss / nearest(from.error).or_else(|| nearest(0.0))?)
    }

    fn root(&mut self) -> Result<Option<Trial>> {
        let (origin, kind) = (self.origin, usize::from(!self.is_positive()));
        let step = FIRST_STEPS[kind] * self.scale(origin);
        if self.attempt(origin + step)?.is_none() {
            self.attempt(origin - step)?;
        }
        for _ in 0..MOST_SECANTS {
            if let Some(root) = self.close_in()? {
                return Ok(Some(root));
            }
            let (best, longest) = (self.best(), LONGEST_SECANTS[kind]);
            let Some(next) = self.extrapolate(best).filter(|_| self.jumps.is_empty()) else {
                break;
            };
            let reach = longest * self.scale(best.value);
            let next = match self.is_positive() {
                true => next.clamp(best.value / longest, reach),
                false => next.clamp(best.value - reach, best.value + reach),
            };
            if self.attempt(next)?.is_none_or(|trial| trial.miss.abs() >= best.miss.abs()) {
                break;
            }
        }
        for value in [origin].into_iter().chain(self.ladder()) {
            if self.tried.iter().all(|it| (it.0 - value).abs() > NEAR * self.scale(value)) {
                self.attempt(value)?;
            }
            if let Some(root) = self.close_in_or_try_edges()? {
                return Ok(Some(root));
            }
        }
        let toward = -self.best().miss.signum();
        for side in [toward, -toward] {
            if let Some(root) = self.climb(side)? {
                return Ok(Some(root));
            }
        }
        Ok(None)
    }

    /// The nearest first.
    fn ladder(&self) -> Vec<f64> {
        let (origin, mut values) = (self.origin, self.typical_values());
        values.extend(
            match self.is_positive() {
                true => FACTORS.map(|factor| [origin * factor, origin / factor]),
                false => DISTANCES.map(|sizes| {
                    [1.0, -1.0].map(|side| origin + side * sizes * self.scale(origin))
                }),
            }
            .as_flattened(),
        );
        values.sort_by(|a, b| self.distance(*a).total_cmp(&self.distance(*b)));
        values
    }

    /// Narrows each bracket that the trials have, the nearest first, until one holds a root.
    fn close_in(&mut self) -> Result<Option<Trial>> {
        loop {
            if let Some(root) = self
                .trials()
                .filter(|&it| self.meets(it))
                .min_by(|a, b| self.distance(a.value).total_cmp(&self.distance(b.value)))
            {
                return Ok(Some(root));
            }
            let brackets = self.tried.windows(2).filter_map(|pair| match (pair[0].1, pair[1].1) {
                (Answer::Priced(low), Answer::Priced(high)) => Some([low, high]),
                _ => None,
            });
            let is_open = |[low, high]: &[Trial; 2]| {
                (low.miss < 0.0) != (high.miss < 0.0)
                    && self.jumps.iter().all(|it| it[0] != low.value)
            };
            let distance =
                |[low, high]: &[Trial; 2]| self.distance(low.value).min(self.distance(high.value));
            let nearest =
                brackets.filter(is_open).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let Some(bracket) = nearest else { return Ok(None) };
            if let Some(root) = self.narrow(bracket)? {
                return Ok(Some(root));
            }
        }
    }

    /// Secants while they halve the miss, and otherwise bisection. `None` if the price jumps over
    /// the target, or a value inside is refused.
    fn narrow(&mut self, [mut low, mut high]: [Trial; 2]) -> Result<Option<Trial>> {
        let (slope, mut stalled) = ((high.miss - low.miss).abs() / (high.value - low.value), false);
        loop {
            let best = if low.miss.abs() <= high.miss.abs() { low } else { high };
            let (width, error) = (high.value - low.value, low.error.max(high.error));
            let same = if error > 0.0 { SAME_VALUE } else { SAME_EXACT_VALUE };
            let is_point = width <= same * self.scale(best.value);
            // A path that crosses a level, or another grid, makes a step that is within the error.
            let is_step =
                (is_point || slope * width <= ERROR_SHARE * error) && best.miss.abs() <= error;
            if self.meets(best) || is_step {
                return Ok(Some(best));
            } else if is_point {
                self.jumps.push([low.value, low.miss + self.target, high.miss + self.target]);
                return Ok(None);
            }
            let secant =
                self.extrapolate(best).filter(|&it| !stalled && low.value < it && it < high.value);
            let value = secant.unwrap_or_else(|| self.between(low.value, high.value, 0.5));
            let Some(trial) = self.attempt(value)? else { return Ok(None) };
            stalled = trial.miss.abs() > 0.5 * best.miss.abs();
            *(if (trial.miss < 0.0) == (low.miss < 0.0) { &mut low } else { &mut high }) = trial;
        }
    }

    /// Where no bracket holds a root, also prices the last value that is allowed before each that is not.
    fn close_in_or_try_edges(&mut self) -> Result<Option<Trial>> {
        loop {
            if let Some(root) = self.close_in()? {
                return Ok(Some(root));
            }
            let is_wide = |search: &Self, inside: f64, outside: f64| {
                (inside - outside).abs() > SAME_VALUE * search.scale(inside)
            };
            let mut edges = self.tried.windows(2).filter_map(|pair| match [pair[0], pair[1]] {
                [(inside, Answer::Priced(_)), (outside, Answer::Refused)]
                | [(outside, Answer::Refused), (inside, Answer::Priced(_))] => {
                    Some((inside, outside))
                }
                _ => None,
            });
            let edge = edges.find(|&(inside, outside)| is_wide(self, inside, outside));
            let Some((mut inside, mut outside)) = edge else { return Ok(None) };
            while is_wide(self, inside, outside) {
                let middle = self.between(inside, outside, 0.5);
                *(if self.objective.allows(middle) { &mut inside } else { &mut outside }) = middle;
            }
            self.note(outside, Answer::Refused);
            // An edge at 0, as a rebate's is, is itself a value that a user may want.
            let is_zero = inside * outside <= 0.0 && self.objective.allows(0.0);
            self.attempt(if is_zero { 0.0 } else { inside })?;
        }
    }

    /// Climbs the highest peaks of `side` × the price, by golden section.
    fn climb(&mut self, side: f64) -> Result<Option<Trial>> {
        let height = |trial: &Trial| side * trial.miss;
        let peaks =
            self.tried.windows(3).filter_map(|three| match [three[0].1, three[1].1, three[2].1] {
                [Answer::Priced(a), Answer::Priced(b), Answer::Priced(c)] => Some([a, b, c]),
                _ => None,
            });
        let is_peak =
            |[a, b, c]: &[Trial; 3]| height(b) > height(a).max(height(c)) + ROUNDING * self.size;
        let mut peaks = Vec::from_iter(peaks.filter(is_peak));
        peaks.sort_by(|a, b| height(&b[1]).total_cmp(&height(&a[1])));
        for [mut low, mut top, mut high] in peaks.into_iter().take(MOST_PEAKS) {
            for _ in 0..MOST_CLIMBS {
                if height(&top) - height(&low).min(height(&high)) <= top.error {
                    break;
                }
                let is_above = high.value - top.value > top.value - low.value;
                let far = if is_above { high } else { low };
                let Some(trial) = self.attempt(self.between(top.value, far.value, GOLDEN))? else {
                    break;
                };
                if let Some(root) = self.close_in()? {
                    return Ok(Some(root));
                }
                match (height(&trial) > height(&top), is_above) {
                    (true, true) => (low, top) = (top, trial),
                    (true, false) => (high, top) = (top, trial),
                    (false, true) => high = trial,
                    (false, false) => low = trial,
                }
            }
        }
        Ok(None)
    }

    /// Finds the slope at a root, which turns the price's error into the value's.
    fn judge(&mut self, root: Trial) -> Result<Outcome> {
        let found =
            |slope: f64| Outcome::Found { value: root.value, std_error: root.error / slope.abs() };
        let (secants, scale) = (self.secants(root, root.error), self.scale(root.value));
        if let [nearest, next, ..] = secants[..]
            && (next / nearest - 1.0).abs() <= STRAIGHT
        {
            return Ok(found(nearest));
        }
        let step =
            secants.first().map_or(f64::INFINITY, |slope| SLOPE_ERRORS * root.error / slope.abs());
        let step = step.clamp(
            100.0 * SAME_VALUE * scale,
            FIRST_STEPS[usize::from(!self.is_positive())] * scale,
        );
        let sides = [self.attempt(root.value - step)?, self.attempt(root.value + step)?];
        let moves = Vec::from_iter(sides.iter().flatten().map(|it| (it.miss - root.miss).abs()));
        if moves.is_empty() || moves.iter().any(|&moved| moved <= ROUNDING * self.size) {
            return Ok(Outcome::Flat(root.value));
        }
        Ok(found(moves.iter().sum::<f64>() / moves.len() as f64 / step))
    }

    fn unreached(&self) -> Outcome {
        let range = |of: &dyn Fn(Trial) -> f64| {
            [f64::min, f64::max]
                .map(|pick| self.trials().map(of).reduce(pick).expect("one was priced"))
        };
        Outcome::Unreached {
            values: range(&|trial| trial.value),
            prices: range(&|trial| trial.miss + self.target),
            jump: self.jumps.first().copied(),
        }
    }
}
