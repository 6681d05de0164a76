//! The C interface. `include/hslv.h` is made from this source, and opens with the rules that
//! every function follows.
#![no_std]
#![allow(unsafe_code, reason = "C passes raw pointers")]
#![allow(clippy::missing_safety_doc, reason = "the header's rules cover every function")]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[cfg(any(feature = "std", test))]
extern crate std;

mod abi;
mod book;
mod calibration;
mod cancel;
mod grid;
mod grid_calibration;
mod handle;
mod ladder;
mod model;
mod pricer;
mod script;
mod status;
mod trade;
mod version;

// The header has this order, and one asset should come before several.
mod basket;
mod cache;
mod cache_reader;

/// No panic is reachable, so a linker that drops unused sections never asks for this function.
#[cfg(not(any(feature = "std", test)))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        /// cbindgen:ignore
        safe fn hslv_panic() -> !;
    }
    hslv_panic()
}
