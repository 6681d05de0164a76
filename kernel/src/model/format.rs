//! The layout of a model file, as `docs/model-format.md` describes it. Numbers are little-endian.

use crate::arena::Arena;
use crate::carry::Carry;
use crate::dynamics::Dynamics;
use crate::error::Error;
use crate::heston::Heston;
use crate::leverage::{Axis, PackedCell};
use bytemuck::{Pod, Zeroable};

/// The version of the model format that this release writes, and the latest that it reads.
pub const FORMAT_VERSION: u32 = 1;

pub(super) const MAGIC: [u8; 4] = *b"HSLV";

/// The CRC-32 of zlib and Ethernet.
static CRC: crc::Crc<u32, Tables> = crc::Crc::<u32, Tables>::new(&crc::CRC_32_ISO_HDLC);
/// Sixteen tables are several times faster than one. But they take 16 KiB, and their loop keeps
/// bounds checks, so a build without std could not be linked without a panic handler.
type Tables = crc::Table<{ if cfg!(feature = "std") { 16 } else { 1 } }>;

pub(super) fn checksum(bytes: &[u8]) -> [u8; 4] {
    CRC.checksum(bytes).to_le_bytes()
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub magic: [u8; 4],
    pub version: [u8; 4],
    /// The fields of [`Counts`].
    pub counts: [[u8; 4]; 4],
    pub scheme: u8,
    pub solver: u8,
    pub precision: u8,
    pub as_printed: u8,
    pub reserved: [u8; 4],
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
}

impl Counts {
    /// The length of the whole file. The limits on the counts keep it within 32 bits.
    pub fn file_bytes(&self) -> usize {
        let step = size_of::<PackedStep>() + self.cells_per_step * size_of::<PackedCell>();
        let sections = self.carry * size_of::<PackedCarry>() + self.steps * step + self.attachment;
        size_of::<Header>() + sections + size_of::<u32>()
    }
}

pub(super) type PackedCarry = [[u8; 8]; 3];

pub(super) fn unpack_carry(packed: &PackedCarry) -> Carry {
    let [time, rate, dividend] = packed.map(f64::from_le_bytes);
    Carry { time, rate, dividend }
}

/// One step of the model's time grid.
#[derive(Clone, Copy, Default)]
pub(crate) struct GridStep {
    pub end: f64,
    /// A rough variance of x at `end`, which sizes hedges and bumps.
    pub variance: f64,
    pub axis: Axis,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PackedStep([[u8; 8]; 2], [[u8; 4]; 2]);

impl GridStep {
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

/// Writes all but the grid and the leverage table, and returns the room for those two.
pub(crate) fn begin<'a>(
    file: &'a mut [u8],
    counts: Counts,
    spot: f64,
    dynamics: &Dynamics,
    carry: &[Carry],
    attachment: &[u8],
) -> Result<(&'a mut [PackedStep], &'a mut [PackedCell]), Error> {
    let Heston { v0, kappa, theta, gamma, rho } = dynamics.heston;
    let mut file = Arena::packed(file);
    *file.one()? = Header {
        magic: MAGIC,
        version: FORMAT_VERSION.to_le_bytes(),
        counts: [counts.carry, counts.steps, counts.cells_per_step, counts.attachment]
            .map(|count| (count as u32).to_le_bytes()),
        scheme: dynamics.scheme as u8,
        solver: dynamics.solver as u8,
        precision: dynamics.precision as u8,
        as_printed: dynamics.as_printed.into(),
        reserved: [0; 4],
        parameters: [spot, v0, kappa, theta, gamma, rho, dynamics.mixing].map(f64::to_le_bytes),
    };
    for (packed, point) in file.take::<PackedCarry>(counts.carry)?.iter_mut().zip(carry) {
        *packed = [point.time, point.rate, point.dividend].map(f64::to_le_bytes);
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
