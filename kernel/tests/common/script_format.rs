//! Compiled scripts, against `docs/script-format.md`.

#[path = "hostile_script.rs"]
mod hostile_script;

use hostile_script::{price, price_on_basket, repair, solve};
use hslv_kernel::*;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

const STORED: &[u8] = include_bytes!("../../../fixtures/script-v1.bin");
const PLANNED: &[u8] = include_bytes!("../../../fixtures/script-v2.bin");
const LEVELS: &[u8] = include_bytes!("../../../fixtures/script-levels.bin");
const SPOT: u8 = 1;
const PAY: u8 = 16;
const LEVEL: u8 = 19;

/// One event at 0.1 years, with three registers and the constants 0 and 7, made by hand.
fn assembled(code: &[[u8; 5]]) -> Vec<u8> {
    let counts = [1, 1, code.len() as u32, 2].map(u32::to_le_bytes);
    let mut bytes = [b"HSLP".as_slice(), counts.as_flattened(), &[0, 0, 2, 3]].concat();
    bytes.resize(64, 0);
    bytes.extend(0.1_f64.to_le_bytes());
    bytes.extend([0, code.len() as u32, 0].map(u32::to_le_bytes).as_flattened());
    bytes.extend([0.0, 7.0].map(f64::to_le_bytes).as_flattened());
    bytes.extend(code.as_flattened());
    bytes.extend([0; 4]);
    repair(&mut bytes).unwrap();
    bytes
}

/// One that pays the level at a `position`, and whose flags count so many `underlyings`.
fn paying_level(position: f64, underlyings: u8) -> Vec<u8> {
    let mut bytes = assembled(&[[LEVEL, 2, 65, 0, 0], [PAY, 1, 2, 64, 0]]);
    (bytes[4], bytes[24]) = (2, underlyings << 2);
    bytes[92..100].copy_from_slice(&position.to_le_bytes());
    repair(&mut bytes).unwrap();
    bytes
}

fn refusal(bytes: &[u8]) -> String {
    Script::parse(bytes).unwrap_err().to_string()
}

#[test]
fn a_script_made_by_hand_pays_what_the_format_says() {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv")).unwrap();
    let seven = price(&assembled(&[[PAY, 1, 65, 64, 0]])).unwrap();
    assert!((seven.value - 7.0 * model.discount(0.1)).abs() < 1e-5, "{seven:?}");
    let asset = price(&assembled(&[[SPOT, 2, 0, 0, 0], [PAY, 1, 2, 64, 0]])).unwrap();
    let forward = model.forward(0.1) * model.discount(0.1);
    assert!((asset.value - forward).abs() < 4.0 * asset.std_error, "{asset:?}");
}

#[test]
fn operation_19_reads_the_level_that_the_format_says() {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv")).unwrap();
    for (position, spot) in [(1.0, 100.0), (2.0, 110.0), (3.0, 90.0)] {
        let found = price_on_basket(&paying_level(position, 3)).unwrap();
        let forward = spot / model.spot() * model.forward(0.1) * model.discount(0.1);
        assert!((found.value - forward).abs() < 4.0 * found.std_error, "{position}: {found:?}");
    }
    for (position, underlyings) in [(0.0, 3), (-1.0, 3), (4.0, 3), (1.0, 0)] {
        assert!(refusal(&paying_level(position, underlyings)).contains("only its underlyings"));
    }
    assert!(refusal(&assembled(&[[LEVEL, 2, 0, 0, 0]])).contains("only its underlyings"));
    let mut older = [b"HSLP\x01", &LEVELS[5..]].concat();
    repair(&mut older).unwrap();
    assert!(refusal(&older).contains("reserved"));
}

