//! What the programs need from the board: a log, a clock, the stack's depth and a way to stop.
#![no_std]

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_rt::{ExceptionFrame, exception};
use defmt_semihosting as _;
use hslv_kernel::Estimate;

/// Logs the first line of a golden file.
pub fn log_model(case: &str, checksum: u32) {
    defmt::info!("golden {=str} model crc32 {=u32:#010x}", case, checksum);
}

/// Logs any other line of a golden file.
pub fn log_value(case: &str, trade: &str, quantity: &str, estimate: Estimate) {
    let Estimate { value, std_error, .. } = estimate;
    defmt::info!(
        "golden {=str} {=str} {=str} {=u64:#018x} {=u64:#018x} # {=f64}",
        case,
        trade,
        quantity,
        value.to_bits(),
        std_error.to_bits(),
        value
    );
}

/// Ends the program, with status 1 on an error.
pub fn finish(result: Result<(), impl defmt::Format>) -> ! {
    if let Err(error) = &result {
        defmt::error!("{}", error);
    }
    semihosting::process::exit(result.is_err().into())
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    semihosting::process::abort()
}

#[allow(unsafe_code, reason = "cortex-m-rt requires it of this handler")]
#[exception]
unsafe fn HardFault(_: &ExceptionFrame) -> ! {
    semihosting::process::abort()
}

const PERIOD: u32 = 1 << 24;
static PERIODS: AtomicU32 = AtomicU32::new(0);

#[exception]
fn SysTick() {
    PERIODS.fetch_add(1, Relaxed);
}

/// Starts the clock of [`ticks`].
pub fn start_clock() {
    start_timer(PERIOD);
}

/// In place of that, starts a timer that interrupts after every `period` cycles of the core.
pub fn start_timer(period: u32) {
    if let Some(cortex_m::Peripherals { SYST: mut timer, .. }) = cortex_m::Peripherals::take() {
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(period - 1);
        timer.clear_current();
        timer.enable_interrupt();
        timer.enable_counter();
    }
}

/// The timer's interrupts so far.
pub fn periods() -> u32 {
    PERIODS.load(Relaxed)
}

/// The core's cycles since the last of those.
pub fn since_period() -> u32 {
    let period = SYST::get_reload() + 1;
    (period - SYST::get_current()) % period
}

/// Ticks of the core's clock.
pub fn ticks() -> u64 {
    loop {
        let (periods, left) = (PERIODS.load(Relaxed), SYST::get_current());
        if periods == PERIODS.load(Relaxed) {
            return u64::from(periods) * u64::from(PERIOD) + u64::from((PERIOD - left) % PERIOD);
        }
    }
}

/// The deepest that the stack has been, in bytes: cortex-m-rt paints it at reset.
#[allow(unsafe_code, reason = "only a raw read can see below the stack pointer")]
pub fn stack_peak() -> usize {
    unsafe extern "C" {
        static _stack_end: u32;
        static _stack_start: u32;
    }
    let mut word = &raw const _stack_end;
    // SAFETY: the words from here up are RAM, and this function's own frame ends the paint.
    while unsafe { word.read_volatile() } == cortex_m_rt::STACK_PAINT_VALUE {
        word = word.wrapping_add(1);
    }
    (&raw const _stack_start).addr() - word.addr()
}
