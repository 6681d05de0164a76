//! The layout of a price cache, as `docs/cache-format.md` describes it. Numbers are little-endian.

use bytemuck::{Pod, Zeroable};

/// The latest version of the cache format that this release reads and writes.
pub const CACHE_VERSION: u32 = 1;

/// The first four bytes.
pub const MAGIC: [u8; 4] = *b"HSLC";
/// The length of the id of a trade that has none.
pub const NO_ID: u32 = u32::MAX;
/// Each power in a [`Row`] is below this.
pub const POWERS: usize = 8;
/// A row has this many terms, with successive powers of the shift in volatility.
pub const LANES: usize = 4;

/// The bytes of a `u32`.
pub type Count = [u8; 4];
/// The bytes of an `f32`.
pub type Single = [u8; 4];
/// The bytes of an `f64`.
pub type Double = [u8; 8];

/// What a file begins with.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    /// [`MAGIC`].
    pub magic: [u8; 4],
    /// At most [`CACHE_VERSION`].
    pub version: Count,
    /// Of trades, patches, rows, nodes and jets, and of the bytes of the ids and of the attachment.
    pub counts: [Count; 7],
    /// The SHA-256 of the model file.
    pub model_digest: [u8; 32],
    /// The spot at the valuation, which is also the unit of the spot in a [`Jet`].
    pub spot: Double,
    /// The lowest and the highest spot that is covered.
    pub spots: [Double; 2],
    /// The last time that is covered, in days from the valuation.
    pub days: Double,
    /// The largest shifts of the volatility, the skew and the smile that are covered.
    pub shifts: [Double; 3],
    /// The shifts at which the polynomials' variables are 1.
    pub units: [Double; 3],
}

/// One trade.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    /// The levels that are watched continuously: 0 and infinity where there is none.
    pub levels: [Double; 2],
    /// They are watched for this many days.
    pub watched_for: Double,
    /// The unit of its prices and errors.
    pub size: Double,
    /// The least and the most that its price can be.
    pub bounds: [Single; 2],
    /// The position of its first patch, and their count.
    pub patches: [Count; 2],
    /// The same for the bytes of its id.
    pub id: [Count; 2],
}

/// A trade's price over one period, as a polynomial in time and the shifts between each two nodes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Patch {
    /// It is read from the end of the patch before up to this time, in days.
    pub until: Double,
    /// Its variable of time is −1 at the first of these, and 1 from the second on.
    pub fitted: [Double; 2],
    /// That variable is linear in the root of the time left until this.
    pub date: Double,
    /// The root at the start.
    pub root: Single,
    /// The reciprocal of the root's fall, or 0 if the period is one instant.
    pub rate: Single,
    /// The position of its first row, and their count.
    pub rows: [Count; 2],
    /// The same for its nodes.
    pub nodes: [Count; 2],
    /// The position of its first jet. Each node has one for each row, and then one for an offset.
    pub jets: Count,
    /// 1 if the nodes have offsets, or else 0.
    pub has_offset: Count,
}

/// The powers that a row's first term has of time, and of the shifts in volatility, skew and smile.
pub type Row = [u8; 4];

/// A spot at which a patch has coefficients.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// The level of the asset.
    pub spot: Double,
    /// The error of a price from here to the next node: within the fitted times, and after them.
    pub errors: [Single; 2],
}

/// The coefficients of a row's terms at a node, and their first two derivatives in the spot.
pub type Jet = [[Single; LANES]; 3];

/// The checksum that ends a file.
pub fn checksum(contents: &[u8]) -> [u8; 4] {
    crate::model::format::checksum(contents)
}

pub(super) fn count(bytes: Count) -> usize {
    u32::from_le_bytes(bytes) as usize
}

/// The records that a position and a count name.
pub(super) fn part<T>(all: &[T], [first, length]: [Count; 2]) -> Option<&[T]> {
    all.get(count(first)..)?.get(..count(length))
}

impl Patch {
    /// The jets at each node.
    pub(super) fn width(&self) -> usize {
        count(self.rows[1]).wrapping_add(count(self.has_offset))
    }
}
