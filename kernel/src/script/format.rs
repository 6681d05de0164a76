//! The layout of a compiled script, as `docs/script-format.md` describes it. Numbers are
//! little-endian, and every record is made of bytes, so it may lie at any alignment.
#![allow(missing_docs, reason = "the manual describes each field")]

use bytemuck::{Contiguous, Pod, Zeroable};

/// The version of the script format that this release writes, and the latest that it reads.
pub const SCRIPT_VERSION: u32 = 2;

pub const MAGIC: [u8; 4] = *b"HSLP";

/// The register of the share of a path on which the trade has ended.
pub const ENDED: u8 = 0;
/// The register of the present value of what the path has paid.
pub const PAID: u8 = 1;
/// An operand from here on is a constant of the event. Below, it is a register.
pub const FIRST_CONSTANT: u8 = 64;

/// The payments are in the asset's units rather than near 1.
pub const PAYS_IN_SPOT: u8 = 1;
/// The payments depend on returns between the dates.
pub const HAS_PERIODS: u8 = 2;

/// The flags from this bit on count the underlyings whose own levels it may read.
pub const UNDERLYINGS_SHIFT: u32 = 2;

pub type Double = [u8; 8];
pub type Count = [u8; 4];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 4],
    pub version: Count,
    pub events: Count,
    pub instructions: Count,
    pub constants: Count,
    pub watches: u8,
    pub control_variates: u8,
    /// The registers that keep their value from one event to the next, which come first.
    pub kept: u8,
    pub registers: u8,
    pub flags: u8,
    /// The register that says whether the trade has knocked in, or 0.
    pub knocked_in: u8,
    /// The sizes of the plan. Both are 0 if it has none, as in version 1.
    pub stages: [u8; 2],
    pub ranges: Count,
    /// Two levels that a bump for Greeks must not cross, each with its first date. 0 is no level.
    pub kinks: [[Double; 2]; 2],
}

/// Some instructions, with the constants that they are run with.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Routine {
    pub first: Count,
    pub length: Count,
    pub constants: Count,
}

/// A routine that runs on a date.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Event {
    pub time: Double,
    pub routine: Routine,
}

/// A routine that runs on one date, and after every step from there to another.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Watch {
    pub from: Double,
    pub to: Double,
    pub routine: Routine,
}

/// A piecewise linear payoff of the asset, whose delta and vega are held as control variates.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct ControlVariate {
    /// It applies from this time to the next one's.
    pub from: Double,
    /// The slope left of every edge.
    pub slope: Double,
    /// A level, the payoff's jump there and the change in its slope. 0 is no level.
    pub edges: [[Double; 3]; 6],
}

/// The states that a script can be in, from the end of the stage before to the events of `until`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stage {
    pub until: Double,
    /// The first of its ranges. Each state has one for each variable.
    pub first: Count,
    pub states: Count,
}

/// The values of one variable that belong to a state, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct Range {
    pub low: Double,
    pub high: Double,
    /// One of those values.
    pub value: Double,
    /// [`FIXED`], [`LINEAR`] or [`AMOUNT`].
    pub role: u8,
}

/// Every value of the range has the same future.
pub const FIXED: u8 = 0;
/// The trade's value is linear in the variable.
pub const LINEAR: u8 = 1;
/// The variable is the running amount, which gets an axis.
pub const AMOUNT: u8 = 2;

impl Range {
    pub const fn new([low, high]: [f64; 2], value: f64, role: u8) -> Self {
        Self { low: low.to_le_bytes(), high: high.to_le_bytes(), value: value.to_le_bytes(), role }
    }

    pub(crate) fn ends(&self) -> [f64; 2] {
        [double(self.low), double(self.high)]
    }

    pub(crate) fn value(&self) -> f64 {
        double(self.value)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct Instruction {
    pub op: u8,
    pub target: u8,
    pub operands: [u8; 3],
}

/// What an instruction writes to its target, from its operands a, b and c. Its code is its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Contiguous)]
#[repr(u8)]
pub enum Op {
    Copy,
    /// The asset's level.
    Spot,
    /// Its lowest level during the last step.
    Low,
    High,
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    Sqrt,
    Ln,
    Exp,
    /// 1 if a ≥ b, else 0. c is the size of the two sides, which scales their rounding.
    AtLeast,
    /// The same between the asset and a fixed level.
    Reaches,
    /// b where a is 1, and c where it is 0.
    Choose,
    /// The target plus the present value of a, paid the constant b years from now.
    Pay,
    /// The Heston variance, for a rule that decides a choice. The grid reads it as 0.
    Variance,
    /// 1 if a right is used, else 0. Paths follow the rule's answer a. The grid takes what makes the
    /// value × the constant b the larger: b is 1 for the holder, and −1 for the issuer.
    Choice,
    /// The level of the underlying whose position, from 1, is the constant a.
    Level,
}

impl Op {
    pub fn decode(code: u8) -> Option<Self> {
        Self::from_integer(code)
    }

    /// How many operands it reads. The others are 0.
    pub const fn arity(self) -> usize {
        match self {
            Self::Spot | Self::Low | Self::High | Self::Variance => 0,
            Self::Copy | Self::Level | Self::Sqrt | Self::Ln | Self::Exp => 1,
            Self::AtLeast | Self::Reaches | Self::Choose => 3,
            _ => 2,
        }
    }
}

pub(crate) fn double(bytes: Double) -> f64 {
    f64::from_le_bytes(bytes)
}

pub(super) fn count(bytes: Count) -> usize {
    u32::from_le_bytes(bytes) as usize
}

/// All of a script but its checksum.
#[derive(Clone, Copy)]
pub struct Sections<'a> {
    pub header: &'a Header,
    pub watches: &'a [Watch],
    pub events: &'a [Event],
    pub control_variates: &'a [ControlVariate],
    pub constants: &'a [Double],
    pub code: &'a [Instruction],
    pub stages: &'a [Stage],
    pub ranges: &'a [Range],
}

impl<'a> Sections<'a> {
    /// In their order.
    pub fn bytes(&self) -> [&'a [u8]; 8] {
        use bytemuck::{bytes_of, must_cast_slice as bytes};
        [
            bytes_of(self.header),
            bytes(self.watches),
            bytes(self.events),
            bytes(self.control_variates),
            bytes(self.constants),
            bytes(self.code),
            bytes(self.stages),
            bytes(self.ranges),
        ]
    }
}

/// Appended to the rest of a script's bytes.
pub fn checksum(bytes: &[u8]) -> [u8; 4] {
    crate::model::format::checksum(bytes)
}
