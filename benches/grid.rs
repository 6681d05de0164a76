//! The grid in each precision and instruction set, on one thread. An element is
//! one node in one time step.

#![allow(missing_docs, reason = "criterion's macros have none")]

use criterion::{
    BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main, measurement::WallTime,
};
use hslv_kernel::*;

/// Cai and Li's model.
const HESTON: Heston =
    Heston { v0: 0.118125, kappa: 1.3125, theta: 0.064125, gamma: 0.7125, rho: -0.39375 };
const BASE: Resolution = Resolution::new(96, 32, 32);
const NO_TOUCH: Trade = Trade::new(Contract::Touch(Touch {
    expiry: 1.0,
    knock: Knock::Out,
    corridor: Corridor {
        lower: Some(80.0),
        upper: Some(125.0),
        monitoring: Monitoring::Continuous,
    },
}));

fn model(precision: Precision) -> Vec<u8> {
    let times: [f64; 32] = std::array::from_fn(|step| (step + 1) as f64 / 32.0);
    let table = LocalVol::new(&times, &[0.0], &[0.25; 32]).unwrap();
    let mut dynamics = Dynamics::new(HESTON);
    dynamics.precision = precision;
    let job =
        Calibration::new(100.0, &[], table, dynamics, CalibrationOptions::new(65_536)).unwrap();
    let mut file = vec![0; job.model_bytes()];
    job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
    file
}

fn solve(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: &str,
    file: &[u8],
    size: Resolution,
    simd: Simd,
) {
    let mut options = GridOptions::default();
    options.resolution = Some(size);
    let grid = Grid::new(Model::parse(file).unwrap(), &NO_TOUCH, options).unwrap();
    let mut work = vec![0; grid.workspace_bytes(1)];
    let mut run = || grid.price(100.0, simd, &mut work).unwrap();
    group.throughput(Throughput::Elements(run().1.work)).sample_size(10);
    group.bench_function(name, |bencher| bencher.iter(&mut run));
}

fn grid(criterion: &mut Criterion) {
    for simd in InstructionSet::ALL.iter().filter_map(|&set| Simd::new(set)) {
        let mut group =
            criterion.benchmark_group(format!("grid/{}", simd.instruction_set().name()));
        for &precision in Precision::ALL {
            solve(&mut group, precision.name(), &model(precision), BASE, simd);
        }
    }
}

/// The times of these are to be compared, so they come from one run.
fn scaling(criterion: &mut Criterion) {
    let (mut group, file) = (criterion.benchmark_group("grid/scaling"), model(Precision::F64));
    for (name, size) in [
        ("base", BASE),
        ("ten times the asset nodes", Resolution::new(960, 32, 32)),
        ("ten times the variance nodes", Resolution::new(96, 320, 32)),
        ("ten times the steps", Resolution::new(96, 32, 320)),
    ] {
        solve(&mut group, name, &file, size, Simd::detect());
    }
}

criterion_group!(benches, grid, scaling);
criterion_main!(benches);
