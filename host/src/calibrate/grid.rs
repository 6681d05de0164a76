//! Drives the kernel's calibration on a grid.

use hslv_kernel::{self as kernel, GridCalibration};

use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::remedy::{Remedy, Setting};

/// The model file of a job, whose steps are `steps` in number.
pub(super) fn calibrate(
    job: kernel::Calibration<'_>,
    nodes: [usize; 2],
    steps: usize,
    less_mixing: Option<Remedy>,
    machine: &Machine,
) -> Result<Vec<u8>> {
    let job = GridCalibration::new(job, nodes)?;
    let (mut file, mut workspace) = (vec![0; job.model_bytes()], vec![0; job.workspace_bytes()]);
    let progress = &mut |step| machine.report("calibrating", (step + 1) as f64 / steps as f64);
    match job.run(machine.backend()?, &mut workspace, &mut file, progress) {
        Err(kernel::Error::NotConverged { time, .. }) => Err(Failure::input(format!(
            "the calibration on the grid does not converge at {time:.4} years"
        ))
        .remedy(less_mixing)
        .remedy(Setting::StepsPerYear.raise())
        .remedy(Setting::Horizon.lower())),
        result => Ok(result.map(|()| file)?),
    }
}
