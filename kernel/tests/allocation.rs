//! The kernel allocates nothing, even where there is an allocator.

#[path = "../../fixtures/golden/cases.rs"]
mod cases;

use cases::{CASES, Line, OneCore};
use hslv_kernel::Simd;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

thread_local! {
    /// For each thread, since the test harness allocates on its own.
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

#[allow(unsafe_code, reason = "an allocator is an unsafe trait")]
// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn calibration_and_pricing_allocate_nothing() {
    let start = ALLOCATIONS.get();
    let mut memory = black_box(vec![0; OneCore::BYTES]);
    assert_eq!(ALLOCATIONS.get(), start + 1, "the counter does not count");

    let mut runner = OneCore { simd: Simd::detect(), memory: &mut memory };
    for case in CASES {
        let record = |line| match line {
            Line::Model(checksum) => _ = black_box(checksum),
            Line::Value(trade, quantity, estimate) => _ = black_box((trade, quantity, estimate)),
        };
        case.run(&mut runner, record).unwrap();
        assert_eq!(ALLOCATIONS.get(), start + 1, "{} allocated", case.name);
    }
}
