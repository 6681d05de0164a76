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
fn a_cache_is_verified_and_read_without_allocation() {
    let (start, tick) = (ALLOCATIONS.get(), Tick::new(100.5, 0.1));
    let file = black_box(include_bytes!("../../fixtures/cache-v1.bin"));
    let cache = Cache::parse_with(file, &mut || black_box(true)).unwrap();
    black_box((cache.id(0), cache.model_digest(), cache.spots(), cache.attachment()));
    assert_eq!(cache.read(0, &tick).unwrap().status, CacheStatus::Live);
    let mut hits = [false; 16];
    let mut reader = CacheReader::new(cache, &mut hits).unwrap();
    reader.read_each(&tick, |reading| _ = black_box(reading));
    reader.read(&tick, black_box(&mut [CacheReading::STALE; 16])).unwrap();
    assert_eq!(ALLOCATIONS.get(), start);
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

const PUT: Contract =
    Contract::European(European { option: OptionType::Put, strike: 1.0, expiry: 0.125 });

/// A model of one step.
fn flat_model(precision: Precision) -> Vec<u8> {
    let heston = Heston { v0: 0.04, kappa: 1.0, theta: 0.04, gamma: 0.3, rho: -0.5 };
    let (mut dynamics, table) = (Dynamics::new(heston), LocalVol::new(&[0.125], &[0.0], &[0.2]));
    dynamics.precision = precision;
    let options = CalibrationOptions::new(256);
    let job = Calibration::new(100.0, &[], table.unwrap(), dynamics, options).unwrap();
    let mut file = vec![0; job.model_bytes()];
    job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
    file
}

/// So many copies of an asset, and a correlation of 0.5 between any two.
fn copies(file: &[u8], n: usize) -> (Vec<Underlying<'_>>, Vec<f64>) {
    let correlation = (0..n * n).map(|at| if at % (n + 1) == 0 { 1.0 } else { 0.5 });
    (vec![Underlying::new(Model::parse(file).unwrap()); n], correlation.collect())
}

#[test]
fn a_baskets_memory_formulas_hold_up_to_32_assets() {
    let bytes = include_bytes!("../../fixtures/script-levels.bin");
    // It watches the low and the high. The header has its count of registers.
    let (script, registers) = (Contract::Script(Script::parse(bytes).unwrap()), bytes[23].into());
    let rates = [0.5, 1.0, 2.0].map(|time| Carry { time, rate: 0.03, dividend: 0.0 });
    for (precision, r) in [(Precision::F32, 4), (Precision::F64, 8)] {
        let file = flat_model(precision);
        for (n, contract, registers, watch) in [
            (1, PUT, 4, 0),
            (3, script, registers, 8192),
            (10, PUT, 4, 0),
            (32, script, registers, 8192),
        ] {
            let (underlyings, correlation) = copies(&file, n);
            let mut basket = Basket::new(&underlyings, BasketKind::WorstOf, &correlation);
            basket.rates = Some(&rates);
            let mut plan = vec![0; BasketPricer::plan_bytes(&basket)];
            let formula = 4 * n * (3 * n + 7) + 24 * rates.len();
            assert!((formula..formula + 384).contains(&plan.len()), "{n}: {}", plan.len());

            let mut scratch = vec![0; 1 << 20];
            let (start, mut tally) = (ALLOCATIONS.get(), Tally::default());
            let pricer =
                BasketPricer::new(basket, Trade::new(contract), Default::default(), &mut plan)
                    .unwrap();
            let formula = (1280 + 256 * registers) * r + 18_432 + n * (768 * r + 15_680 + watch);
            let asked = pricer.scratch_bytes();
            assert!((formula..formula + 64).contains(&asked), "{n}: {asked}, not {formula}");
            pricer.run(0..64, Simd::detect(), &mut scratch[..asked], &mut tally).unwrap();
            assert!(pricer.estimate(&tally).unwrap().std_error > 0.0);
            assert_eq!(ALLOCATIONS.get(), start, "{n} assets allocated");
        }
    }
}

#[test]
fn a_basket_of_no_assets_or_of_33_is_refused() {
    let file = flat_model(Precision::F32);
    for n in [0, 33] {
        let (underlyings, correlation) = copies(&file, n);
        let basket = Basket::new(&underlyings, BasketKind::WorstOf, &correlation);
        let mut plan = vec![0; BasketPricer::plan_bytes(&basket)];
        let refusal =
            BasketPricer::new(basket, Trade::new(PUT), Default::default(), &mut plan).err();
        assert!(refusal.unwrap().to_string().contains("1 to 32"));
    }
}

#[test]
fn a_basket_takes_what_it_asks_for_at_any_alignment_and_no_less() {
    let file = flat_model(Precision::F64);
    let (underlyings, correlation) = copies(&file, 3);
    let mut basket = Basket::new(&underlyings, BasketKind::BestOf, &correlation);
    basket.rates = Some(&[Carry { time: 1.0, rate: 0.03, dividend: 0.0 }]);
    // Each buffer starts `offset` bytes into a cache line, and is short by its own count of bytes.
    let tally = |offset: usize, [plan_short, scratch_short]: [usize; 2]| {
        let [mut plan, mut scratch] = [1 << 10, 1 << 17].map(|size| vec![0xff_u8; size]);
        let [plan, scratch] = [&mut plan, &mut scratch].map(|memory| {
            let start = memory.as_ptr().align_offset(64) + offset;
            &mut memory[start..]
        });
        let plan = &mut plan[..BasketPricer::plan_bytes(&basket) - plan_short];
        let pricer = BasketPricer::new(basket, Trade::new(PUT), Default::default(), plan)?;
        let (scratch, mut tally) =
            (&mut scratch[..pricer.scratch_bytes() - scratch_short], Tally::default());
        pricer.run(0..256, Simd::detect(), scratch, &mut tally).map(|()| tally)
    };
    let aligned = tally(0, [0, 0]).unwrap();
    (1..64).for_each(|offset| assert_eq!(tally(offset, [0, 0]), Ok(aligned), "offset {offset}"));
    // A query allows for the worst alignment, which is this one.
    assert_eq!(tally(1, [1, 0]), Err(Error::BufferTooSmall));
    assert_eq!(tally(1, [0, 1]), Err(Error::BufferTooSmall));
}
