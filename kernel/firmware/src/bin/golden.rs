//! Logs the lines of every golden file, for `tests/arm.sh` to compare.
#![no_std]
#![no_main]

#[path = "../../../../fixtures/golden/cases.rs"]
mod cases;

use cases::{CASES, Line, OneCore};
use hslv_firmware::{finish, log_model, log_value};
use hslv_kernel::Simd;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut WORK: [u8; OneCore::BYTES] = [0; OneCore::BYTES];

    let mut runner = OneCore { simd: Simd::baseline(), memory: WORK };
    finish(CASES.iter().try_for_each(|case| {
        case.run(&mut runner, |line| match line {
            Line::Model(checksum) => log_model(case.name, checksum),
            Line::Value(trade, quantity, estimate) => {
                log_value(case.name, trade, quantity, estimate);
            }
        })
    }))
}
