//! The kernel gives the bits in `fixtures/golden`, however it is run. This shows that nothing
//! changed, not that anything is right.

#[path = "../../fixtures/golden/cases.rs"]
mod cases;

use cases::{CASES, Case, Line, OneCore, Runner};
use hslv_kernel::{BLOCK, BasketPricer, Calibration, Error, InstructionSet, Pricer, Simd, Tally};
use hslv_kernel::{Precision, Scheme};
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Once;
use std::{env, fs, thread};

const REGENERATE: &str = "HSLV_REGENERATE=1 cargo test -p hslv-kernel --test golden";

/// Gives each shard of a calibration, and each slice of a pricing, a thread of its own.
struct Threads {
    simd: Simd,
    count: usize,
    memory: Vec<u8>,
}

impl Runner for Threads {
    fn one_core(&mut self) -> OneCore<'_> {
        OneCore { simd: self.simd, memory: &mut self.memory[self.count..] }
    }

    fn shards(&self) -> usize {
        self.count
    }

    fn calibrate(&mut self, job: &Calibration<'_>, file: &mut [u8]) -> Result<(), Error> {
        // Neither what the memory holds nor where it starts may matter.
        let mut workspace = vec![0xff; self.count + job.workspace_bytes()];
        job.run_with(self.simd, &mut workspace[self.count..], file, &mut |_, shards| {
            thread::scope(|scope| shards.for_each(|shard| drop(scope.spawn(|| shard.run()))));
            ControlFlow::Continue(())
        })?;
        Ok(())
    }

    fn price(&mut self, job: &Pricer<'_>, paths: u64, tallies: &mut [Tally]) -> Result<(), Error> {
        let length = paths.div_ceil(self.count as u64).next_multiple_of(BLOCK as u64);
        let slice = |start: u64| {
            // With less than full scratch, the book takes several passes.
            let mut scratch = vec![0xff; job.scratch_bytes() * 3 / 4];
            let mut part = vec![Tally::default(); job.tallies()];
            job.run(start..paths.min(start + length), self.simd, &mut scratch, &mut part)?;
            Ok::<_, Error>(part)
        };
        thread::scope(|scope| {
            let starts = (0..paths).step_by(length as usize);
            let workers: Vec<_> = starts.map(|start| scope.spawn(move || slice(start))).collect();
            for worker in workers.into_iter().rev() {
                let part = worker.join().unwrap()?;
                tallies.iter_mut().zip(&part).for_each(|(tally, part)| tally.merge(part));
            }
            Ok(())
        })
    }

    fn price_basket(
        &mut self,
        job: &BasketPricer<'_>,
        paths: u64,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let length = paths.div_ceil(self.count as u64).next_multiple_of(BLOCK as u64);
        let slice = |start: u64| {
            let (mut scratch, mut part) = (vec![0xff; job.scratch_bytes()], Tally::default());
            job.run(start..paths.min(start + length), self.simd, &mut scratch, &mut part)?;
            Ok(part)
        };
        thread::scope(|scope| {
            let starts = (0..paths).step_by(length as usize);
            let workers: Vec<_> = starts.map(|start| scope.spawn(move || slice(start))).collect();
            let mut parts = workers.into_iter().rev().map(|worker| worker.join().unwrap());
            parts.try_for_each(|part: Result<_, Error>| part.map(|part| tally.merge(&part)))
        })
    }
}

fn render(case: &Case, runner: &mut impl Runner) -> String {
    let mut text = String::from(
        "# trade, quantity, IEEE 754 bits of the value and of its standard error. See cases.rs.\n",
    );
    let record = |line| match line {
        Line::Model(checksum) => text += &format!("model         crc32 {checksum:#010x}\n"),
        Line::Value(trade, quantity, estimate) => {
            let (value, error) = (estimate.value, estimate.std_error);
            let bits = format!("{:#018x} {:#018x}", value.to_bits(), error.to_bits());
            text += &format!("{trade:13} {quantity:5} {bits} # {value:10.6} ± {error:.6}\n");
        }
    };
    case.run(runner, record).unwrap();
    text
}

fn path(case: &Case) -> PathBuf {
    format!("{}/../fixtures/golden/{}.txt", env!("CARGO_MANIFEST_DIR"), case.name).into()
}

fn check(case: &Case, runner: &mut impl Runner, how: &str) {
    static REGENERATION: Once = Once::new();
    if env::var_os("HSLV_REGENERATE").is_some() {
        let mut first = OneCore { simd: Simd::detect(), memory: &mut vec![0; OneCore::BYTES] };
        let write = |case| fs::write(path(case), render(case, &mut first)).unwrap();
        REGENERATION.call_once(|| CASES.iter().for_each(write));
    }
    let (golden, found) = (fs::read_to_string(path(case)).unwrap(), render(case, runner));
    let context = format!("{}.txt on {how}", case.name);
    for (golden, found) in golden.lines().zip(found.lines()) {
        assert_eq!(found, golden, "{context}. If the change is meant, run `{REGENERATE}`");
    }
    assert_eq!(found.lines().count(), golden.lines().count(), "lines of {context}");
}

#[test]
fn every_instruction_set_gives_the_golden_bits() {
    for &set in InstructionSet::ALL {
        let Some(simd) = Simd::new(set) else {
            // Not `eprintln!`, which the harness hides for a test that passes.
            writeln!(io::stderr(), "skipped: this processor lacks {}", set.name()).unwrap();
            continue;
        };
        let mut runner = OneCore { simd, memory: &mut vec![0; OneCore::BYTES] };
        CASES.iter().for_each(|case| check(case, &mut runner, set.name()));
    }
}

#[test]
fn any_count_of_threads_gives_the_golden_bits() {
    // Three shards are uneven, and seven outnumber the blocks of most cases.
    for (case, count) in CASES.iter().zip([3, 3, 7, 7].into_iter().cycle()) {
        check(
            case,
            &mut Threads { simd: Simd::detect(), count, memory: vec![0xff; OneCore::BYTES] },
            &format!("{count} threads"),
        );
    }
}

/// Otherwise the tests above could pass on the scalar loop alone.
#[test]
fn the_vector_instructions_are_detected() {
    #[cfg(target_arch = "x86_64")]
    assert_eq!(Simd::new(InstructionSet::Avx2).is_some(), is_x86_feature_detected!("avx2"));
    #[cfg(target_arch = "aarch64")]
    assert_eq!(Simd::detect().instruction_set(), InstructionSet::Neon);
}

#[test]
fn every_scheme_and_precision_has_a_file() {
    for scheme in Scheme::ALL {
        for precision in Precision::ALL {
            let name = format!("{}-{}", scheme.name(), precision.name());
            assert!(CASES.iter().any(|case| case.name == name), "no golden file for {name}");
        }
    }
}
