//! Calibration.

use crate::abi::{self, Extensible, report};
use crate::cancel::{self, HslvCancel};
use crate::status::{Failure, HslvError, HslvStatus};
use core::ffi::c_void;
use core::mem::offset_of;
use core::ptr::{null, null_mut};
use hslv_kernel::{
    Calibration, CalibrationOptions, Carry, CashDividend, Dynamics, Heston, LocalVol, MixingTerm,
    Precision, Scheme, Shard, Simd, Solver,
};

/// Backward Euler on the square root of the variance.
pub const HSLV_SCHEME_BACKWARD: u32 = 0;
/// Truncated Euler on the square root of the variance.
pub const HSLV_SCHEME_TRUNCATED: u32 = 1;
/// Euler on the variance. It is biased where Feller's condition fails.
pub const HSLV_SCHEME_EULER: u32 = 2;
/// The exact noncentral chi-squared transition.
pub const HSLV_SCHEME_AES: u32 = 3;
/// Andersen's quadratic-exponential scheme.
pub const HSLV_SCHEME_QE: u32 = 4;
/// The backward scheme takes the root of its quadratic.
pub const HSLV_SOLVER_CLOSED_FORM: u32 = 0;
/// The backward scheme uses Newton's method.
pub const HSLV_SOLVER_NEWTON: u32 = 1;
/// Paths in double precision.
pub const HSLV_PRECISION_F64: u32 = 0;
/// Paths in single precision.
pub const HSLV_PRECISION_F32: u32 = 1;

/// One point of the curves, as continuously compounded zero rates.
#[repr(C)]
pub struct HslvCarry {
    /// Years from the valuation date.
    pub time: f64,
    /// The interest rate to that time.
    pub rate: f64,
    /// The dividend yield to that time.
    pub dividend: f64,
}

/// One term of a mixing curve. Its value holds up to its expiry, and the last one's beyond.
#[repr(C)]
pub struct HslvMixingTerm {
    /// Years from the valuation date. A step should end here.
    pub expiry: f64,
    /// Multiplies gamma, from 0 to 1.
    pub mixing: f64,
}

/// A fixed amount by which the asset falls on an ex-date.
#[repr(C)]
pub struct HslvCashDividend {
    /// The ex-date, in years from the valuation date.
    pub time: f64,
    /// The amount.
    pub amount: f64,
}

// The kernel's codes and layout are read in place of these.
const _: () = {
    assert!(HSLV_SCHEME_BACKWARD == Scheme::Backward as u32);
    assert!(HSLV_SCHEME_TRUNCATED == Scheme::Truncated as u32);
    assert!(HSLV_SCHEME_EULER == Scheme::Euler as u32);
    assert!(HSLV_SCHEME_AES == Scheme::Aes as u32);
    assert!(HSLV_SCHEME_QE == Scheme::Qe as u32);
    assert!(HSLV_SOLVER_CLOSED_FORM == Solver::ClosedForm as u32);
    assert!(HSLV_SOLVER_NEWTON == Solver::Newton as u32);
    assert!(HSLV_PRECISION_F64 == Precision::F64 as u32);
    assert!(HSLV_PRECISION_F32 == Precision::F32 as u32);
    assert!(size_of::<HslvCarry>() == size_of::<Carry>());
    assert!(offset_of!(HslvCarry, rate) == offset_of!(Carry, rate));
    assert!(offset_of!(HslvCarry, dividend) == offset_of!(Carry, dividend));
    assert!(size_of::<HslvMixingTerm>() == size_of::<MixingTerm>());
    assert!(offset_of!(HslvMixingTerm, mixing) == offset_of!(MixingTerm, mixing));
    assert!(size_of::<HslvCashDividend>() == size_of::<CashDividend>());
    assert!(offset_of!(HslvCashDividend, amount) == offset_of!(CashDividend, amount));
};

/// A calibration of the leverage. Fields with no stated default must be set.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvCalibration {
    /// Set by `hslv_calibration_defaults`.
    pub size: usize,
    /// The curves, by increasing time. Default none, which is zero rates.
    pub carry: *const HslvCarry,
    /// Their points.
    pub carry_count: usize,
    /// The end of each step.
    pub times: *const f64,
    /// The steps.
    pub time_count: usize,
    /// Increasing values of ln(S / forward): one row that all steps share, or one for each step.
    pub nodes: *const f32,
    /// The nodes in all rows.
    pub node_count: usize,
    /// The local volatility at the nodes: one row for each step, taken at its middle.
    pub vols: *const f32,
    /// The volatilities in all rows.
    pub vol_count: usize,
    /// Bytes to store in the model file. Default none.
    pub attachment: *const c_void,
    /// Their count.
    pub attachment_length: usize,
    /// The most bins in the estimate of E[V | S]. The default suits most uses.
    pub bins: usize,
    /// The cells in each step of the leverage table. The default suits most uses.
    pub cells: usize,
    /// The count of paths.
    pub paths: u64,
    /// Default 1.
    pub seed: u64,
    /// The asset's level today.
    pub spot: f64,
    /// Heston's variance today.
    pub v0: f64,
    /// Its speed of mean reversion.
    pub kappa: f64,
    /// Its long-run level.
    pub theta: f64,
    /// Its volatility.
    pub gamma: f64,
    /// Its correlation with the asset.
    pub rho: f64,
    /// Multiplies gamma. Default 1.
    pub mixing: f64,
    /// Default HSLV_SCHEME_BACKWARD.
    pub scheme: u32,
    /// Default HSLV_SOLVER_CLOSED_FORM.
    pub solver: u32,
    /// Default HSLV_PRECISION_F64.
    pub precision: u32,
    /// Never read: it was padding in release 0.1, whose callers leave it unset.
    pub reserved: u32,
    /// The mixing by term, in place of `mixing`, by increasing expiry. Default none.
    pub mixing_curve: *const HslvMixingTerm,
    /// Its terms.
    pub mixing_count: usize,
    /// Cash dividends on top of the yield, by increasing time. Default none. With them, `nodes` and
    /// `vols` describe (S - D) / (forward - D), where D is the value of those still to come.
    pub cash_dividends: *const HslvCashDividend,
    /// Their count.
    pub cash_dividend_count: usize,
    /// Can stop `hslv_calibrate` and `hslv_grid_calibrate`. Default none.
    pub cancel: HslvCancel,
    /// Passed to `cancel`, and never read.
    pub cancel_context: *mut c_void,
}

