//! Links only if no entry point of the kernel can panic, on any input. It is never run.
//!
//! The panic handler calls a function that does not exist, and every argument is hidden from the
//! optimiser. The kernel's `Debug` and `Display` are left out: `core` formats floats with
//! assertions.
#![no_std]
#![no_main]
#![allow(unsafe_code, reason = "the missing function and the empty logger")]

use core::hint::black_box;
use cortex_m as _;
use hslv_kernel::{
    American, Autocall, Basket, BasketPricer, Cache, CacheReader, CacheReading, Calibration,
    CalibrationOptions, Dynamics, Grid, GridCalibration, Heston, Ladder, LocalVol, Model, Pricer,
    PricingOptions, Rebated, Script, Shard, Simd, Tally, Trade, Underlying, Vanillas,
    schemes::Backward,
};

/// Keeps each function whole in the program, as if unknown code called it.
macro_rules! keep {
    ($($function:path: ($($argument:tt),*)),+ $(,)?) => {
        $(black_box($function as fn($($argument),*) -> _);)+
    };
}

#[cortex_m_rt::entry]
fn main() -> ! {
    keep! {
        LocalVol::new: (_, _, _),
        Heston::feller_ratio: (_),
        Heston::mean_variance: (_, _),
        Heston::validate: (_),
        Dynamics::mixed: (_),
        Dynamics::validate: (_),
        CalibrationOptions::validate: (_),
        Calibration::new: (_, _, _, _, _),
        Calibration::model_bytes: (_),
        Calibration::workspace_bytes: (_),
        Calibration::run: (_, _, _, _),
        Calibration::run_with: (_, _, _, _, _),
        Calibration::run_as::<f32, Backward>: (_, _, _, _),
        Shard::run: (_),
        Model::parse: (_),
        Model::horizon: (_),
        Model::forward: (_, _),
        Model::discount: (_, _),
        Model::leverage: (_, _, _),
        Trade::expiry: (_),
        Trade::with_opening: (_, _),
        Trade::with_payment_lag: (_, _),
        Trade::with_funding_spread: (_, _),
        Script::parse: (_),
        Script::state_len: (_),
        Script::underlyings: (_),
        American::new: (_, _),
        Autocall::new: (_, _, _),
        Rebated::barrier: (_),
        PricingOptions::with_vega: (_, _, _, _),
        Pricer::plan_bytes: (_, _),
        Pricer::new: (_, _, _, _),
        Pricer::steps: (_),
        Pricer::scratch_bytes: (_),
        Pricer::tallies: (_),
        Pricer::run: (_, _, _, _, _),
        Pricer::run_as::<f32, Backward>: (_, _, _, _, _),
        Pricer::trace: (_, _, _, _, _),
        Pricer::estimate: (_, _, _, _),
        Underlying::new: (_),
        Basket::new: (_, _, _),
        Basket::level: (_),
        BasketPricer::plan_bytes: (_),
        BasketPricer::new: (_, _, _, _),
        BasketPricer::steps: (_),
        BasketPricer::scratch_bytes: (_),
        BasketPricer::run: (_, _, _, _, _),
        BasketPricer::run_as::<f32, Backward>: (_, _, _, _, _),
        BasketPricer::estimate: (_, _),
        Tally::merge: (_, _),
        Tally::rests_on_few_paths: (_),
        Grid::takes: (_),
        Grid::new: (_, _, _),
        Grid::new_as::<f32>: (_, _, _),
        Grid::native_as::<f32>: (_, _, _),
        Grid::workspace_bytes: (_, _),
        Grid::price: (_, _, _, _),
        Grid::solve: (_, _, _, _, _),
        Grid::combine: (_, _, _, _, _, _, _),
        Grid::ladder: (_, _, _, _, _),
        Grid::ladder_with: (_, _, _, _, _, _),
        Ladder::new: (_),
        Ladder::at: (_, _),
        Ladder::read: (_, _),
        Ladder::error: (_),
        GridCalibration::new: (_, _),
        GridCalibration::workspace_bytes: (_),
        GridCalibration::run: (_, _, _, _, _),
        Vanillas::new: (_, _, _),
        Vanillas::workspace_bytes: (_),
        Vanillas::price: (_, _, _, _),
        Cache::parse: (_),
        Cache::parse_with: (_, _),
        Cache::trades: (_),
        Cache::id: (_, _),
        Cache::model_digest: (_),
        Cache::spot: (_),
        Cache::spots: (_),
        Cache::days: (_),
        Cache::shifts: (_),
        Cache::attachment: (_),
        Cache::read: (_, _, _),
        CacheReader::new: (_, _),
        CacheReader::cache: (_),
        CacheReader::read: (_, _, _),
        Simd::detect: (),
        Simd::new: (_),
    }
    black_box(CacheReader::read_each as fn(_, _, fn(CacheReading)));
    // With this, the link must fail.
    #[cfg(canary)]
    black_box((|model, index| Model::attachment(model)[index]) as fn(_, usize) -> _);
    loop {
        core::hint::spin_loop();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}

/// Real loggers panic when they are entered twice.
#[defmt::global_logger]
struct Silence;

// SAFETY: it has no state to protect.
unsafe impl defmt::Logger for Silence {
    fn acquire() {}
    unsafe fn flush() {}
    unsafe fn release() {}
    unsafe fn write(_: &[u8]) {}
}
