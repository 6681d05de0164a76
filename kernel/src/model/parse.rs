//! Checks the bytes of a model file.

use super::Model;
use super::format::{self, Counts, FORMAT_VERSION, FileHeader, MAGIC, ModelStep};
use crate::carry::Carry;
use crate::date::Date;
use crate::dividend::{CashDividend, check_spot};
use crate::dynamics::{Dynamics, Precision, Scheme, Solver};
use crate::error::Error;
use crate::error::FormatError::{self, Invalid, Truncated};
use crate::heston::Heston;
use crate::hosted::Hosted;
use crate::leverage::Cell;
use crate::limits::{
    MAX_ATTACHMENT, MAX_CARRY_POINTS, MAX_CELLS, MAX_DIVIDENDS, MAX_HORIZON, MAX_MIXING_TERMS,
    MAX_STEPS,
};
use crate::mixing::MixingTerm;

impl<'a> Model<'a> {
    /// Checks a model file and views it in place. Bytes after its end, such as the rest of a
    /// page of flash, are ignored.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        check_identity(bytes)?;
        let mut rest = bytes;
        let header: &FileHeader = take(&mut rest, 1)?.first().ok_or(Truncated)?;
        let counts = counts(header)?;
        let file = bytes.get(..counts.file_bytes()).and_then(<[u8]>::split_last_chunk);
        let (contents, trailer) = file.ok_or(Truncated)?;
        if *trailer != format::checksum(contents) {
            return Err(FormatError::Checksum.into());
        }
        let [spot, v0, kappa, theta, gamma, rho, mixing] =
            header.parameters.map(f64::from_le_bytes);
        let model = Self {
            spot,
            funded_from: 0.0,
            settlement: Hosted::new(None),
            step_parts: Hosted::new(None),
            dynamics: Dynamics {
                heston: Heston { v0, kappa, theta, gamma, rho },
                mixing,
                scheme: decode(Scheme::ALL, header.scheme, "scheme")?,
                solver: decode(Solver::ALL, header.solver, "solver")?,
                precision: decode(Precision::ALL, header.precision, "precision")?,
                as_printed: decode(&[false, true], header.as_printed, "form")?,
            },
            carry: take(&mut rest, counts.carry)?,
            mixing: take(&mut rest, counts.mixing)?,
            dividends: take(&mut rest, counts.dividends)?,
            grid: take(&mut rest, counts.steps)?,
            cells_per_step: counts.cells_per_step,
            cells: take(&mut rest, counts.steps * counts.cells_per_step)?,
            attachment: take(&mut rest, counts.attachment)?,
        };
        check(counts.version() > 1 || header.term_counts == [[0; 2]; 2], "reserved field")?;
        model.check_values()?;
        Ok(model)
    }

    fn check_values(&self) -> Result<(), FormatError> {
        check(check_spot(self.spot).is_ok(), "spot")?;
        check(self.dynamics.validate().is_ok(), "dynamics")?;
        check(Carry::validate(self.carry.iter().map(format::unpack_carry)).is_ok(), "curves")?;
        check(MixingTerm::validate(&mut self.mixing_curve(), &self.dynamics).is_ok(), "mixing")?;
        let dividends = CashDividend::validate(&mut self.dividends(), self.asset_map(0.0));
        check(dividends.is_ok(), "dividends")?;
        let mut last = ModelStep::default();
        for step in self.grid.iter().map(ModelStep::unpack) {
            check(Date::of(last.end).is_before(step.end) && step.end <= MAX_HORIZON, "time grid")?;
            check(step.variance >= last.variance && step.variance.is_finite(), "variance")?;
            check(step.axis.centre.is_finite(), "axis")?;
            check(step.axis.width > 0.0 && step.axis.width.is_finite(), "axis")?;
            last = step;
        }
        let sound = |Cell { level, rise, slope, curvature }| {
            level > 0.0 && (level + rise + slope + curvature).is_finite()
        };
        check(self.cells.iter().map(Cell::unpack).all(sound), "leverage")
    }
}

/// The magic number and the version come first, because a later layout may differ in all else.
fn check_identity(bytes: &[u8]) -> Result<(), FormatError> {
    if bytes.is_empty() || bytes.iter().zip(MAGIC).any(|(&byte, magic)| byte != magic) {
        return Err(FormatError::NotAModel);
    }
    let version = bytes.get(MAGIC.len()..).and_then(<[u8]>::first_chunk).ok_or(Truncated)?;
    match u32::from_le_bytes(*version) {
        1..=FORMAT_VERSION => Ok(()),
        0 => Err(Invalid("version")),
        newer => Err(FormatError::Newer(newer)),
    }
}

fn counts(header: &FileHeader) -> Result<Counts, FormatError> {
    let [carry, steps, cells_per_step, attachment] =
        header.counts.map(|count| u32::from_le_bytes(count) as usize);
    check(carry <= MAX_CARRY_POINTS, "count of curve points")?;
    check((1..=MAX_STEPS).contains(&steps), "count of steps")?;
    check((1..=MAX_CELLS).contains(&cells_per_step), "count of cells")?;
    check(attachment <= MAX_ATTACHMENT, "length of the attachment")?;
    let has_terms = u32::from_le_bytes(header.version) > 1;
    let [mixing, dividends] = header
        .term_counts
        .map(|count| if has_terms { u16::from_le_bytes(count).into() } else { 0 });
    check(mixing <= MAX_MIXING_TERMS && dividends <= MAX_DIVIDENDS, "count of terms")?;
    Ok(Counts { carry, steps, cells_per_step, attachment, mixing, dividends })
}

fn take<'a, T: bytemuck::Pod>(rest: &mut &'a [u8], count: usize) -> Result<&'a [T], FormatError> {
    let bytes = rest.split_off(..count * size_of::<T>()).ok_or(Truncated)?;
    bytemuck::try_cast_slice(bytes).map_err(|_| Truncated)
}

fn decode<T: Copy>(values: &[T], code: u8, field: &'static str) -> Result<T, FormatError> {
    values.get(usize::from(code)).copied().ok_or(Invalid(field))
}

fn check(valid: bool, field: &'static str) -> Result<(), FormatError> {
    if valid { Ok(()) } else { Err(Invalid(field)) }
}
