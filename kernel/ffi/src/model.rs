//! Model files.

use crate::abi::{self, Extensible, report};
use crate::status::{Failure, HslvError, HslvStatus};
use core::ffi::c_void;
use hslv_kernel::Model;

/// The bytes of a model file, in RAM or flash. Bytes after its end are ignored.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct HslvModel {
    /// The first byte.
    pub bytes: *const c_void,
    /// How many may be read.
    pub length: usize,
}

impl HslvModel {
    pub(crate) unsafe fn parse<'a>(self) -> Result<Model<'a>, Failure> {
        Ok(Model::parse(unsafe { abi::array(self.bytes.cast(), self.length, "the model") }?)?)
    }
}

/// What a model file holds.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvModelInfo {
    /// Set this to the struct's sizeof.
    pub size: usize,
    /// The steps of its time grid.
    pub steps: usize,
    /// The spot at calibration.
    pub spot: f64,
    /// The last date that it can price.
    pub horizon: f64,
    /// One of HSLV_SCHEME_*.
    pub scheme: u32,
    /// One of HSLV_PRECISION_*.
    pub precision: u32,
    /// The section that the kernel skips, in place.
    pub attachment: *const c_void,
    /// Its bytes.
    pub attachment_length: usize,
    /// The lowest spot from which its prices can be trusted. Below it, calibrate again.
    pub lowest_spot: f64,
    /// The highest.
    pub highest_spot: f64,
    /// The terms of its mixing curve, or 0 with one mixing throughout.
    pub mixing_count: usize,
    /// Its cash dividends.
    pub cash_dividend_count: usize,
}

unsafe impl Extensible for HslvModelInfo {
    const NAME: &'static str = "HslvModelInfo";
}

/// Checks a model file, as a pricer will, and describes it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_model_check(
    model: HslvModel,
    info: *mut HslvModelInfo,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let (size, model) = (abi::size(info)?, model.parse()?);
        let found = HslvModelInfo {
            size,
            steps: model.times().len(),
            spot: model.spot(),
            horizon: model.horizon(),
            scheme: model.dynamics().scheme as u32,
            precision: model.dynamics().precision as u32,
            attachment: model.attachment().as_ptr().cast(),
            attachment_length: model.attachment().len(),
            lowest_spot: *model.spot_range().start(),
            highest_spot: *model.spot_range().end(),
            mixing_count: model.mixing_curve().len(),
            cash_dividend_count: model.dividends().len(),
        };
        abi::write(info, size, found)
    };
    unsafe { report(error, body) }
}
