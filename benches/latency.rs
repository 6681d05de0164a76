//! The time to reprice a one-year call after a move of the spot, on one thread: by Monte Carlo, and
//! from a ladder. It prints one line of JSON, which `latency.py` and `peers.py` read.
//!
//! Usage: `cargo bench -p hslv-kernel --bench latency -- [STEPS [REPEATS]]`

use hslv_kernel::*;
use std::hint::black_box;
use std::time::Instant;

const PATHS: u64 = 4096;
const SPOT: f64 = 100.0;
const RATE: f64 = 0.03;
/// Feller's condition fails, so that the boundary layer is paid for.
const HESTON: Heston = Heston { v0: 0.04, kappa: 1.5, theta: 0.04, gamma: 0.5, rho: -0.7 };

fn calibrate(steps: usize) -> Result<Vec<u8>, Error> {
    let times: Vec<f64> = (1..=steps).map(|step| step as f64 / steps as f64).collect();
    let vols = [0.35, 0.2, 0.17].repeat(steps);
    let table = LocalVol::new(&times, &[-0.5, 0.0, 0.5], &vols)?;
    let carry = [Carry { time: 1.0, rate: RATE, dividend: 0.0 }];
    let options = CalibrationOptions::new(65_536);
    let job = Calibration::new(SPOT, &carry, table, Dynamics::new(HESTON), options)?;
    let mut file = vec![0; job.model_bytes()];
    job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file)?;
    Ok(file)
}

/// The median and the 99th and 99.9th percentiles.
fn percentiles(mut seconds: Vec<f64>) -> [f64; 3] {
    seconds.sort_by(f64::total_cmp);
    [500, 990, 999].map(|rank| seconds[seconds.len() * rank / 1000])
}

/// Each look-up is timed alone. Reading the clock takes longer, so its median time is taken off.
fn look_ups(model: Model<'_>, trade: &Trade<'_>, simd: Simd) -> Result<[f64; 3], Error> {
    let grid = Grid::new(model, trade, GridOptions::default())?;
    let mut rungs = [Valuation::at(0.0); 65];
    let mut work = vec![0; grid.workspace_bytes(rungs.len())];
    let (ladder, _) = grid.ladder(80.0..=120.0, &mut rungs, simd, &mut work)?;
    let time = |tick: u64| {
        // A stride that scatters the ticks over the whole ladder.
        let spot = 80.0 + (tick * 7919 % 40_000) as f64 / 1000.0;
        let start = Instant::now();
        black_box(black_box(&ladder).at(black_box(spot)));
        start.elapsed().as_secs_f64()
    };
    let [clock, ..] =
        percentiles((0..1_000_000).map(|_| Instant::now().elapsed().as_secs_f64()).collect());
    Ok(percentiles((0..1_000_000).map(time).collect()).map(|seconds| seconds - clock))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut numbers = std::env::args().skip(1).filter(|word| word != "--bench");
    let mut number = |default| numbers.next().map_or(Ok(default), |word| word.parse::<usize>());
    let (steps, repeats) = (number(64)?, number(10_000)?.max(1));

    let (file, simd) = (calibrate(steps)?, Simd::detect());
    let model = Model::parse(&file)?;
    let call = European { option: OptionType::Call, strike: SPOT, expiry: 1.0 };
    let book = [Trade::new(Contract::European(call))];
    let mut options = PricingOptions::default();
    let mut plan = vec![0; Pricer::plan_bytes(&model, &book)?];
    let mut scratch = vec![0; Pricer::new(model, &book, options, &mut plan)?.scratch_bytes()];

    let mut seconds = Vec::with_capacity(repeats);
    for repeat in 0..repeats {
        let start = Instant::now();
        options.spot = Some(SPOT + (repeat % 41) as f64 / 10.0 - 2.0);
        let pricer = Pricer::new(model, &book, options, &mut plan)?;
        let mut tallies = [Tally::default()];
        pricer.run(0..PATHS, simd, &mut scratch, &mut tallies)?;
        black_box(pricer.estimate(0, Quantity::Price, &tallies)?);
        seconds.push(start.elapsed().as_secs_f64());
    }

    let [median, p99, p999] = percentiles(seconds);
    let [ladder_median, _, ladder_p999] = look_ups(model, &book[0], simd)?;
    let Heston { v0, kappa, theta, gamma, rho } = HESTON;
    let (heston, simd) = ([v0, kappa, theta, gamma, rho], simd.instruction_set().name());
    println!(
        "{{\"paths\": {PATHS}, \"steps\": {steps}, \"spot\": {SPOT}, \"rate\": {RATE}, \
         \"heston\": {heston:?}, \"simd\": \"{simd}\", \"repeats\": {repeats}, \
         \"median\": {median}, \"p99\": {p99}, \"p99.9\": {p999}, \
         \"ladder_median\": {ladder_median}, \"ladder_p99.9\": {ladder_p999}}}"
    );
    Ok(())
}
