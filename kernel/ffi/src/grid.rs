//! Prices and ladders on the grid.

use crate::abi::{self, Extensible, report};
use crate::book::HslvBook;
use crate::model::HslvModel;
use crate::status::{Failure, HslvError, HslvStatus, require};
use core::ffi::c_void;
use core::ptr;
use hslv_kernel::limits::MAX_GRID_SPOTS;
use hslv_kernel::{Error, Grid, GridOptions, Ladder, Reading, Simd, Valuation};

/// One trade to solve by finite differences.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvGrid {
    /// Set by `hslv_grid_defaults`.
    pub size: usize,
    /// The book that holds it.
    pub book: *const HslvBook,
    /// Its position there. Default 0.
    pub trade: usize,
    /// The model.
    pub model: HslvModel,
    /// The most nodes of a grid, which sets the memory: 1,280 to 4,194,304. Default 262,144.
    pub most_nodes: usize,
    /// No round of solves is begun that would take more nodes times steps. Default 2^29.
    pub most_work: u64,
    /// The error to reach in the price. The default, 0, stands for 1 bp of the trade's size.
    pub target_error: f64,
}

unsafe impl Extensible for HslvGrid {
    const NAME: &'static str = "HslvGrid";
}

impl Default for HslvGrid {
    fn default() -> Self {
        let GridOptions { most_nodes, most_work, .. } = GridOptions::default();
        let (book, model) = (ptr::null(), HslvModel::default());
        Self { size: 0, book, trade: 0, model, most_nodes, most_work, target_error: 0.0 }
    }
}

/// A trade's value at one spot. Each error is the grid's estimate of its own.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvValuation {
    /// Set this to the struct's sizeof.
    pub size: usize,
    /// The present value.
    pub price: f64,
    /// Its error.
    pub price_error: f64,
    /// Its derivative in the spot.
    pub delta: f64,
    /// Its error.
    pub delta_error: f64,
    /// The second derivative.
    pub gamma: f64,
    /// Its error.
    pub gamma_error: f64,
    /// 1 if the target error was met, or 0 if `most_nodes` or `most_work` stopped the refinement.
    pub converged: u64,
}

unsafe impl Extensible for HslvValuation {
    const NAME: &'static str = "HslvValuation";
}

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
    /// An estimate of the largest error of a price that is read.
    pub price_error: f64,
    /// As in `HslvValuation`.
    pub converged: u64,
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

unsafe fn resolve<'a>(grid: *const HslvGrid) -> Result<Grid<'a>, Failure> {
    let job = unsafe { abi::read(grid) }?;
    let (model, book) = unsafe { (job.model.parse()?, abi::handle(job.book, "book")?.0) };
    let trade =
        book.get(job.trade).ok_or(Failure::Argument("trade", "be a position in the book"))?;
    let mut options = GridOptions::default();
    (options.most_nodes, options.most_work) = (job.most_nodes, job.most_work);
    options.target_error = Some(job.target_error).filter(|&error| error != 0.0);
    Grid::new(model, trade, options).map_err(|error| Failure::from(error.about_trade(job.trade)))
}

/// Fills in the defaults. `size` is the struct's sizeof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_grid_defaults(grid: *mut HslvGrid, size: usize) -> HslvStatus {
    unsafe { abi::defaults(grid, size) }
}

/// Checks a grid, and gives the bytes of its workspace: for a price with `spots` 1, or for a ladder
/// with that many rungs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_grid_size(
    grid: *const HslvGrid,
    spots: usize,
    workspace_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(workspace_size, resolve(grid)?.workspace_bytes(spots), "workspace_size")
    };
    unsafe { report(error, body) }
}

/// Solves on this thread for the value at one spot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_grid_price(
    grid: *const HslvGrid,
    spot: f64,
    workspace: *mut c_void,
    workspace_size: usize,
    valuation: *mut HslvValuation,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let (size, workspace) =
            (abi::size(valuation)?, abi::buffer(workspace, workspace_size, "workspace")?);
        let (Valuation { price, delta, gamma, .. }, refinement) =
            resolve(grid)?.price(spot, Simd::detect(), workspace)?;
        let found = HslvValuation {
            size,
            price: price.value,
            price_error: price.std_error,
            delta: delta.value,
            delta_error: delta.std_error,
            gamma: gamma.value,
            gamma_error: gamma.std_error,
            converged: refinement.converged.into(),
        };
        abi::write(valuation, size, found)
    };
    unsafe { report(error, body) }
}

/// The memory for a ladder with this many rungs.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_ladder_size(rungs: usize) -> usize {
    abi::room::<Valuation>(rungs).saturating_add(abi::room::<HslvLadder>(1))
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
        let rungs = abi::carve(memory, rungs, |_| Ok(Valuation::at(0.0)))?;
        let (made, refinement) =
            resolve(grid)?.ladder(lowest_spot..=highest_spot, rungs, Simd::detect(), workspace)?;
        let ((lowest_spot, highest_spot), converged) =
            (made.range().into_inner(), refinement.converged.into());
        abi::write(
            info,
            size,
            HslvLadderInfo {
                size,
                lowest_spot,
                highest_spot,
                price_error: made.error(),
                converged,
            },
        )?;
        abi::put(ladder, abi::house(memory, HslvLadder(made))?, "ladder")
    };
    unsafe { report(error, body) }
}

/// Reads a ladder at a spot. Outside its range the status is HSLV_STATUS_OUT_OF_RANGE, and the
/// reading is NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_ladder_read(
    ladder: *const HslvLadder,
    spot: f64,
    reading: *mut HslvReading,
) -> HslvStatus {
    let Some(HslvLadder(ladder)) = unsafe { ladder.as_ref() }.filter(|_| !reading.is_null()) else {
        return HslvStatus::BadArgument;
    };
    let (status, [price, delta, gamma]) = match ladder.at(spot) {
        Some(Reading { price, delta, gamma, .. }) => (HslvStatus::Ok, [price, delta, gamma]),
        None => (HslvStatus::OutOfRange, [f64::NAN; 3]),
    };
    unsafe { reading.write_unaligned(HslvReading { price, delta, gamma }) };
    status
}