#[test]
fn a_script_that_reads_underlyings_needs_a_basket_with_as_many() {
    assert_eq!(Script::parse(LEVELS).unwrap().underlyings(), 3);
    assert!(price_on_basket(LEVELS).is_ok());
    // With a plan, the grid has no other reason to refuse it.
    let mut planned = PLANNED.to_vec();
    planned[24] |= 1 << 2;
    repair(&mut planned).unwrap();
    for found in
        [price(LEVELS), solve(LEVELS), solve(&planned), price_on_basket(&paying_level(4.0, 4))]
    {
        assert!(found.unwrap_err().to_string().contains("S[n]"), "{found:?}");
    }
}

#[test]
fn each_fault_of_the_code_is_refused() {
    let faults = [
        ([20, 2, 0, 0, 0], "known instructions"),
        ([PAY, 1, 2, 64, 0], "registers that it has written"),
        ([PAY, 1, 66, 64, 0], "only its constants"),
        ([SPOT, 2, 1, 0, 0], "only its constants"),
        ([SPOT, 3, 0, 0, 0], "only to its registers"),
        ([SPOT, 1, 0, 0, 0], "register 1"),
        ([PAY, 1, 65, 0, 0], "0 to 100 years"),
    ];
    for (instruction, cause) in faults {
        assert!(refusal(&assembled(&[instruction])).contains(cause), "{instruction:?}");
    }
    assert!(refusal(&assembled(&vec![[SPOT, 2, 0, 0, 0]; 500_001])).contains("500,000"));
}

#[test]
fn a_cut_changed_or_newer_script_is_refused() {
    let padded = [&[0], STORED, &[0xff; 9]].concat();
    assert_eq!(Script::parse(&padded[1..]), Script::parse(STORED));
    assert_eq!(Script::parse(STORED).unwrap().state_len(), 5);
    for stored in [STORED, PLANNED, LEVELS] {
        for at in 0..stored.len() {
            assert!(Script::parse(&stored[..at]).is_err(), "cut at {at}");
            let mut changed = stored.to_vec();
            changed[at] ^= 4;
            assert!(Script::parse(&changed).is_err(), "changed at {at}");
        }
    }
    assert!(refusal(&[b"HSLP\x03", &STORED[5..]].concat()).contains("upgrade"));
}

#[test]
fn only_a_script_with_a_plan_is_solved_on_the_grid() {
    assert!(solve(STORED).unwrap_err().to_string().contains("Monte Carlo"));
    assert!(solve(PLANNED).is_ok() && price(PLANNED).is_ok());
    let mut older = [b"HSLP\x01", &PLANNED[5..]].concat();
    repair(&mut older).unwrap();
    assert!(refusal(&older).contains("reserved"));
}

#[test]
fn damaged_scripts_are_refused_or_run_safely() {
    damage(STORED, 2000, price);
}

#[test]
fn damaged_scripts_are_refused_or_run_safely_on_a_basket() {
    damage(LEVELS, 1000, price_on_basket);
}

#[test]
fn damaged_plans_are_refused_or_solved_safely() {
    damage(PLANNED, 400, solve);
}

fn damage(stored: &[u8], cases: u32, run: fn(&[u8]) -> Result<Estimate, Error>) {
    let rng_seed = RngSeed::Fixed(1);
    let config = Config { cases, rng_seed, failure_persistence: None, ..Config::default() };
    let doubles = select(vec![0.0, -1.0, 0.3, 1e-320, 1e300, f64::INFINITY, f64::NAN]);
    let patch = prop_oneof![
        (0..80_u8).prop_map(|byte| vec![byte]),
        doubles.prop_map(|x| x.to_le_bytes().to_vec())
    ];
    let priced = std::cell::Cell::new(0);
    proptest!(config, |(patches in prop::collection::vec((any::<Index>(), patch), 1..4))| {
        let mut script = stored.to_vec();
        for (place, bytes) in patches {
            let at = place.index(stored.len() - bytes.len());
            script[at..at + bytes.len()].copy_from_slice(&bytes);
        }
        repair(&mut script);
        priced.set(priced.get() + u32::from(run(&script).is_ok()));
    });
    assert!(
        (cases / 10..cases * 9 / 10).contains(&priced.get()),
        "{} priced: one side is untested",
        priced.get()
    );
}
