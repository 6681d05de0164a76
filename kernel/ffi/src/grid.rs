//! Prices on the grid.

use crate::abi::{self, Extensible, report};
use crate::book::HslvBook;
use crate::cancel::{self, HslvCancel};
use crate::handle;
use crate::model::HslvModel;
use crate::status::{Failure, HslvError, HslvStatus};
use core::ffi::c_void;
use core::mem::offset_of;
use core::ptr;
use hslv_kernel::{Grid, GridOptions, Simd, Valuation};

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
    /// Can stop `hslv_grid_price` and `hslv_ladder_init`. Default none.
    pub cancel: HslvCancel,
    /// Passed to `cancel`, and never read.
    pub cancel_context: *mut c_void,
}

// A field in the padding at a struct's end would not change its size, which is its version.
const _: () =
    assert!(offset_of!(HslvGrid, cancel_context) + size_of::<usize>() == size_of::<HslvGrid>());

unsafe impl Extensible for HslvGrid {
    const NAME: &'static str = "HslvGrid";
}

impl Default for HslvGrid {
    fn default() -> Self {
        let GridOptions { most_nodes, most_work, .. } = GridOptions::default();
        let (book, model) = (ptr::null(), HslvModel::default());
        Self {
            size: 0,
            book,
            trade: 0,
            model,
            most_nodes,
            most_work,
            target_error: 0.0,
            cancel: None,
            cancel_context: ptr::null_mut(),
        }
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

impl HslvGrid {
    pub(crate) unsafe fn resolve<'a>(&self) -> Result<Grid<'a>, Failure> {
        let (model, book) = unsafe { (self.model.parse()?, handle::get(self.book, "book")?.0) };
        let trade =
            book.get(self.trade).ok_or(Failure::Argument("trade", "be a position in the book"))?;
        let mut options = GridOptions::default();
        (options.most_nodes, options.most_work) = (self.most_nodes, self.most_work);
        options.target_error = Some(self.target_error).filter(|&error| error != 0.0);
        Ok(Grid::new(model, trade, options).map_err(|error| error.about_trade(self.trade))?)
    }

    pub(crate) unsafe fn proceeds(&self) -> bool {
        unsafe { cancel::ask(self.cancel, self.cancel_context) }.is_continue()
    }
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
        abi::put(
            workspace_size,
            abi::read(grid)?.resolve()?.workspace_bytes(spots),
            "workspace_size",
        )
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
        let (job, mut solved) = (abi::read(grid)?, [Valuation::at(spot)]);
        let refinement =
            job.resolve()?.solve(&mut solved, Simd::detect(), workspace, &mut || job.proceeds())?;
        let [Valuation { price, delta, gamma, .. }] = solved;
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
