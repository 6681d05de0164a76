//! Links the parts of the kernel that `--cfg part="NAME"` names, for `tests/arm.sh parts` to measure
//! their flash. It is never run.
#![no_std]
#![no_main]
#![allow(unused_imports, reason = "each build uses only some")]

use core::hint::black_box;
use hslv_kernel::schemes::{Any, Backward};
use hslv_kernel::{
    BasketPricer, Cache, CacheReader, Calibration, Error, Grid, GridCalibration, Ladder, LocalVol,
    Model, Pricer, Script,
};

/// Keeps each function of a part whole in the program, as if unknown code called it.
macro_rules! parts {
    ($($part:literal => $($function:expr),+;)+) => {$($(
        #[cfg(part = $part)]
        black_box($function as *const ());
    )+)+};
}

#[cortex_m_rt::entry]
fn main() -> ! {
    black_box(Model::parse as *const ());
    parts! {
        "pricing" => Pricer::plan_bytes, Pricer::new, Pricer::run_as::<f32, Backward>, Pricer::estimate, Script::parse;
        "particles" => LocalVol::new, Calibration::new, Calibration::run_as::<f32, Backward>;
        "schemes" => Pricer::run_as::<f32, Any>, Calibration::run_as::<f32, Any>;
        "precisions" => Pricer::run, Calibration::run;
        "baskets" => BasketPricer::plan_bytes, BasketPricer::new, BasketPricer::run_as::<f32, Backward>, BasketPricer::estimate, Script::parse;
        "ladder" => Grid::native_as::<f32>, Grid::ladder, Ladder::at;
        "planes" => Grid::new_as::<f32>, Script::parse;
        "grid-calibration" => LocalVol::new, Calibration::new, GridCalibration::new, GridCalibration::run;
        "cache" => Cache::parse_with, Cache::id, Cache::read, CacheReader::new, CacheReader::read;
    }
    hslv_firmware::finish(black_box(Ok::<(), Error>(())))
}
