//! Model files, against `docs/model-format.md`.

#[path = "common/basket_inputs.rs"]
mod basket_inputs;
#[path = "common/cache_format.rs"]
mod cache_format;
#[path = "common/cache_readings.rs"]
mod cache_readings;
#[path = "common/cache_writer.rs"]
mod cache_writer;
#[path = "common/hostile.rs"]
mod hostile;
#[path = "common/hostile_cache.rs"]
mod hostile_cache;
#[path = "common/script_format.rs"]
mod script_format;

use hslv_kernel::FormatError::{Checksum, Invalid, Newer, NotAModel, Truncated};
use hslv_kernel::*;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

const HESTON: Heston = Heston { v0: 0.04, kappa: 1.5, theta: 0.05, gamma: 0.6, rho: -0.7 };
// Where the sections of `sample` start.
const CURVES: usize = 88;
const GRID: usize = CURVES + 24;
const TABLE: usize = GRID + 2 * 24;
const ATTACHMENT: usize = TABLE + 2 * 8 * 16;

/// One curve point, two steps of eight cells, and an attachment of odd length.
fn sample() -> Vec<u8> {
    sample_with(&[], &[])
}

/// The same with two terms of mixing and two dividends.
fn sample_of_version_2() -> Vec<u8> {
    let mixing = [(0.25, 0.5), (0.4, 1.0)].map(|(expiry, mixing)| MixingTerm { expiry, mixing });
    let dividends = [(0.2, 2.0), (0.7, 3.0)].map(|(time, amount)| CashDividend { time, amount });
    sample_with(&mixing, &dividends)
}

fn sample_with(mixing: &[MixingTerm], dividends: &[CashDividend]) -> Vec<u8> {
    let table = LocalVol::new(&[0.25, 0.5], &[-0.2, 0.2], &[0.25, 0.15, 0.24, 0.16]).unwrap();
    let carry = [Carry { time: 1.0, rate: 0.03, dividend: 0.01 }];
    let mut dynamics = Dynamics::new(HESTON);
    (dynamics.scheme, dynamics.precision, dynamics.mixing) = (Scheme::Qe, Precision::F32, 0.75);
    let mut options = CalibrationOptions::new(512);
    (options.cells, options.attachment) = (8, b"hello");
    let job = Calibration::new(100.0, &carry, table, dynamics, options).unwrap();
    let job = job.with_mixing_curve(mixing).unwrap().with_dividends(dividends).unwrap();
    let mut file = vec![0xff; job.model_bytes()];
    job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
    file
}

fn refusal(file: &[u8]) -> FormatError {
    match Model::parse(file) {
        Err(Error::Format(cause)) => cause,
        other => panic!("not refused as a bad file: {other:?}"),
    }
}

fn doubles(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()
}

fn singles(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
}

#[test]
fn the_bytes_are_as_documented() {
    let file = sample();
    assert_eq!(file[..4], *b"HSLV");
    assert_eq!(file[4..24], *[1u32, 1, 2, 8, 5].map(u32::to_le_bytes).as_flattened());
    assert_eq!(file[24..32], [4, 0, 1, 0, 0, 0, 0, 0]);
    assert_eq!(doubles(&file[32..CURVES]), [100.0, 0.04, 1.5, 0.05, 0.6, -0.7, 0.75]);
    assert_eq!(doubles(&file[CURVES..GRID]), [1.0, 0.03, 0.01]);
    assert_eq!(doubles(&file[GRID..TABLE]).into_iter().step_by(3).collect::<Vec<_>>(), [0.25, 0.5]);
    assert_eq!(file[ATTACHMENT..file.len() - 4], *b"hello");
    let mut resealed = file.clone();
    resealed[ATTACHMENT + 5..].fill(0);
    hostile::repair(&mut resealed).unwrap();
    assert_eq!(resealed, file);
}

