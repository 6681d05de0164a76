//! Ladders: one solve on the grid, read at any spot of a range.

use crate::abi::{self, Extensible, report};
use crate::grid::HslvGrid;
use crate::handle::{self, Site};
use crate::status::{HslvError, HslvStatus, require};
use core::ffi::c_void;
use core::ptr;
use hslv_kernel::limits::MAX_GRID_SPOTS;
use hslv_kernel::{Error, Ladder, Reading, Simd, Valuation};

/// A trade's values over a range of spots. Any thread may read it, and it needs neither the model
/// nor the book.
pub struct HslvLadder(Ladder<'static>);

/// What a ladder covers.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvLadderInfo {
    /// Set this to the struct's sizeof.
    pub size: usize,
    /// The lowest spot that it can be read at. It stops just short of a barrier that is watched today.
    pub lowest_spot: f64,
    /// The highest.
    pub highest_spot: f64,
    /// An estimate of the largest error of a price that is read, on a rung or between two.
    pub price_error: f64,
    /// 1 if `price_error` is within the target error, or else 0.
    pub converged: u64,
    /// The part of `price_error` that comes from the grid. More rungs remove the rest.
    pub grid_error: f64,
}

unsafe impl Extensible for HslvLadderInfo {
    const NAME: &'static str = "HslvLadderInfo";
}

/// What a ladder gives at one spot.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvReading {
    /// The present value.
    pub price: f64,
    /// Its derivative in the spot.
    pub delta: f64,
    /// The second derivative.
    pub gamma: f64,
}

impl HslvReading {
    fn new(found: Option<Reading>) -> Self {
        let [price, delta, gamma] =
            found.map_or([f64::NAN; 3], |it| [it.price, it.delta, it.gamma]);
        Self { price, delta, gamma }
    }
}

/// The memory for a ladder with this many rungs.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_ladder_size(rungs: usize) -> usize {
    abi::room::<Valuation>(rungs).saturating_add(handle::room::<HslvLadder>())
}

/// Solves on this thread, and makes a ladder in `memory` with 2 to 10,000 evenly spaced rungs from
/// `lowest_spot` to `highest_spot`. The workspace is free again afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_ladder_init(
    grid: *const HslvGrid,
    lowest_spot: f64,
    highest_spot: f64,
    rungs: usize,
    workspace: *mut c_void,
    workspace_size: usize,
    memory: *mut c_void,
    memory_size: usize,
    ladder: *mut *const HslvLadder,
    info: *mut HslvLadderInfo,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(ladder, ptr::null(), "ladder")?;
        require((2..=MAX_GRID_SPOTS).contains(&rungs), "rungs", "be between 2 and 10,000")?;
        let (size, workspace) =
            (abi::size(info)?, abi::buffer(workspace, workspace_size, "workspace")?);
        let memory = &mut abi::buffer(memory, memory_size, "memory")?;
        (memory.len() >= hslv_ladder_size(rungs)).then_some(()).ok_or(Error::BufferTooSmall)?;
        let site = Site::new(memory)?;
        let rungs = abi::carve(memory, rungs, |_| Ok(Valuation::at(0.0)))?;
        let (job, spots) = (abi::read(grid)?, lowest_spot..=highest_spot);
        let proceed = &mut || job.proceeds();
        let (made, refinement) =
            job.resolve()?.ladder_with(spots, rungs, Simd::detect(), workspace, proceed)?;
        let found = HslvLadderInfo {
            size,
            lowest_spot: *made.range().start(),
            highest_spot: *made.range().end(),
            price_error: made.error(),
            converged: refinement.converged.into(),
            grid_error: made
                .rungs()
                .iter()
                .fold(0.0, |worst, rung| rung.price.std_error.max(worst)),
        };
        abi::write(info, size, found)?;
        abi::put(ladder, site.fill(HslvLadder(made)), "ladder")
    };
    unsafe { report(error, body) }
}

/// Reads a ladder at a spot, and says why if it cannot. The status is HSLV_STATUS_TOUCHED at or beyond a
/// level that is watched today, HSLV_STATUS_OUT_OF_RANGE at any other spot outside the range, and
/// HSLV_STATUS_BAD_ARGUMENT if the spot is not positive and finite. The reading is then NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_ladder_lookup(
    ladder: *const HslvLadder,
    spot: f64,
    reading: *mut HslvReading,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(reading, HslvReading::new(None), "reading")?;
        let found = handle::get(ladder, "ladder")?.0.read(spot)?;
        abi::put(reading, HslvReading::new(Some(found)), "reading")
    };
    unsafe { report(error, body) }
}

/// Like `hslv_ladder_lookup`, but every spot that has no reading gives HSLV_STATUS_OUT_OF_RANGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_ladder_read(
    ladder: *const HslvLadder,
    spot: f64,
    reading: *mut HslvReading,
) -> HslvStatus {
    let found = unsafe { handle::get(ladder, "ladder") }.map(|ladder| ladder.0.at(spot));
    match (unsafe { abi::put(reading, HslvReading::new(found.unwrap_or(None)), "reading") }, found)
    {
        (Ok(()), Ok(Some(_))) => HslvStatus::Ok,
        (Ok(()), Ok(None)) => HslvStatus::OutOfRange,
        _ => HslvStatus::BadArgument,
    }
}
