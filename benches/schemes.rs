//! Calibration by each scheme, solver, precision and instruction set, on one thread, beside the
//! floor: the random numbers alone. An element is one step of one path.

#![allow(missing_docs, reason = "criterion's macros have none")]

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use hslv_kernel::*;

/// Cai and Li's model, at 32 steps a year.
const HESTON: Heston =
    Heston { v0: 0.118125, kappa: 1.3125, theta: 0.064125, gamma: 0.7125, rho: -0.39375 };
const STEPS: usize = 32;
const PATHS: u64 = 65_536;

fn methods() -> impl Iterator<Item = (String, Dynamics)> {
    let schemes = Scheme::ALL.iter().map(|&scheme| (scheme.name(), scheme, Solver::ClosedForm));
    let schemes = schemes.chain([("newton", Scheme::Backward, Solver::Newton)]);
    schemes.flat_map(|(name, scheme, solver)| {
        Precision::ALL.iter().map(move |&precision| {
            let mut dynamics = Dynamics::new(HESTON);
            (dynamics.scheme, dynamics.solver, dynamics.precision) = (scheme, solver, precision);
            (format!("{name}/{}", precision.name()), dynamics)
        })
    })
}

fn calibration(criterion: &mut Criterion) {
    let times: [f64; STEPS] = std::array::from_fn(|step| (step + 1) as f64 / 32.0);
    let table = LocalVol::new(&times, &[0.0], &[0.25; STEPS]).unwrap();
    let carry = [Carry { time: 1.0, rate: 0.0, dividend: 0.0 }];
    for simd in InstructionSet::ALL.iter().filter_map(|&set| Simd::new(set)) {
        let mut group = criterion.benchmark_group(simd.instruction_set().name());
        group.throughput(Throughput::Elements(PATHS * STEPS as u64)).sample_size(10);
        // Two fresh normals, as independent paths draw them. Calibration and Sobol paths draw a quarter as many.
        group.bench_function("floor", |bencher| {
            let mut columns = [[0.0; BLOCK]; 3];
            bencher.iter(|| {
                for block in 0..PATHS * STEPS as u64 / BLOCK as u64 {
                    internals::draw(simd, 1, block, 0, black_box(&mut columns));
                }
            });
        });
        for (name, dynamics) in methods() {
            let options = CalibrationOptions::new(PATHS);
            let job = Calibration::new(100.0, &carry, table, dynamics, options).unwrap();
            let (mut work, mut file) = (vec![0; job.workspace_bytes()], vec![0; job.model_bytes()]);
            let mut run = || job.run(simd, &mut work, &mut file).unwrap();
            group.bench_function(name, |bencher| bencher.iter(&mut run));
        }
    }
}

criterion_group!(benches, calibration);
criterion_main!(benches);
