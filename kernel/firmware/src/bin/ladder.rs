//! A quoting appliance in 96 KiB of RAM and 112 KiB of flash. It solves a barrier option on the grid
//! once, under a host-made model in flash, and then answers ticks of the spot from its ladder.
#![no_std]
#![no_main]

#[path = "../../../../fixtures/golden/ladder.rs"]
mod ladder;

use core::hint::black_box;
use hslv_firmware::{finish, log_model, log_value, stack_peak, start_clock, ticks};
use hslv_kernel::{Error, Simd, Valuation};
use ladder::{RUNGS, WORK_BYTES};

static MODEL: &[u8] = include_bytes!("../../../../fixtures/model-v1.hslv");
const SPOT_TICKS: u32 = 1000;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut WORK: [u8; WORK_BYTES] = [0; WORK_BYTES];
    static mut TABLE: [Valuation; RUNGS] = [Valuation::at(0.0); RUNGS];

    start_clock();
    let result = quote(WORK, TABLE);
    defmt::info!("stack {=usize} bytes", stack_peak());
    finish(result)
}

fn quote(work: &mut [u8], rungs: &mut [Valuation; RUNGS]) -> Result<(), Error> {
    log_model("ladder-v1", MODEL.last_chunk().copied().map_or(0, u32::from_le_bytes));
    let start = ticks();
    let solved = ladder::solve(MODEL, Simd::baseline(), work, rungs)?;
    defmt::info!("solved in {=u64} ticks", ticks() - start);

    let start = ticks();
    for tick in 0..SPOT_TICKS {
        black_box(solved.at(black_box(90.0 + f64::from(tick) / 50.0)));
    }
    defmt::info!("read {=u32} spots in {=u64} ticks", SPOT_TICKS, ticks() - start);
    ladder::read(&solved, |tick, quantity, estimate| {
        log_value("ladder-v1", tick, quantity, estimate)
    });
    Ok(())
}
