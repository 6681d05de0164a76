//! Calibration on the grid.

use crate::abi::{self, report};
use crate::calibration::{self, HslvCalibration};
use crate::cancel;
use crate::status::{Failure, HslvError, HslvStatus};
use core::ffi::c_void;
use hslv_kernel::limits::MIN_PATHS;
use hslv_kernel::{GridCalibration, Simd};

/// The usual nodes of a calibration along the asset. Any multiple of 8 from 16 will do.
pub const HSLV_ASSET_NODES: usize = 384;
/// The usual nodes along the variance. Any multiple of 16 will do.
pub const HSLV_VARIANCE_NODES: usize = 48;
const _: () = assert!(matches!(GridCalibration::NODES, [HSLV_ASSET_NODES, HSLV_VARIANCE_NODES]));

unsafe fn resolve<'a>(
    job: &HslvCalibration,
    nodes: [usize; 2],
) -> Result<GridCalibration<'a>, Failure> {
    let job = HslvCalibration { paths: MIN_PATHS, ..*job };
    Ok(GridCalibration::new(unsafe { calibration::resolve(&job) }?, nodes)?)
}

/// Checks a calibration on a grid, and gives the bytes of its workspace and of its model file. The
/// job's paths, seed and bins play no part.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_grid_calibration_sizes(
    job: *const HslvCalibration,
    asset_nodes: usize,
    variance_nodes: usize,
    workspace_size: *mut usize,
    model_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let job = resolve(&abi::read(job)?, [asset_nodes, variance_nodes])?;
        abi::put(workspace_size, job.workspace_bytes(), "workspace_size")?;
        abi::put(model_size, job.model_bytes(), "model_size")
    };
    unsafe { report(error, body) }
}

/// Calibrates on a grid on this thread, and writes the model file at the start of `model`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_grid_calibrate(
    job: *const HslvCalibration,
    asset_nodes: usize,
    variance_nodes: usize,
    workspace: *mut c_void,
    workspace_size: usize,
    model: *mut c_void,
    model_size: usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let workspace = abi::buffer(workspace, workspace_size, "workspace")?;
        let job = abi::read(job)?;
        let calibration = resolve(&job, [asset_nodes, variance_nodes])?;
        let model = abi::buffer(model, model_size, "model")?;
        let progress = &mut |_| cancel::ask(job.cancel, job.cancel_context);
        Ok(calibration.run(Simd::detect(), workspace, model, progress)?)
    };
    unsafe { report(error, body) }
}