#[test]
fn the_sections_of_version_2_are_as_documented() {
    let file = sample_of_version_2();
    assert_eq!((&file[4..8], &file[28..32]), (&[2, 0, 0, 0][..], &[2, 0, 2, 0][..]));
    assert_eq!(doubles(&file[80..CURVES]), [0.5 * 0.5 + 0.5 * 1.0]);
    assert_eq!(doubles(&file[GRID..GRID + 64]), [0.25, 0.5, 0.4, 1.0, 0.2, 2.0, 0.7, 3.0]);
    assert_eq!(file.len(), sample().len() + 64);

    let model = Model::parse(&file).unwrap();
    assert_eq!([0.0, 0.25, 0.26, 9.0].map(|t| model.dynamics_at(t).mixing), [0.5, 0.5, 1.0, 1.0]);
    let growth = |time: f64| (0.02 * time).exp();
    let (before, after) = (model.asset_map_before(0.2), model.asset_map(0.2));
    assert!((after.floor - 3.0 / growth(0.5)).abs() < 1e-12);
    assert!((after.forward() - (100.0 * growth(0.2) - 2.0)).abs() < 1e-12);
    assert_eq!((before.scale, before.floor), (after.scale, after.floor + 2.0));
}

#[test]
fn a_bad_term_under_a_good_checksum_is_named() {
    let damage: [(usize, &[u8], &str); 6] = [
        (30, &1001u16.to_le_bytes(), "count of terms"),
        (GRID + 8, &1.5f64.to_le_bytes(), "mixing"),
        (GRID + 16, &0.25f64.to_le_bytes(), "mixing"),
        (GRID + 32, &0f64.to_le_bytes(), "dividends"),
        (GRID + 40, &f64::NAN.to_le_bytes(), "dividends"),
        (GRID + 56, &99f64.to_le_bytes(), "dividends"),
    ];
    for (at, bytes, field) in damage {
        let mut file = sample_of_version_2();
        file[at..at + bytes.len()].copy_from_slice(bytes);
        hostile::repair(&mut file);
        assert_eq!(refusal(&file), Invalid(field));
    }
}

#[test]
fn the_leverage_is_read_as_documented() {
    let file = sample();
    let model = Model::parse(&file).unwrap();
    let (axis, cells) = (singles(&file[TABLE - 8..TABLE]), singles(&file[TABLE + 128..ATTACHMENT]));
    for x in [-3.0, -0.4, -0.1, 0.03, 0.2, 1.0] {
        let z = x - axis[0];
        let position = 4.0 * (1.0 + z / (z.abs() + axis[1]));
        let cell = &cells[4 * position as usize..];
        let expected = cell[0] + cell[1] * (position.fract() - 0.5);
        let found = model.leverage(0.4, model.forward(0.4) * f64::from(x).exp());
        assert!((found - f64::from(expected)).abs() < 1e-5, "{found} for {expected} at {x}");
    }
}

#[test]
fn a_file_prices_the_same_at_any_alignment_and_with_bytes_after_it() {
    let book = [Trade::new(Contract::European(European {
        option: OptionType::Put,
        strike: 95.0,
        expiry: 0.5,
    }))];
    let file = sample();
    let tallies = |offset: usize| {
        let flash = [&vec![0xff; offset][..], &file, &vec![0xff; offset]].concat();
        let model = Model::parse(&flash[offset..]).unwrap();
        let mut plan = vec![0; offset + Pricer::plan_bytes(&model, &book).unwrap()];
        let pricer = Pricer::new(model, &book, Default::default(), &mut plan[offset..]).unwrap();
        let (mut scratch, mut tallies) =
            (vec![0; offset + pricer.scratch_bytes()], [Tally::default()]);
        pricer.run(0..256, Simd::detect(), &mut scratch[offset..], &mut tallies).unwrap();
        tallies
    };
    let aligned = tallies(0);
    (1..64).for_each(|offset| assert_eq!(tallies(offset), aligned, "offset {offset}"));
}

#[test]
fn every_truncation_is_named() {
    let file = sample();
    (1..file.len()).for_each(|length| assert_eq!(refusal(&file[..length]), Truncated, "{length}"));
    assert!(Truncated.to_string().contains("truncated"));
}

#[test]
fn every_flipped_bit_is_refused() {
    let mut file = sample();
    for (byte, bit) in (0..file.len()).flat_map(|byte| (0..8).map(move |bit| (byte, bit))) {
        file[byte] ^= 1 << bit;
        // In the magic number, the version and the counts, another check may come first.
        assert!(refusal(&file) == Checksum || byte < 24, "byte {byte}, bit {bit}");
        file[byte] ^= 1 << bit;
    }
    assert!(Checksum.to_string().contains("corrupted"));
}

#[test]
fn other_files_and_newer_versions_are_named() {
    for other in [&b""[..], b"expiry,strike,iv\n", &[0xff; 4096]] {
        assert_eq!(refusal(other), NotAModel);
    }
    // Nothing after the version need keep its meaning.
    let newer = [*b"HSLV", (FORMAT_VERSION + 1).to_le_bytes()].concat();
    assert_eq!(refusal(&newer), Newer(FORMAT_VERSION + 1));
    assert!(Newer(2).to_string().contains("version 2 is newer"));
}

