//! Reads a whole book at each tick, and remembers which trades have been hit.

use super::{Cache, CacheReading, CacheStatus, Tick};
use crate::error::Error;

/// Follows ticks with one cache. A trade that has been hit stays so until a new reader takes the
/// next cache, so a spot that comes back revives nothing.
#[derive(Debug)]
pub struct CacheReader<'a> {
    cache: Cache<'a>,
    hits: &'a mut [bool],
}

impl<'a> CacheReader<'a> {
    /// `hits` needs a place for each trade, and is cleared. A cache knows of no tick after its
    /// valuation, so read the lowest and the highest since then first, each at its own time.
    pub fn new(cache: Cache<'a>, hits: &'a mut [bool]) -> Result<Self, Error> {
        let hits = hits.get_mut(..cache.trades()).ok_or(Error::BufferTooSmall)?;
        hits.fill(false);
        Ok(Self { cache, hits })
    }

    /// The cache that it reads.
    pub fn cache(&self) -> &Cache<'a> {
        &self.cache
    }

    /// Fills in a reading for each trade, in the book's order.
    pub fn read(&mut self, tick: &Tick, readings: &mut [CacheReading]) -> Result<(), Error> {
        let mut places =
            readings.get_mut(..self.hits.len()).ok_or(Error::BufferTooSmall)?.iter_mut();
        self.read_each(tick, |reading| places.next().into_iter().for_each(|it| *it = reading));
        Ok(())
    }

    /// The same, but gives each reading to `publish` in turn, so that none need be stored.
    pub fn read_each(&mut self, tick: &Tick, mut publish: impl FnMut(CacheReading)) {
        let point = self.cache.point(tick);
        for (entry, is_hit) in self.cache.entries.iter().zip(&mut *self.hits) {
            let reading = match *is_hit {
                true => CacheReading::HIT,
                false => self.cache.read_entry(entry, tick, point.as_ref()),
            };
            *is_hit = reading.status == CacheStatus::Hit;
            publish(reading);
        }
    }
}
