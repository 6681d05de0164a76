//! Checks the bytes of a price cache, so that no reading needs to.

use super::Cache;
use super::error::CacheError::{self, Invalid, Truncated};
use super::format::{
    CACHE_VERSION, Count, Double, Entry, Header, LANES, MAGIC, NO_ID, POWERS, Patch, Single, count,
    part,
};
use crate::limits::{MAX_CACHE_BYTES, MAX_CACHE_ROWS};
use crate::model::format::CRC;
use crate::simd::Simd;

/// The caller is asked whether to go on after this many bytes of the checksum, which a Cortex-M
/// takes in some 4,000 instructions: about half of what it needs for one trade's reading.
const SLICE: usize = 512;

type Proceed<'a> = &'a mut dyn FnMut() -> bool;

impl<'a> Cache<'a> {
    /// Checks a cache and views it in place. Bytes after its end, such as the rest of a page of
    /// flash, are ignored.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, CacheError> {
        Self::parse_with(bytes, &mut || true)
    }

    /// The same, with a call to `proceed` after each small share of the work. A device can answer
    /// its ticks from there with the cache that it has, or cancel by returning false.
    pub fn parse_with(bytes: &'a [u8], proceed: Proceed<'_>) -> Result<Self, CacheError> {
        check_identity(bytes)?;
        let mut rest = bytes;
        let header: &Header = take(&mut rest, 1)?.first().ok_or(Truncated)?;
        let [entries, patches, rows, nodes, jets, ids, attachment] = header.counts.map(count);
        let cache = Self {
            header,
            entries: take(&mut rest, entries)?,
            patches: take(&mut rest, patches)?,
            rows: take(&mut rest, rows)?,
            nodes: take(&mut rest, nodes)?,
            jets: take(&mut rest, jets)?,
            ids: take(&mut rest, ids)?,
            attachment: take(&mut rest, attachment)?,
            per_unit: header.units.map(|unit| 1.0 / f64::from_le_bytes(unit)),
            per_spot: 1.0 / f64::from_le_bytes(header.spot),
            simd: Simd::detect(),
        };
        let (contents, mut digest) = (sure!(bytes.get(..bytes.len() - rest.len())), CRC.digest());
        let checksum = rest.first_chunk().ok_or(Truncated)?;
        check(contents.len() < MAX_CACHE_BYTES, "length")?;
        for slice in contents.chunks(SLICE) {
            digest.update(slice);
            ask(proceed)?;
        }
        if digest.finalize().to_le_bytes() != *checksum {
            return Err(CacheError::Checksum);
        }
        cache.check_header()?;
        cache.check_entries(proceed).map(|()| cache)
    }

    fn check_header(&self) -> Result<(), CacheError> {
        let ((low, high), spot) = (self.spots().into_inner(), self.spot());
        let is_level = |level: f64| (1e-30..1e30).contains(&level);
        check(is_level(spot) && is_level(low) && is_level(high) && low < high, "spots")?;
        check((0.0..1e5).contains(&self.days()), "days")?;
        let fits = |(shift, &unit): (f64, &Double)| {
            let unit = f64::from_le_bytes(unit);
            (0.0..=unit).contains(&shift) && (1e-12..=1.0).contains(&unit)
        };
        check(self.shifts().into_iter().zip(&self.header.units).all(fits), "shifts")
    }

    /// Each part must begin where the last of its kind ended, so no byte is checked twice.
    fn check_entries(&self, proceed: Proceed<'_>) -> Result<(), CacheError> {
        let mut next = Positions::default();
        for entry in self.entries {
            self.check_entry(entry, &mut next)?;
            let mut until = -1.0;
            for patch in following(self.patches, entry.patches, &mut next.patch, "patches")? {
                let last = core::mem::replace(&mut until, f64::from_le_bytes(patch.until));
                check_times(patch, last)?;
                self.check_coefficients(patch, &mut next, proceed)?;
            }
            ask(proceed)?;
        }
        let Positions { patch, row, node, jet, id } = next;
        let is_all = patch == self.patches.len() && row == self.rows.len() && id == self.ids.len();
        check(is_all && node == self.nodes.len() && jet == self.jets.len(), "counts")
    }

    fn check_entry(&self, entry: &Entry, next: &mut Positions) -> Result<(), CacheError> {
        if entry.id[1] != NO_ID.to_le_bytes() {
            let id = following(self.ids, entry.id, &mut next.id, "id")?;
            check(str::from_utf8(id).is_ok(), "id")?;
        }
        let [lower, upper] = entry.levels.map(f64::from_le_bytes);
        let is_watched = f64::from_le_bytes(entry.watched_for) >= 0.0;
        check(0.0 <= lower && lower <= upper && is_watched, "levels")?;
        let [least, most] = entry.bounds.map(f32::from_le_bytes);
        let has_size = (0.0..1e100).contains(&f64::from_le_bytes(entry.size));
        check(has_size && least <= 0.0 && most >= 0.0, "size")
    }

    fn check_coefficients(
        &self,
        patch: &Patch,
        next: &mut Positions,
        proceed: Proceed<'_>,
    ) -> Result<(), CacheError> {
        let rows = following(self.rows, patch.rows, &mut next.row, "rows")?;
        check((1..=MAX_CACHE_ROWS).contains(&rows.len()) && count(patch.has_offset) <= 1, "rows")?;
        let is_sound = |row: &[u8; 4]| {
            row.iter().all(|&power| usize::from(power) < POWERS)
                && usize::from(row[1]).is_multiple_of(LANES)
        };
        check(rows.iter().all(is_sound), "rows")?;
        let nodes = following(self.nodes, patch.nodes, &mut next.node, "nodes")?;
        check(nodes.len() > 1 && count(patch.jets) == next.jet, "nodes")?;
        let mut last = f64::NEG_INFINITY;
        for node in nodes {
            let spot = f64::from_le_bytes(node.spot);
            let is_next = core::mem::replace(&mut last, spot) < spot;
            let is_error = |error: &Single| (0.0..f32::MAX).contains(&f32::from_le_bytes(*error));
            check(
                is_next && self.spots().contains(&spot) && node.errors.iter().all(is_error),
                "nodes",
            )?;
            let jets = self.jets.get(next.jet..).and_then(|rest| rest.get(..patch.width()));
            let numbers = jets.ok_or(Invalid("jets"))?.as_flattened().as_flattened();
            check(numbers.iter().all(|&it| f32::from_le_bytes(it).is_finite()), "jets")?;
            next.jet += patch.width();
            ask(proceed)?;
        }
        Ok(())
    }
}

