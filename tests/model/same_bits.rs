//! Results do not depend on the machine, or on how the work is divided.

use std::ops::ControlFlow;

use super::*;

#[test]
fn threads_and_instruction_sets_change_no_bit() {
    let mut flags = MarketOptions::default();
    flags.spot = Some(100.0);
    let quotes = Quotes::read(common::repo("fixtures/sample/quotes.csv"), &flags).unwrap();
    let market = Market::Quotes(quotes);
    for &precision in Precision::ALL {
        let run = |threads, simd| {
            let (mut options, mut pricing) = (settings(2.0, 9000), on_paths(3000));
            (options.precision, options.heston) = (precision, None);
            (options.machine.threads, options.machine.simd) = (Some(threads), simd);
            pricing.machine = options.machine.clone();
            let model = calibrate(&market, &options).unwrap().model;
            (model.as_bytes().to_vec(), model.price(&sample_book(), &pricing).unwrap().trades)
        };
        let scalar = run(1, Some(InstructionSet::Scalar));
        assert!(scalar == run(2, None) && scalar == run(5, None), "{precision:?}");
    }
}

#[test]
fn ranges_priced_apart_merge_to_one_run() {
    let (book, mut options) = (sample_book(), on_paths(3000));
    options.greeks = true;
    let part = |paths| {
        let text = serde_json::to_string(&ROUGH.price_range(&book, &options, paths).unwrap());
        serde_json::from_str::<Partial>(&text.unwrap()).unwrap()
    };
    let parts = [part(2048..3000), part(0..256), part(256..2048)];
    let whole = ROUGH.price(&book, &options).unwrap();
    assert_eq!(ROUGH.merge(&book, &options, &parts).unwrap().trades, whole.trades);

    let twice = ROUGH.merge(&book, &options, &[part(0..512), part(256..512)]);
    assert!(twice.unwrap_err().to_string().contains("overlap"));
    options.seed += 1;
    assert!(ROUGH.merge(&book, &options, &parts).unwrap_err().to_string().contains("another"));
}

#[test]
fn an_observer_cancels_either_stage() {
    let (mut options, mut pricing) = (settings(1.0, 1 << 16), on_paths(1 << 32));
    options.machine.on_progress(|_| ControlFlow::Break(()));
    pricing.machine = options.machine.clone();
    assert!(matches!(calibrate(&Market::Flat(underlying(), 0.2), &options), Err(Error::Cancelled)));
    assert!(matches!(ROUGH.price(&sample_book(), &pricing), Err(Error::Cancelled)));
}
