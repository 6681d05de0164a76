//! A book's prices over a range of spots, times and shifts of the smile, read in place from bytes
//! that a server built. `docs/caches.md` describes them.

mod book;
mod error;
pub mod format;
mod parse;
mod patch;

use core::ops::RangeInclusive;

use crate::simd::Simd;
pub use book::CacheReader;
pub use error::CacheError;
use format::{Entry, Header, Jet, NO_ID, Node, Patch, Row, part};
use patch::{Figures, Point, Read};

const DAYS_A_YEAR: f64 = 365.0;

/// A price cache that has been verified. Any thread or interrupt may read it, with no workspace.
#[derive(Clone, Copy)]
pub struct Cache<'a> {
    header: &'a Header,
    entries: &'a [Entry],
    patches: &'a [Patch],
    rows: &'a [Row],
    nodes: &'a [Node],
    jets: &'a [Jet],
    ids: &'a [u8],
    attachment: &'a [u8],
    /// The reciprocals of the header's units, and of its spot.
    per_unit: [f64; 3],
    per_spot: f64,
    simd: Simd,
}

/// The state of the market at which a cache is read. It is a scenario of the model that built the cache.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Tick {
    /// The level of the asset.
    pub spot: f64,
    /// The calendar days since the model's valuation, which may be a fraction.
    pub days: f64,
    /// The shift of every implied volatility since then. 0.01 is one point.
    pub vol: f64,
    /// The same, times z: ln(K / F) in at-the-money standard deviations.
    pub skew: f64,
    /// The same, times z².
    pub smile: f64,
}

impl Tick {
    /// At a spot and a time, with the smile where it was.
    pub const fn new(spot: f64, days: f64) -> Self {
        Self { spot, days, vol: 0.0, skew: 0.0, smile: 0.0 }
    }
}

/// Whether a reading has figures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum CacheStatus {
    /// It has.
    Live,
    /// The tick is outside what the cache covers, or at or past the trade's next date.
    Stale,
    /// The spot is at or beyond a level that the trade watches continuously.
    Hit,
}

/// What a cache gives for one trade, notional included. Each figure is NaN unless it is live.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct CacheReading {
    /// Whether there are figures.
    pub status: CacheStatus,
    /// The value, with any cash that was paid since the valuation.
    pub price: f64,
    /// A bound on its distance from a fresh price.
    pub std_error: f64,
    /// Its derivative in the spot.
    pub delta: f64,
    /// The second derivative.
    pub gamma: f64,
    /// Its derivative in [`Tick::vol`].
    pub vega: f64,
    /// Its derivative in time, for a year. It is NaN for a trade whose next date is the valuation.
    pub theta: f64,
}

impl CacheReading {
    /// One that has no figures.
    pub const STALE: Self = {
        let [price, std_error, delta, gamma, vega, theta] = [f64::NAN; 6];
        Self { status: CacheStatus::Stale, price, std_error, delta, gamma, vega, theta }
    };
    const HIT: Self = Self { status: CacheStatus::Hit, ..Self::STALE };
}

impl<'a> Cache<'a> {
    /// The count of trades.
    pub fn trades(&self) -> usize {
        self.entries.len()
    }