#[test]
fn a_bad_value_under_a_good_checksum_is_named() {
    let damage: [(usize, &[u8], &str); 17] = [
        (4, &[0], "version"),
        (8, &[0xff; 4], "count of curve points"),
        (12, &[0], "count of steps"),
        (16, &[0xff; 4], "count of cells"),
        (20, &[0xff; 4], "length of the attachment"),
        (24, &[5], "scheme"),
        (25, &[2], "solver"),
        (26, &[2], "precision"),
        (27, &[2], "form"),
        (31, &[1], "reserved field"),
        (32, &(-1f64).to_le_bytes(), "spot"),
        (72, &1.5f64.to_le_bytes(), "dynamics"),
        (CURVES + 8, &f64::NAN.to_le_bytes(), "curves"),
        (GRID + 24, &0.25f64.to_le_bytes(), "time grid"),
        (GRID + 32, &[0; 8], "variance"),
        (GRID + 20, &[0; 4], "axis"),
        (ATTACHMENT - 4, &f32::INFINITY.to_le_bytes(), "leverage"),
    ];
    for (at, bytes, field) in damage {
        let mut file = sample();
        file[at..at + bytes.len()].copy_from_slice(bytes);
        hostile::repair(&mut file);
        assert_eq!(refusal(&file), Invalid(field));
    }
}

/// Every later release must pass this on the same file.
#[test]
fn the_stored_file_of_version_1_opens_whole() {
    let file = include_bytes!("../../fixtures/model-v1.hslv");
    assert_eq!(file[4..8], 1u32.to_le_bytes());
    let model = Model::parse(file).unwrap();
    let Dynamics { heston, mixing, scheme, precision, .. } = model.dynamics();
    assert_eq!((model.spot(), heston, mixing), (100.0, HESTON, 1.0));
    assert_eq!((scheme, precision), (Scheme::Backward, Precision::F32));
    assert!(model.times().eq([0.125, 0.25, 0.375, 0.5]));
    assert!((model.discount(0.5) - (-0.015f64).exp()).abs() < 1e-12);
    assert!((model.forward(0.5) - 100.0 * 0.01f64.exp()).abs() < 1e-10);
    assert!(model.attachment().starts_with(br#"{"hslv":"#) && model.attachment().ends_with(b"}}"));
    hostile::price(file).unwrap();
}

/// Bytes to write over a field: noise, or a number at the edge of some range.
fn patch() -> impl Strategy<Value = Vec<u8>> {
    const EDGES: &[f64] =
        &[0.0, -1.0, 1.0, 1e-8, 1e-6, 25.0, 50.0, 100.0, 1e15, 1e-40, 3e38, 1e300, f64::NAN];
    prop_oneof![
        prop::collection::vec(any::<u8>(), 1..9),
        select(EDGES).prop_map(|edge| edge.to_le_bytes().to_vec()),
        select(EDGES).prop_map(|edge| (edge as f32).to_le_bytes().to_vec()),
    ]
}

#[test]
fn damaged_files_give_an_error_or_finite_prices() {
    let rng_seed = RngSeed::Fixed(1);
    let config = Config { cases: 1000, rng_seed, failure_persistence: None, ..Config::default() };
    let originals = [sample(), sample_of_version_2()];
    let [priced, in_basket] = [0, 0].map(std::cell::Cell::new);
    let patches = prop::collection::vec((any::<Index>(), patch()), 1..4);
    proptest!(config, |(choices in (0..5u8, 0..2u8, 0..2u8, 0..2u8), patches in patches, version in 0..2usize)| {
        let mut file = originals[version].clone();
        file[24..28].copy_from_slice(&<[u8; 4]>::from(choices));
        for (place, bytes) in patches {
            let at = place.index(ATTACHMENT / bytes.len()) * bytes.len();
            file[at..at + bytes.len()].copy_from_slice(&bytes);
        }
        hostile::repair(&mut file);
        priced.set(priced.get() + u32::from(hostile::price(&file).is_ok()));
        in_basket.set(in_basket.get() + u32::from(hostile::price_in_basket(&file).is_ok()));
    });
    for count in [priced.get(), in_basket.get()] {
        assert!((100..900).contains(&count), "{count} priced: one side is untested");
    }
}
