//! What the property test and the fuzzer both do with bytes that may be a model file.

use hslv_kernel::*;

/// Where the checksum starts. This follows `docs/model-format.md`, not the kernel's code.
pub fn end(file: &[u8]) -> Option<usize> {
    let count = |at: usize| Some(u128::from(u32::from_le_bytes(*file.get(at..)?.first_chunk()?)));
    let terms = if count(4)? > 1 { count(28)? % 65_536 + count(28)? / 65_536 } else { 0 };
    let end = 88 + 16 * terms + 24 * count(8)? + (24 + 16 * count(16)?) * count(12)? + count(20)?;
    end.try_into().ok()
}

/// Makes the checksum right for the counts in the header, so that damage reaches the checks behind it.
pub fn repair(file: &mut [u8]) -> Option<()> {
    let (contents, rest) = file.split_at_mut_checked(end(file)?)?;
    *rest.first_chunk_mut()? =
        crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(contents).to_le_bytes();
    Some(())
}

/// Parses and prices. Whatever the bytes, the result must be an error or finite numbers.
pub fn price(file: &[u8]) -> Result<(), Error> {
    let model = Model::parse(file)?;
    // A continuous barrier takes 250 steps a year, so the expiry bounds the test's time.
    let (strike, expiry) = (model.spot(), model.horizon().min(0.25));
    let european = European { option: OptionType::Call, strike, expiry };
    let monitoring = Monitoring::Continuous;
    let corridor = Corridor { lower: Some(0.9 * strike), upper: None, monitoring };
    let book = [
        Contract::European(European { expiry: model.horizon(), ..european }),
        Contract::Barrier(Barrier { european, knock: Knock::Out, corridor }),
    ]
    .map(Trade::new);
    let mut plan = vec![0; Pricer::plan_bytes(&model, &book)?];
    let pricer = Pricer::new(model, &book, PricingOptions::default(), &mut plan)?;
    let mut tallies = [Tally::default(); 2];
    pricer.run(0..64, Simd::detect(), &mut vec![0; pricer.scratch_bytes()], &mut tallies)?;
    for trade in 0..book.len() {
        let estimate = pricer.estimate(trade, Quantity::Price, &tallies)?;
        assert!(estimate.value.is_finite() && estimate.std_error.is_finite(), "{estimate:?}");
    }
    // The pilot alone, which bounds the test's time.
    let mut options = GridOptions::default();
    (options.most_nodes, options.most_work) = (1280, 0);
    let grid = Grid::new(model, &book[1], options)?;
    let (value, _) = grid.price(strike, Simd::detect(), &mut vec![0; grid.workspace_bytes(1)])?;
    assert!((value.price.value + value.gamma.std_error).is_finite(), "{value:?}");
    Ok(())
}

/// The same as a quanto in a worst-of, beside a sound model with other steps.
pub fn price_in_basket(file: &[u8]) -> Result<(), Error> {
    let sound = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv"))?;
    let model = Model::parse(file)?;
    let mut underlyings = [model, sound].map(Underlying::new);
    underlyings[0].quanto_drift = 0.05;
    let basket = Basket::new(&underlyings, BasketKind::WorstOf, &[1.0, 0.5, 0.5, 1.0]);
    let put = European { option: OptionType::Put, strike: 1.0, expiry: model.horizon().min(0.5) };
    let (trade, mut plan) =
        (Trade::new(Contract::European(put)), vec![0; BasketPricer::plan_bytes(&basket)]);
    let pricer = BasketPricer::new(basket, trade, PricingOptions::default(), &mut plan)?;
    let mut tally = Tally::default();
    pricer.run(0..64, Simd::detect(), &mut vec![0; pricer.scratch_bytes()], &mut tally)?;
    let estimate = pricer.estimate(&tally)?;
    assert!(estimate.value.is_finite() && estimate.std_error.is_finite(), "{estimate:?}");
    Ok(())
}
