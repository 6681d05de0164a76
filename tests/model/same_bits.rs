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

#[test]
fn a_trades_results_do_not_depend_on_the_book() {
    let mut book = sample_book();
    // Expiries on, between and near the model's steps, some of them with one hedge.
    for (strike, expiry) in [(100.0, 0.3), (100.1, 0.3), (90.0, 0.31), (100.0, 1e-4), (105.0, 0.5)]
    {
        book.push(Trade::european(OptionType::Call, strike, expiry));
    }
    for expiry in [0.02, 0.4, 0.401] {
        book.push(trade(
            serde_json::json!({"type": "no_touch", "expiry": expiry, "upper": 100.02}),
        ));
    }
    for greeks in [false, true] {
        let mut options = on_paths(1100);
        options.greeks = greeks;
        let together = ROUGH.price(&book, &options).unwrap().trades;
        for (trade, price) in book.chunks(1).zip(together.chunks(1)) {
            assert_eq!(ROUGH.price(trade, &options).unwrap().trades, price);
        }
    }
}

#[test]
fn each_trade_meets_a_target_error_on_paths_of_its_own() {
    let (book, mut options) = (&sample_book()[..2], PricingOptions::default());
    options.target_error = Some(0.005);
    let together = ROUGH.price(book, &options).unwrap();
    let [call, digital] = [0, 1].map(|at| ROUGH.price(&book[at..=at], &options).unwrap());
    assert!(digital.paths < call.paths && call.paths == together.paths);
    assert_eq!(together.trades, [call.trades, digital.trades].concat());
}