    /// The id of the trade at a position, if it has one.
    pub fn id(&self, trade: usize) -> Option<&'a str> {
        let id = self.entries.get(trade)?.id;
        str::from_utf8(part(self.ids, id).filter(|_| id[1] != NO_ID.to_le_bytes())?).ok()
    }

    /// The SHA-256 of the model file that it was built from.
    pub fn model_digest(&self) -> &'a [u8; 32] {
        &self.header.model_digest
    }

    /// The spot at the valuation.
    pub fn spot(&self) -> f64 {
        f64::from_le_bytes(self.header.spot)
    }

    /// The spots that it covers.
    pub fn spots(&self) -> RangeInclusive<f64> {
        let [low, high] = self.header.spots.map(f64::from_le_bytes);
        low..=high
    }

    /// The days from the valuation that it covers. A trade's next date may come sooner.
    #[inline]
    pub fn days(&self) -> f64 {
        f64::from_le_bytes(self.header.days)
    }

    /// The largest shifts of the volatility, the skew and the smile that it covers, each way.
    #[inline]
    pub fn shifts(&self) -> [f64; 3] {
        let [vol, skew, smile] = self.header.shifts;
        [f64::from_le_bytes(vol), f64::from_le_bytes(skew), f64::from_le_bytes(smile)]
    }

    /// What the builder added for its own use.
    pub fn attachment(&self) -> &'a [u8] {
        self.attachment
    }

    /// The trade at a position, at one tick; `None` if there is no such trade. This remembers no
    /// hit, as a [`CacheReader`] does.
    #[inline]
    pub fn read(&self, trade: usize, tick: &Tick) -> Option<CacheReading> {
        Some(self.read_entry(self.entries.get(trade)?, tick, self.point(tick).as_ref()))
    }

    /// What all the trades share of a tick, if it is covered.
    #[inline]
    fn point(&self, &Tick { spot, days, vol, skew, smile }: &Tick) -> Option<Point> {
        let ([vols, skews, smiles], [a, b, c]) = (self.shifts(), self.per_unit);
        // A patch's nodes and its end say whether it covers the spot, and the time.
        let is_covered = (0.0 <= days && days <= self.days())
            & ((vol.abs() <= vols) & (skew.abs() <= skews) & (smile.abs() <= smiles));
        let shifts = [(vol * a) as f32, (skew * b) as f32, (smile * c) as f32];
        is_covered.then_some(Point { spot, days, shifts })
    }

    #[inline]
    fn read_entry(&self, entry: &Entry, tick: &Tick, point: Option<&Point>) -> CacheReading {
        let ([lower, upper], spot) = (entry.levels, tick.spot);
        let (lower, upper) = (f64::from_le_bytes(lower), f64::from_le_bytes(upper));
        // A broken feed's 0 or infinity is no spot, and must not be remembered as a hit.
        let is_beyond = (spot <= lower && spot > 0.0) || (spot >= upper && spot < f64::INFINITY);
        if is_beyond && tick.days <= f64::from_le_bytes(entry.watched_for) {
            return CacheReading::HIT;
        }
        point.map_or(CacheReading::STALE, |point| self.figures(entry, point))
    }

    fn figures(&self, entry: &Entry, point: &Point) -> CacheReading {
        let mut patches = sure!(part(self.patches, entry.patches)).iter();
        let patch = patches.find(|patch| point.days <= f64::from_le_bytes(patch.until));
        let Some((patch, found)) = patch.and_then(|it| Some((it, self.read_patch(it, point)?)))
        else {
            return CacheReading::STALE;
        };
        let Figures { price, error, slope, curvature, by_vol, mut by_time } = found;
        // No release writes numbers whose products overflow, but a verified file may hold them.
        if !(price + error + slope + curvature + by_vol + by_time).is_finite() {
            return CacheReading::STALE;
        } else if patch.is_instant() {
            by_time = self.after_a_fixing(patches.next(), point);
        }
        let ([least, most], size) = (entry.bounds, f64::from_le_bytes(entry.size));
        let (least, most) = (f32::from_le_bytes(least), f32::from_le_bytes(most));
        let price = if price < least {
            least
        } else if price > most {
            most
        } else {
            price
        };
        let sized = |figure: f32| size * f64::from(figure);
        CacheReading {
            status: CacheStatus::Live,
            price: sized(price),
            std_error: sized(error),
            delta: sized(slope) * self.per_spot,
            gamma: sized(curvature) * (self.per_spot * self.per_spot),
            vega: sized(by_vol) * self.per_unit[0],
            theta: sized(by_time) * DAYS_A_YEAR,
        }
    }

    /// A price jumps just after a fixing, so its decay is that of the period which follows.
    #[cold]
    fn after_a_fixing(&self, next: Option<&Patch>, point: &Point) -> f32 {
        let found = next.and_then(|next| self.read_patch(next, point));
        found.map(|it| it.by_time).filter(|it| it.is_finite()).unwrap_or(f32::NAN)
    }

    #[inline(always)]
    fn read_patch(&self, patch: &Patch, point: &Point) -> Option<Figures> {
        self.simd.run(Read { cache: self, patch, point })
    }
}

impl core::fmt::Debug for Cache<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        (f.debug_struct("Cache").field("trades", &self.trades()).field("spots", &self.spots()))
            .field("days", &self.days())
            .field("shifts", &self.shifts())
            .finish()
    }
}
