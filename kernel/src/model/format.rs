//! The layout of a model file, as `docs/model-format.md` describes it. Numbers are little-endian.

use crate::arena::Arena;
use crate::carry::Carry;
use crate::dividend::CashDividend;
use crate::dynamics::Dynamics;
use crate::error::Error;
use crate::heston::Heston;
use crate::leverage::{Axis, PackedCell};
use crate::mixing::MixingTerm;
use bytemuck::{Pod, Zeroable};

/// The latest version of the model format that this release reads and writes. A model with neither
/// a mixing curve nor cash dividends is written as version 1, which every release reads.
pub const FORMAT_VERSION: u32 = 2;

pub(super) const MAGIC: [u8; 4] = *b"HSLV";

/// The CRC-32 of zlib and Ethernet.
pub(crate) static CRC: crc::Crc<u32, Tables> = crc::Crc::<u32, Tables>::new(&crc::CRC_32_ISO_HDLC);
/// Sixteen tables are several times faster than one. But they take 16 KiB, and their loop keeps
/// bounds checks, so a build without std could not be linked without a panic handler.
type Tables = crc::Table<{ if cfg!(feature = "std") { 16 } else { 1 } }>;

pub(crate) fn checksum(bytes: &[u8]) -> [u8; 4] {
    CRC.checksum(bytes).to_le_bytes()
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FileHeader {
    pub magic: [u8; 4],
    pub version: [u8; 4],
    /// The first four fields of [`Counts`].
    pub counts: [[u8; 4]; 4],
    pub scheme: u8,
    pub solver: u8,
    pub precision: u8,
    pub as_printed: u8,
    /// The counts of mixing terms and of dividends, which are 0 in version 1.
    pub term_counts: [[u8; 2]; 2],
    /// Spot, v0, κ, θ, γ, ρ and mixing.
    pub parameters: [[u8; 8]; 7],
}

/// The sizes of a file's sections.
#[derive(Clone, Copy)]
pub(crate) struct Counts {
    pub carry: usize,
    pub steps: usize,
    pub cells_per_step: usize,
    pub attachment: usize,
    pub mixing: usize,
    pub dividends: usize,
}

impl Counts {
    /// The length of the whole file. The limits on the counts keep it within 32 bits.
    pub fn file_bytes(&self) -> usize {
        let step = size_of::<PackedStep>() + self.cells_per_step * size_of::<PackedCell>();
        let sections = self.carry * size_of::<PackedCarry>() + self.steps * step + self.attachment;
        let terms = (self.mixing + self.dividends) * size_of::<PackedPair>();
        size_of::<FileHeader>() + sections + terms + size_of::<u32>()
    }

    /// The earliest version that can hold these sections.
    pub fn version(&self) -> u32 {
        if self.mixing + self.dividends == 0 { 1 } else { 2 }
    }
}

pub(crate) type PackedCarry = [[u8; 8]; 3];

pub(super) fn pack_carry(point: &Carry) -> PackedCarry {
    [point.time, point.rate, point.dividend].map(f64::to_le_bytes)
}

pub(super) fn unpack_carry(packed: &PackedCarry) -> Carry {
    let [time, rate, dividend] = packed.map(f64::from_le_bytes);
    Carry { time, rate, dividend }
}

/// A time and a value.
pub(super) type PackedPair = [[u8; 8]; 2];

pub(super) fn unpack_mixing(packed: &PackedPair) -> MixingTerm {
    let [expiry, mixing] = packed.map(f64::from_le_bytes);
    MixingTerm { expiry, mixing }
}

pub(super) fn unpack_dividend(packed: &PackedPair) -> CashDividend {
    let [time, amount] = packed.map(f64::from_le_bytes);
    CashDividend { time, amount }
}

/// One step of the model's time grid.
#[derive(Clone, Copy, Default)]
pub(crate) struct ModelStep {
    pub end: f64,
    /// A rough variance of x at `end`, which sizes hedges and bumps.
    pub variance: f64,
    pub axis: Axis,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PackedStep([[u8; 8]; 2], [[u8; 4]; 2]);

impl ModelStep {
    pub fn pack(&self) -> PackedStep {
        PackedStep(
            [self.end, self.variance].map(f64::to_le_bytes),
            [self.axis.centre, self.axis.width].map(f32::to_le_bytes),
        )
    }

    pub fn unpack(PackedStep(doubles, singles): &PackedStep) -> Self {
        let [end, variance] = doubles.map(f64::from_le_bytes);
        let [centre, width] = singles.map(f32::from_le_bytes);
        Self { end, variance, axis: Axis { centre, width } }
    }
}

/// What a model file holds besides its grid and its leverage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Preamble<'a> {
    pub spot: f64,
    /// With a mixing curve, its mixing is the curve's mean.
    pub dynamics: Dynamics,
    pub carry: &'a [Carry],
    pub mixing: &'a [MixingTerm],
    pub dividends: &'a [CashDividend],
    pub attachment: &'a [u8],
}

/// Writes all but the grid and the leverage table, and returns the room for those two.
pub(crate) fn begin<'a>(
    file: &'a mut [u8],
    counts: Counts,
    &Preamble { spot, dynamics, carry, mixing, dividends, attachment }: &Preamble<'_>,
) -> Result<(&'a mut [PackedStep], &'a mut [PackedCell]), Error> {
    let Heston { v0, kappa, theta, gamma, rho } = dynamics.heston;
    let mut file = Arena::packed(file);
    *file.one()? = FileHeader {
        magic: MAGIC,
        version: counts.version().to_le_bytes(),
        counts: [counts.carry, counts.steps, counts.cells_per_step, counts.attachment]
            .map(|count| (count as u32).to_le_bytes()),
        scheme: dynamics.scheme as u8,
        solver: dynamics.solver as u8,
        precision: dynamics.precision as u8,
        as_printed: dynamics.as_printed.into(),
        term_counts: [counts.mixing, counts.dividends].map(|count| (count as u16).to_le_bytes()),
        parameters: [spot, v0, kappa, theta, gamma, rho, dynamics.mixing].map(f64::to_le_bytes),
    };
    for (packed, point) in file.take::<PackedCarry>(counts.carry)?.iter_mut().zip(carry) {
        *packed = pack_carry(point);
    }
    for (packed, term) in file.take::<PackedPair>(counts.mixing)?.iter_mut().zip(mixing) {
        *packed = [term.expiry, term.mixing].map(f64::to_le_bytes);
    }
    for (packed, paid) in file.take::<PackedPair>(counts.dividends)?.iter_mut().zip(dividends) {
        *packed = [paid.time, paid.amount].map(f64::to_le_bytes);
    }
    let tables = (file.take(counts.steps)?, file.take(counts.steps * counts.cells_per_step)?);
    for (place, &byte) in file.take(counts.attachment)?.iter_mut().zip(attachment) {
        *place = byte;
    }
    Ok(tables)
}

/// Puts the checksum in the last four bytes.
pub(crate) fn seal(file: &mut [u8]) {
    if let Some((contents, trailer)) = file.split_last_chunk_mut() {
        *trailer = checksum(contents);
    }
}

/// Makes a file whole again after its attachment was replaced by one of this length.
pub fn reseal(file: &mut [u8], attachment: usize) {
    if let Ok(FileHeader { counts: [.., length], .. }) = Arena::packed(file).one() {
        *length = (attachment as u32).to_le_bytes();
    }
    seal(file);
}
