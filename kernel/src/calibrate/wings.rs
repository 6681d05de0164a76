//! E[V | x] where few paths have been, or none: where a moved spot starts its short options.
//!
//! A path reaches a far x by the likeliest way. In y = ∫dx / b that is a path of plain Heston, so
//! E[V | x] is that model's at the y of the same quantile. This is exact as t → 0, and for a
//! constant leverage. Walking outward, y and the estimate's ratio to Heston's value each follow
//! the estimate as far as its weight deserves.

use super::local_vol::Polyline;
use super::tail::Tail;
use crate::heston::Heston;

/// A wing starts where this share of the weight lies beyond: two standard deviations out.
const WING: f32 = 0.023;
/// A point with this many paths counts as much as all that was inferred before it. Fewer would
/// follow the bins' noise, and more would let Heston's tail overrule a real market's.
const EVEN_PATHS: f32 = 1000.0;

/// An estimate of E[V | x] / E[V] at increasing `xs`.
pub(crate) struct ConditionalMeans<'a> {
    pub xs: &'a [f32],
    pub shares: &'a mut [f32],
    /// In proportion to each point's probability. The share of a point with no weight is never read.
    pub weights: &'a [f32],
    /// The paths behind each point, or as many as would be as accurate.
    pub paths: &'a [f32],
}

/// Mends the estimates of one calibration, in order of time.
#[derive(Default)]
pub(crate) struct Wings {
    /// The time that V remembers, and the mean of γ² over it.
    memory: f64,
    gamma_squared: f64,
    time: f64,
    /// ∫E[σ²] dt and ∫E[V] dt so far.
    market_variance: f32,
    heston_variance: f32,
}

impl Wings {
    /// Rewrites the shares in both wings. `time` is positive, and `vol` and the mixed `heston` led
    /// up to it. Far points should lie about a tenth further out each.
    #[inline(never)]
    pub fn mend(
        &mut self,
        heston: &Heston,
        time: f64,
        vol: &Polyline<'_>,
        estimate: ConditionalMeans<'_>,
    ) {
        let ConditionalMeans { xs, shares, weights, paths } = estimate;
        let (mut total, mut local, mut line) = (0.0, 0.0, vol.clone());
        for (&x, &weight) in xs.iter().zip(weights) {
            let vol = line.at(x);
            (total, local) = (total + weight, local + weight * vol * vol);
        }
        let (local, tau) = (local / total, (time - self.time).max(0.0) as f32);
        let Self { market_variance: market, heston_variance: model, .. } = self;
        *market += local * tau;
        *model += heston.mean_variance(time) as f32 * tau;
        self.time = time;
        let Self { gamma_squared: square, memory, .. } = self;
        *memory = *memory / (1.0 + heston.kappa * f64::from(tau)) + f64::from(tau);
        *square += (heston.gamma * heston.gamma - *square) * f64::from(tau) / *memory;
        let heston = &Heston { gamma: libm::sqrt(*square), ..*heston };
        // The way out took all the time so far, so b has today's shape at its mean level:
        // 1 / b = `scale` √share / σ.
        let scale = libm::sqrtf(local * *model / *market);
        let mut passed = 0.0;
        let below_half = |weight: &&f32| {
            passed += **weight;
            2.0 * passed < total
        };
        let median = weights.iter().take_while(below_half).count();

        for (side, stride) in [(-1.0, usize::MAX), (1.0, 1)] {
            let tail = Tail::new(heston, time, side);
            let outer = if stride == 1 { weights.get(median..) } else { weights.get(..=median) };
            let mut beyond: f32 = sure!(outer).iter().sum();
            let (mut index, mut walk) = (median, Walk::default());
            while let (Some(&x), Some(share), Some(&weight), Some(&paths)) =
                (xs.get(index), shares.get_mut(index), weights.get(index), paths.get(index))
            {
                beyond -= weight;
                let probability = (beyond.max(0.0) + weight / 2.0) / total;
                let trusted = index == median || (weight > 0.0 && probability > WING);
                let gain = if trusted { 1.0 } else { paths / (paths + EVEN_PATHS) };
                index = index.wrapping_add(stride);
                let speed = scale / vol.anywhere(x);
                if !trusted {
                    walk.advance(&tail, x, speed, 1.0 - paths);
                }
                (walk.x, walk.speed) = (x, speed);
                if gain > 0.0 {
                    // A real market's wings are rough. A surprise beyond the point's noise, which is
                    // about 1 / √paths, is followed by James and Stein's rule.
                    let surprise = *share / (walk.ratio * tail.share(walk.distance)) - 1.0;
                    let gain = gain.max(1.0 - 1.0 / (surprise * surprise * paths));
                    walk.distance += gain * (tail.distance(quantile(probability)) - walk.distance);
                    walk.ratio += gain * (*share / tail.share(walk.distance) - walk.ratio);
                }
                if !trusted {
                    *share = walk.ratio * tail.share(walk.distance);
                }
            }
        }
    }
}

/// A place in one wing.
#[derive(Default)]
struct Walk {
    x: f32,
    /// |dy / dx| where the share is 1.
    speed: f32,
    /// How far y is from its mean.
    distance: f32,
    /// E[V | x] over plain Heston's.
    ratio: f32,
}

impl Walk {
    /// Follows dy = dx / b by the midpoint rule. Beyond the paths, where `fade` rises to 1, the
    /// ratio fades to 1, as the likeliest way comes to outweigh all others.
    fn advance(&mut self, tail: &Tail, x: f32, speed: f32, fade: f32) {
        let (start, length) = (self.distance, (x - self.x).abs() * (self.speed + speed) / 2.0);
        for part in [0.5, 1.0] {
            let share = (self.ratio * tail.share(self.distance)).max(0.0);
            self.distance = start + part * length * libm::sqrtf(share);
        }
        if fade > 0.0 && self.distance > 0.0 {
            self.ratio = 1.0 + (self.ratio - 1.0) * (1.0 - fade + fade * start / self.distance);
        }
    }
}

/// The normal quantile with this probability beyond it, to 0.003 (Abramowitz and Stegun 26.2.22).
fn quantile(probability: f32) -> f32 {
    let t = libm::sqrtf(-2.0 * libm::log(probability.max(f32::MIN_POSITIVE).into()) as f32);
    t - (2.30753 + 0.27061 * t) / (1.0 + t * (0.99229 + 0.04481 * t))
}