/// Where the next record of each kind must be.
#[derive(Default)]
struct Positions {
    patch: usize,
    row: usize,
    node: usize,
    jet: usize,
    id: usize,
}

/// `last` is the end of the patch before, or negative for the first.
fn check_times(patch: &Patch, last: f64) -> Result<(), CacheError> {
    let [until, date] = [patch.until, patch.date].map(f64::from_le_bytes);
    let ([start, end], [root, rate]) =
        (patch.fitted.map(f64::from_le_bytes), [patch.root, patch.rate].map(f32::from_le_bytes));
    let is_ordered = last < until && start == last.max(0.0) && start <= end && end <= until;
    // Only the valuation can be an instant, whose readings may have no theta.
    check(patch.is_instant() == (until == 0.0), "times")?;
    // The variable of time must stay within −1 and 1, but for rounding.
    let (root_squared, reach) =
        (f64::from(root) * f64::from(root), f64::from(rate) * (end - start));
    let is_root = root > 0.0 && (root_squared / (date - start) - 1.0).abs() < 1e-3;
    let is_bounded = (0.0..1e9).contains(&rate) && reach <= 2.1 * f64::from(root);
    check(is_ordered && (1e-9..1e6).contains(&(date - end)) && is_root && is_bounded, "times")
}

/// The magic number and the version come first, because a later layout may differ in all else.
fn check_identity(bytes: &[u8]) -> Result<(), CacheError> {
    if bytes.is_empty() || bytes.iter().zip(MAGIC).any(|(&byte, magic)| byte != magic) {
        return Err(CacheError::NotACache);
    }
    let version = bytes.get(MAGIC.len()..).and_then(<[u8]>::first_chunk).ok_or(Truncated)?;
    match u32::from_le_bytes(*version) {
        1..=CACHE_VERSION => Ok(()),
        0 => Err(Invalid("version")),
        newer => Err(CacheError::Newer(newer)),
    }
}

fn take<'a, T: bytemuck::Pod>(rest: &mut &'a [u8], count: usize) -> Result<&'a [T], CacheError> {
    let bytes = count.checked_mul(size_of::<T>()).and_then(|length| rest.split_off(..length));
    bytemuck::try_cast_slice(bytes.ok_or(Truncated)?).map_err(|_| Truncated)
}

/// The records that a position and a count name, if they begin at `next`, which moves past them.
fn following<'a, T>(
    all: &'a [T],
    place: [Count; 2],
    next: &mut usize,
    name: &'static str,
) -> Result<&'a [T], CacheError> {
    let records = part(all, place).filter(|_| count(place[0]) == *next).ok_or(Invalid(name))?;
    *next += records.len();
    Ok(records)
}

fn check(valid: bool, part: &'static str) -> Result<(), CacheError> {
    if valid { Ok(()) } else { Err(Invalid(part)) }
}

fn ask(proceed: Proceed<'_>) -> Result<(), CacheError> {
    if proceed() { Ok(()) } else { Err(CacheError::Cancelled) }
}
