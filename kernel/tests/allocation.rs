//! The kernel allocates nothing, even where there is an allocator, and asks for the memory that
//! `docs/embedding.md` says.

#[path = "../../fixtures/golden/cases.rs"]
mod cases;

use cases::{CASES, Line, OneCore};
use hslv_kernel::*;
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

#[test]
fn the_memory_formulas_hold() {
    // The formulas leave out alignment, which costs less than this.
    let assert_near = |asked: usize, formula: usize, what: &str| {
        assert!((formula..formula + 256).contains(&asked), "{what} takes {asked}, not {formula}");
    };
    let (times, paths, shards, cells) = ([0.25, 0.5, 1.0], 1024, 2, 24);
    let table = LocalVol::new(&times, &[0.0], &[0.2; 3]).unwrap();
    let call = |expiry| European { option: OptionType::Call, strike: 100.0, expiry };
    let book = [0.4, 1.0].map(|expiry| Trade::new(Contract::European(call(expiry))));
    for (precision, r) in [(Precision::F32, 4), (Precision::F64, 8)] {
        let heston = Heston { v0: 0.04, kappa: 1.0, theta: 0.04, gamma: 0.3, rho: -0.5 };
        let (mut dynamics, mut options) =
            (Dynamics::new(heston), CalibrationOptions::new(paths as u64));
        (dynamics.precision, options.shards, options.cells) = (precision, shards, cells);
        let job = Calibration::new(100.0, &[], table, dynamics, options).unwrap();
        assert_eq!(job.model_bytes(), 92 + times.len() * (24 + 16 * cells));
        assert_near(
            job.workspace_bytes(),
            (r + 4) * paths + shards * (256 * r + 15_424),
            "workspace",
        );

        let mut file = vec![0; job.model_bytes()];
        job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
        let model = Model::parse(&file).unwrap();
        let mut plan = vec![0; Pricer::plan_bytes(&model, &book).unwrap()];
        let plan_bytes = plan.len();
        let pricer = Pricer::new(model, &book, PricingOptions::default(), &mut plan).unwrap();
        assert_near(plan_bytes, 64 * book.len() + 63, "the plan");
        let scratch = 1024 * r + 13_312 + book.len() * (1024 * r + 4896);
        assert_near(pricer.scratch_bytes(), scratch, "scratch");
    }
    assert_eq!(size_of::<Tally>(), 240);
}

#[test]
fn a_grids_memory_is_in_proportion_to_its_nodes() {
    let model = Model::parse(include_bytes!("../../fixtures/model-v1.hslv")).unwrap();
    let call = European { option: OptionType::Call, strike: 100.0, expiry: 0.5 };
    for nodes in [1280, 12_800, 128_000, 1_280_000] {
        let mut options = GridOptions::default();
        options.most_nodes = nodes;
        let grid = Grid::new(model, &Trade::new(Contract::European(call)), options).unwrap();
        // The stored model is in single precision, where r is 4.
        assert!(
            (5 * 4 * nodes..(7 * 4 + 5) * nodes + 3000).contains(&grid.workspace_bytes(1)),
            "{nodes}"
        );
    }
}