// A field in the padding at a struct's end would not change its size, which is its version.
const _: () = {
    assert!(
        offset_of!(HslvCalibration, mixing_curve).is_multiple_of(align_of::<HslvCalibration>())
    );
    let end = offset_of!(HslvCalibration, cancel_context) + size_of::<usize>();
    assert!(end == size_of::<HslvCalibration>());
};

unsafe impl Extensible for HslvCalibration {
    const NAME: &'static str = "HslvCalibration";
}

impl Default for HslvCalibration {
    fn default() -> Self {
        let CalibrationOptions { paths, seed, bins, cells, .. } = CalibrationOptions::new(0);
        let [spot, v0, kappa, theta, gamma, rho] = [f64::NAN; 6];
        let dynamics = Dynamics::new(Heston { v0, kappa, theta, gamma, rho });
        Self {
            size: 0,
            carry: null(),
            carry_count: 0,
            times: null(),
            time_count: 0,
            nodes: null(),
            node_count: 0,
            vols: null(),
            vol_count: 0,
            attachment: null(),
            attachment_length: 0,
            bins,
            cells,
            paths,
            seed,
            spot,
            v0,
            kappa,
            theta,
            gamma,
            rho,
            mixing: dynamics.mixing,
            scheme: dynamics.scheme as u32,
            solver: dynamics.solver as u32,
            precision: dynamics.precision as u32,
            reserved: 0,
            mixing_curve: null(),
            mixing_count: 0,
            cash_dividends: null(),
            cash_dividend_count: 0,
            cancel: None,
            cancel_context: null_mut(),
        }
    }
}

pub(crate) unsafe fn resolve<'a>(job: &HslvCalibration) -> Result<Calibration<'a>, Failure> {
    let job = *job;
    let HslvCalibration { v0, kappa, theta, gamma, rho, .. } = job;
    let mut dynamics = Dynamics::new(Heston { v0, kappa, theta, gamma, rho });
    dynamics.mixing = job.mixing;
    dynamics.scheme = abi::choice(Scheme::ALL, job.scheme, "scheme")?;
    dynamics.solver = abi::choice(Solver::ALL, job.solver, "solver")?;
    dynamics.precision = abi::choice(Precision::ALL, job.precision, "precision")?;
    let mut options = CalibrationOptions::new(job.paths);
    (options.seed, options.bins, options.cells) = (job.seed, job.bins, job.cells);
    unsafe {
        options.attachment =
            abi::array(job.attachment.cast(), job.attachment_length, "attachment")?;
        let carry = abi::array(job.carry.cast::<Carry>(), job.carry_count, "carry")?;
        let table = LocalVol::new(
            abi::array(job.times, job.time_count, "times")?,
            abi::array(job.nodes, job.node_count, "nodes")?,
            abi::array(job.vols, job.vol_count, "vols")?,
        )?;
        let mixing = abi::array(job.mixing_curve.cast(), job.mixing_count, "mixing_curve")?;
        let dividends =
            abi::array(job.cash_dividends.cast(), job.cash_dividend_count, "cash_dividends")?;
        let calibration = Calibration::new(job.spot, carry, table, dynamics, options)?;
        Ok(calibration.with_mixing_curve(mixing)?.with_dividends(dividends)?)
    }
}

/// Fills in the defaults. `size` is the struct's sizeof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_calibration_defaults(
    job: *mut HslvCalibration,
    size: usize,
) -> HslvStatus {
    unsafe { abi::defaults(job, size) }
}

/// Checks a calibration, and gives the bytes of its workspace and of its model file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_calibration_sizes(
    job: *const HslvCalibration,
    workspace_size: *mut usize,
    model_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let job = resolve(&abi::read(job)?)?;
        abi::put(workspace_size, job.workspace_bytes(), "workspace_size")?;
        abi::put(model_size, job.model_bytes(), "model_size")
    };
    unsafe { report(error, body) }
}

/// Calibrates on this thread, and writes the model file at the start of `model`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_calibrate(
    job: *const HslvCalibration,
    workspace: *mut c_void,
    workspace_size: usize,
    model: *mut c_void,
    model_size: usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let workspace = abi::buffer(workspace, workspace_size, "workspace")?;
        let job = abi::read(job)?;
        let (calibration, model) = (resolve(&job)?, abi::buffer(model, model_size, "model")?);
        calibration.run_with(Simd::detect(), workspace, model, &mut |_, shards| {
            shards.for_each(Shard::run);
            cancel::ask(job.cancel, job.cancel_context)
        })?;
        Ok(())
    };
    unsafe { report(error, body) }
}
