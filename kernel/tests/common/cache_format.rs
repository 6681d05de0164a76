//! Price caches that are sound, and that are damaged.

use crate::cache_writer::*;
use crate::hostile_cache::{self, ends, repair};
use hslv_kernel::CacheError::{Cancelled, Checksum, Invalid, Newer, NotACache, Truncated};
use hslv_kernel::{CACHE_VERSION, Cache, CacheError, CacheStatus, Tick};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

const STORED: &[u8] = include_bytes!("../../../fixtures/cache-v1.bin");

/// A small cache with every kind of record. Its first patch is an instant with three rows.
fn sample() -> Vec<u8> {
    let mut patches = periods();
    for patch in &mut patches {
        patch.terms.truncate(3);
        patch.nodes.remove(1);
    }
    patches[2].offset = Some([Quintic([0.01; 6]), Quintic([0.2; 6])]);
    let first = Entry { id: Some("né"), levels: [60.0, 160.0], ..entry(patches) };
    write(&[first, entry(Vec::new()), Entry { id: Some(""), ..entry(Vec::new()) }])
}

fn refusal(file: &[u8]) -> CacheError {
    Cache::parse(file).unwrap_err()
}

#[test]
fn a_cache_describes_itself_at_any_alignment_and_before_other_bytes() {
    for shift in 0..8 {
        let page = [&vec![0; shift][..], &sample(), &[0xff; 9]].concat();
        let cache = Cache::parse(&page[shift..]).unwrap();
        assert_eq!((cache.trades(), cache.spot(), cache.spots()), (3, SPOT, SPOTS[0]..=SPOTS[1]));
        assert_eq!((cache.days(), cache.shifts(), cache.model_digest()), (DAYS, SHIFTS, &DIGEST));
        assert_eq!([0, 1, 2, 3].map(|at| cache.id(at)), [Some("né"), None, Some(""), None]);
        assert_eq!(cache.attachment(), b"hello");
    }
    assert_eq!(Cache::parse(&write(&[])).unwrap().trades(), 0);
}

