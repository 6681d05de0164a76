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

/// Verifies and prices. Whatever the bytes, the result must be an error or a finite number, and
/// must not depend on what the memory held before.
pub fn price(script: &[u8]) -> Result<Estimate, Error> {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv"))?;
    let script = Script::parse(script)?;
    let mut book = [Trade::new(Contract::Script(script))];
    // Only its last weeks are simulated, which bounds the test's time.
    let (age, state) = (book[0].expiry() - 0.125, vec![0.5; script.state_len()]);
    if age > 0.0 {
        book[0] = book[0].with_opening(Opening::new(age, &state));
    }
    let mut plan = vec![0; Pricer::plan_bytes(&model, &book)?];
    let pricer = Pricer::new(model, &book, PricingOptions::default(), &mut plan)?;
    let [first, second] = [0, 0x5a].map(|litter| {
        let (mut scratch, mut tallies) = (vec![litter; pricer.scratch_bytes()], [Tally::default()]);
        pricer.run(0..64, Simd::detect(), &mut scratch, &mut tallies)?;
        pricer.estimate(0, Quantity::Price, &tallies)
    });
    assert_eq!(first, second);
    assert!(first.iter().all(|it| it.value.is_finite() && it.std_error.is_finite()), "{first:?}");
    first
}

/// The same on a small grid, for a script with a plan.
pub fn solve(script: &[u8]) -> Result<Estimate, Error> {
    let model = Model::parse(include_bytes!("../../../fixtures/model-v1.hslv"))?;
    let (mut options, mut resolution) = (GridOptions::default(), Resolution::new(16, 8, 1));
    resolution.amounts = 4;
    options.resolution = Some(resolution);
    let grid = Grid::new(model, &Trade::new(Contract::Script(Script::parse(script)?)), options)?;
    let [first, second] = [0, 0x5a].map(|litter| {
        let mut workspace = vec![litter; grid.workspace_bytes(1)];
        grid.price(100.0, Simd::detect(), &mut workspace).map(|(value, _)| value.price)
    });
    assert_eq!(first, second);
    assert!(first.iter().all(|it| it.value.is_finite() && it.std_error.is_finite()), "{first:?}");
    first
}
