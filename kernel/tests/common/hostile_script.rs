//! What the property test and the fuzzer both do with bytes that may be a compiled script.

use hslv_kernel::*;

/// Makes the checksum right for the counts in the header, so that damage reaches the checks
/// behind it. This follows `docs/script-format.md`, not the kernel's code.
pub fn repair(script: &mut [u8]) -> Option<()> {
    let count = |at: usize| Some(u64::from(u32::from_le_bytes(*script.get(at..)?.first_chunk()?)));
    let byte = |at: usize| script.get(at).copied().map(u64::from);
    let tables = 28 * byte(20)? + 20 * count(8)? + 160 * byte(21)?;
    let plan = 16 * (count(26)? & 0xffff) + 25 * count(28)?;
    let end = 64 + tables + 8 * count(16)? + 5 * count(12)? + plan;
    let (contents, rest) = script.split_at_mut_checked(end.try_into().ok()?)?;
    *rest.first_chunk_mut()? =
        crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(contents).to_le_bytes();
    Some(())
}

/// Only a script's last weeks are simulated, which bounds the test's time.
fn last_weeks<'a>(script: Script<'a>, state: &'a [f64]) -> Trade<'a> {
    let trade = Trade::new(Contract::Script(script));
    let age = trade.expiry() - 0.125;
    if age > 0.0 { trade.with_opening(Opening::new(age, state)) } else { trade }
}

/// Whatever the bytes, a result must be an error or a finite number, and must not depend on the
/// byte that filled the memory before.
fn on_any_litter(run: impl Fn(u8) -> Result<Estimate, Error>) -> Result<Estimate, Error> {
    let [first, second] = [0, 0x5a].map(run);
    assert_eq!(first, second);
    assert!(first.iter().all(|it| it.value.is_finite() && it.std_error.is_finite()), "{first:?}");
    first
}

/// Verifies and prices.
pub fn price(script: &[u8]) -> Result<Estimate, Error> {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv"))?;
    let script = Script::parse(script)?;
    let state = vec![0.5; script.state_len()];
    let book = [last_weeks(script, &state)];
    let mut plan = vec![0; Pricer::plan_bytes(&model, &book)?];
    let pricer = Pricer::new(model, &book, PricingOptions::default(), &mut plan)?;
    on_any_litter(|litter| {
        let (mut scratch, mut tallies) = (vec![litter; pricer.scratch_bytes()], [Tally::default()]);
        pricer.run(0..64, Simd::detect(), &mut scratch, &mut tallies)?;
        pricer.estimate(0, Quantity::Price, &tallies)
    })
}

/// The same on three assets, at the spots 100, 110 and 90. The checksum picks the kind of basket.
pub fn price_on_basket(bytes: &[u8]) -> Result<Estimate, Error> {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv"))?;
    let script = Script::parse(bytes)?;
    let underlyings = [100.0, 110.0, 90.0].map(|spot| {
        let mut underlying = Underlying::new(model);
        (underlying.spot, underlying.initial, underlying.weight) = (spot, spot, 1.0 / 3.0);
        underlying
    });
    let kinds = [BasketKind::WorstOf, BasketKind::BestOf, BasketKind::Weighted];
    let kind = kinds[usize::from(bytes[bytes.len() - 1]) % kinds.len()];
    let basket = Basket::new(&underlyings, kind, &[1.0, 0.5, 0.5, 0.5, 1.0, 0.5, 0.5, 0.5, 1.0]);
    let (state, mut plan) =
        (vec![0.5; script.state_len()], vec![0; BasketPricer::plan_bytes(&basket)]);
    let pricer = BasketPricer::new(
        basket,
        last_weeks(script, &state),
        PricingOptions::default(),
        &mut plan,
    )?;
    on_any_litter(|litter| {
        let (mut scratch, mut tally) = (vec![litter; pricer.scratch_bytes()], Tally::default());
        pricer.run(0..64, Simd::detect(), &mut scratch, &mut tally)?;
        pricer.estimate(&tally)
    })
}

/// The same on a small grid, for a script with a plan.
pub fn solve(script: &[u8]) -> Result<Estimate, Error> {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv"))?;
    let (mut options, mut resolution) = (GridOptions::default(), Resolution::new(16, 8, 1));
    resolution.amounts = 4;
    options.resolution = Some(resolution);
    let grid = Grid::new(model, &Trade::new(Contract::Script(Script::parse(script)?)), options)?;
    on_any_litter(|litter| {
        let mut workspace = vec![litter; grid.workspace_bytes(1)];
        grid.price(100.0, Simd::detect(), &mut workspace).map(|(value, _)| value.price)
    })
}