/// Every later release must pass this on the same file. `golden.rs` has its readings.
#[test]
fn the_stored_cache_of_version_1_has_every_part_of_the_format() {
    assert_eq!(STORED[4..8], 1_u32.to_le_bytes());
    let (cache, ends) = (Cache::parse(STORED).unwrap(), ends(STORED).unwrap());
    assert_eq!(ends[7] + 4, STORED.len());
    assert_eq!((cache.spot(), cache.spots(), cache.days()), (100.0, 97.0..=103.0, 0.5));
    assert_eq!([1, 2].map(|at| cache.id(at)), [None, Some("café-€")]);
    assert!(cache.attachment().starts_with(br#"{"hslv":"#));

    let patches = STORED[ends[1]..ends[2]].as_chunks::<64>().0;
    let (is_held, is_instant, has_offset) = (
        patches.iter().any(|it| it[..8] != it[16..24]),
        patches.iter().any(|it| it[36..40] == [0; 4]),
        patches.iter().any(|it| it[60] == 1),
    );
    assert!(is_held && is_instant && has_offset && patches.len() > cache.trades());
    let status = |trade| cache.read(trade, &Tick::new(100.0, 0.0)).unwrap().status;
    assert_eq!([3, 5].map(status), [CacheStatus::Live, CacheStatus::Stale]);
    assert!(hostile_cache::read(STORED).unwrap() > 0);
}

#[test]
fn every_truncation_is_named() {
    for file in [&sample()[..], STORED] {
        (1..file.len()).for_each(|end| assert_eq!(refusal(&file[..end]), Truncated, "{end}"));
    }
    assert!(Truncated.to_string().contains("truncated"));
}

#[test]
fn every_flipped_bit_is_refused() {
    let mut file = sample();
    for (byte, bit) in (0..file.len()).flat_map(|byte| (0..8).map(move |bit| (byte, bit))) {
        file[byte] ^= 1 << bit;
        // In the magic number, the version and the counts, another check may come first.
        assert!(refusal(&file) == Checksum || byte < 36, "byte {byte}, bit {bit}");
        file[byte] ^= 1 << bit;
    }
    assert!(Checksum.to_string().contains("corrupted"));
}

#[test]
fn other_files_and_newer_versions_are_named() {
    for other in [&b""[..], include_bytes!("../../../fixtures/model-v1.hslv"), &[0xff; 4096]] {
        assert_eq!(refusal(other), NotACache);
    }
    // Nothing after the version need keep its meaning.
    let newer = [*b"HSLC", (CACHE_VERSION + 1).to_le_bytes()].concat();
    assert_eq!(refusal(&newer), Newer(CACHE_VERSION + 1));
    assert!(Newer(2).to_string().contains("version 2 is newer"));
}

#[test]
fn a_bad_value_under_a_good_checksum_is_named() {
    let [entry, instant, row, node, jet, id, ..] = ends(&sample()).unwrap();
    let (patch, double, single) = (instant + 64, f64::to_le_bytes, f32::to_le_bytes);
    let damage: &[(usize, &[u8], &str)] = &[
        (4, &[0], "version"),
        (68, &double(0.0), "spots"),
        (76, &double(150.0), "spots"),
        (84, &double(f64::INFINITY), "spots"),
        (92, &double(-1.0), "days"),
        (100, &double(0.03), "shifts"),
        (140, &double(f64::NAN), "shifts"),
        (entry, &double(170.0), "levels"),
        (entry + 16, &double(f64::NAN), "levels"),
        (entry + 24, &double(-1.0), "size"),
        (entry + 32, &single(1.0), "size"),
        (entry + 36, &single(f32::NAN), "size"),
        (entry + 40, &[1], "patches"),
        (entry + 44, &[0xff; 4], "patches"),
        (entry + 52, &[2], "id"),
        (entry + 2 * 56 + 48, &[0], "id"),
        (id, &[0xff], "id"),
        (patch, &double(0.0), "times"),
        (patch + 8, &double(0.5), "times"),
        (patch + 16, &double(1.25), "times"),
        (patch + 24, &double(1.0), "times"),
        (patch + 32, &single(2.0), "times"),
        (patch + 36, &single(100.0), "times"),
        (patch + 36, &single(0.0), "times"),
        (patch + 40, &[0], "rows"),
        (patch + 44, &[0], "rows"),
        (patch + 60, &[2], "rows"),
        (row, &[8], "rows"),
        (row + 1, &[1], "rows"),
        (patch + 52, &[1], "nodes"),
        (patch + 56, &[0], "nodes"),
        (node, &double(49.0), "nodes"),
        (node + 16, &double(50.0), "nodes"),
        (node + 12, &single(-1.0), "nodes"),
        (jet + 44, &single(f32::INFINITY), "jets"),
        (patch + 64 + 60, &[0], "counts"),
    ];
    for &(at, bytes, part) in damage {
        let mut file = sample();
        file[at..at + bytes.len()].copy_from_slice(bytes);
        repair(&mut file);
        assert_eq!(refusal(&file), Invalid(part), "at byte {at}");
    }
}

#[test]
fn verification_asks_often_and_stops_at_once() {
    let asked = |stop_at: usize| {
        let mut count = 0;
        let found = Cache::parse_with(STORED, &mut || {
            count += 1;
            count != stop_at
        });
        (count, found.err())
    };
    let (all, nodes) = (asked(0).0, ends(STORED).map(|it| (it[4] - it[3]) / 16).unwrap());
    assert!(all > STORED.len() / 512 + nodes, "{all}");
    (1..=all).for_each(|stop_at| assert_eq!(asked(stop_at), (stop_at, Some(Cancelled))));
}

#[test]
fn damaged_caches_give_an_error_or_finite_readings() {
    let rng_seed = RngSeed::Fixed(1);
    let config = Config { cases: 4000, rng_seed, failure_persistence: None, ..Config::default() };
    let (originals, were_read) = ([sample(), STORED.to_vec()], std::cell::Cell::new(0));
    // Each section is damaged as often, though the jets are most of the bytes.
    let damage = prop::collection::vec((0..7_usize, any::<Index>(), crate::patch()), 1..4);
    proptest!(config, |(damage in damage, original in 0..2_usize)| {
        let mut file = originals[original].clone();
        let bounds = [&[4][..], &ends(&file).unwrap()].concat();
        for (section, place, bytes) in damage {
            let places = (bounds[section + 1] - bounds[section]).div_ceil(bytes.len());
            let at = bounds[section] + place.index(places) * bytes.len();
            file[at..at + bytes.len()].copy_from_slice(&bytes);
        }
        repair(&mut file);
        were_read.set(were_read.get() + u32::from(hostile_cache::read(&file).unwrap_or(0) > 0));
    });
    assert!((400..3600).contains(&were_read.get()), "{were_read:?} read: one side is untested");
}

/// Random damage seldom finds these: the numbers are finite, and their products are not.
#[test]
fn the_largest_coefficients_give_finite_readings_or_none() {
    let [.., jets, ids, _, _] = ends(&sample()).unwrap();
    for at in (jets..ids).step_by(4) {
        let mut file = sample();
        file[at..at + 4].copy_from_slice(&f32::MAX.to_le_bytes());
        repair(&mut file);
        hostile_cache::read(&file).unwrap();
    }
}
