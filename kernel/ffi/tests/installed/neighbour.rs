//! Another Rust library in the same program, with std or with a panic handler of its own.
#![cfg_attr(bare, no_std)]

#[cfg(bare)]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}

/// The precompiled `core` asks for this.
#[cfg(bare)]
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}

/// It can panic, so it links its runtime.
#[unsafe(no_mangle)]
pub extern "C" fn neighbour(index: usize) -> i32 {
    if index > 1 {
        panic!();
    }
    41 + index as i32
}
