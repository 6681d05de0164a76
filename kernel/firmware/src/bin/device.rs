//! A pricing appliance in 96 KiB of RAM and 112 KiB of flash. It calibrates, and prices the built-in
//! trades and a script. It names its precision and its scheme as types, so it links no others.
#![no_std]
#![no_main]

#[path = "../../../../fixtures/golden/begun.rs"]
mod begun;
#[allow(dead_code, reason = "the stored model is for other programs")]
#[path = "../../../../fixtures/golden/inputs.rs"]
mod inputs;

use hslv_firmware::{finish, log_model, log_value, stack_peak, start_clock, ticks};
use hslv_kernel::{
    BLOCK, Calibration, CalibrationOptions, Dynamics, Error, LocalVol, Model, Precision, Pricer,
    PricingOptions, Quantity, Simd, Tally, Trade, schemes::Backward,
};
use inputs::{BOOK, CARRY, CELLS, HESTON, NAMES, NODES, SPOT};

const PATHS: u64 = 4096;
const FILE_BYTES: usize = 9 << 10;
/// Calibration and pricing take turns in this memory.
const WORK_BYTES: usize = 56 << 10;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut FILE: [u8; FILE_BYTES] = [0; FILE_BYTES];
    static mut WORK: [u8; WORK_BYTES] = [0; WORK_BYTES];

    start_clock();
    let result = calibrate(WORK, FILE).and_then(|file| {
        price("book-f32", file, &BOOK, &NAMES, WORK)?;
        price_begun(file, WORK)
    });
    defmt::info!("stack {=usize} bytes", stack_peak());
    finish(result)
}

// Not inlined, so that the two stages share the stack too.
#[inline(never)]
fn calibrate<'a>(work: &mut [u8], file: &'a mut [u8]) -> Result<&'a [u8], Error> {
    let (times, vols) = (inputs::times(), inputs::vols(0.0));
    let table = LocalVol::new(&times, &NODES, vols.as_flattened())?;
    let mut dynamics = Dynamics::new(HESTON);
    dynamics.precision = Precision::F32;
    let mut options = CalibrationOptions::new(PATHS);
    options.cells = CELLS;
    let job = Calibration::new(SPOT, &CARRY, table, dynamics, options)?;

    let start = ticks();
    job.run_as::<f32, Backward>(Simd::baseline(), work, file)?;
    defmt::info!("calibrated in {=u64} ticks", ticks() - start);
    file.get(..job.model_bytes()).ok_or(Error::BufferTooSmall)
}

#[inline(never)]
fn price_begun(file: &[u8], work: &mut [u8]) -> Result<(), Error> {
    price("begun-f32", file, &begun::book()?, &begun::NAMES, work)
}

#[inline(never)]
fn price(
    name: &str,
    file: &[u8],
    book: &[Trade],
    ids: &[&str],
    work: &mut [u8],
) -> Result<(), Error> {
    let model = Model::parse(file)?;
    log_model(name, file.last_chunk().copied().map_or(0, u32::from_le_bytes));

    let start = ticks();
    let plan_bytes = Pricer::plan_bytes(&model, book)?;
    // Less scratch than `scratch_bytes` gives the same bits, in several passes over the paths.
    let (plan, scratch) = work.split_at_mut_checked(plan_bytes).ok_or(Error::BufferTooSmall)?;
    let pricer = Pricer::new(model, book, PricingOptions::default(), plan)?;
    let mut tallies = [Tally::default(); BOOK.len()];
    // The estimates are valid after every slice, so a deadline could end this loop.
    for first in (0..PATHS).step_by(BLOCK) {
        pricer.run_as::<f32, Backward>(
            first..first + BLOCK as u64,
            Simd::baseline(),
            scratch,
            &mut tallies,
        )?;
    }
    defmt::info!("priced in {=u64} ticks", ticks() - start);

    for (position, trade) in ids.iter().enumerate() {
        log_value(name, trade, "price", pricer.estimate(position, Quantity::Price, &tallies)?);
    }
    Ok(())
}
