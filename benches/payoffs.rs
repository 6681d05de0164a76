//! Pricing of each trade of the sample book, and of books of 1,000 trades, on one thread.

#![allow(missing_docs, reason = "criterion's macros have none")]

use criterion::{Criterion, criterion_group, criterion_main};
use hslv::*;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/sample");

fn sample() -> Result<(Model, Vec<Trade>)> {
    let mut flags = MarketOptions::default();
    (flags.spot, flags.rate, flags.dividend) = (Some(100.0), Some(0.03.into()), Some(0.01.into()));
    let market = Market::Quotes(Quotes::read(format!("{SAMPLE}/quotes.csv"), &flags)?);
    let trades = Trade::read_all(format!("{SAMPLE}/trades.json"), &TradeOptions::default())?;
    Ok((calibrate(&market, &CalibrationOptions::default())?.model, trades))
}

fn pricing(criterion: &mut Criterion) {
    let (model, trades) = sample().unwrap();
    let mut options = PricingOptions::default();
    (options.paths, options.machine.threads) = (Some(16_384), Some(1));
    let mut group = criterion.benchmark_group("price");
    group.sample_size(10);
    let mut bench = |name: &str, book: &[Trade]| {
        group.bench_function(name, |bencher| bencher.iter(|| model.price(book, &options).unwrap()));
    };
    for trade in &trades {
        bench(trade.id.as_deref().unwrap(), std::slice::from_ref(trade));
    }
    let call = |index: u32| {
        let (strike, expiry) =
            (75.0 + f64::from(index % 100) / 2.0, f64::from(index / 100 + 1) / 10.0);
        Trade::european(OptionType::Call, strike, expiry)
    };
    bench("1,000 calls", &Vec::from_iter((0..1000).map(call)));
    bench("1,000 of all types", &Vec::from_iter(trades.iter().cycle().take(1000).cloned()));
}

criterion_group!(benches, pricing);
criterion_main!(benches);
