//! What the property test and the fuzzer both do with bytes that may be a price cache.

use hslv_kernel::*;

/// Where the header and each section end. This follows `docs/cache-format.md`, not the kernel's code.
pub fn ends(file: &[u8]) -> Option<[usize; 8]> {
    let mut ends = [148_usize; 8];
    for (section, size) in [56, 64, 4, 16, 48, 1, 1].into_iter().enumerate() {
        let count = u32::from_le_bytes(*file.get(8 + 4 * section..)?.first_chunk()?);
        ends[section + 1] = ends[section].checked_add((count as usize).checked_mul(size)?)?;
    }
    Some(ends)
}

/// Makes the checksum right for the counts in the header, so that damage reaches the checks behind it.
pub fn repair(file: &mut [u8]) -> Option<()> {
    static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    let (contents, rest) = file.split_at_mut_checked(ends(file)?[7])?;
    *rest.first_chunk_mut()? = CRC.checksum(contents).to_le_bytes();
    Some(())
}

/// Parses and reads, and counts the live readings. Whatever the bytes, only those have figures, which
/// are finite.
pub fn read(file: &[u8]) -> Result<usize, CacheError> {
    let cache = Cache::parse(file)?;
    let ((low, high), mut live) = (cache.spots().into_inner(), 0);
    for (spot, days) in (0..5).flat_map(|spot| (0..5).map(move |days| (spot, days))) {
        let [across, later] = [spot, days].map(|step| f64::from(step) / 4.0);
        let mut tick = Tick::new(low + across * (high - low), later * cache.days());
        [tick.vol, tick.skew, tick.smile] = cache.shifts().map(|most| most * (across - later));
        let mut hits = vec![false; cache.trades()];
        CacheReader::new(cache, &mut hits).unwrap().read_each(&tick, |now| {
            let figures = [now.price, now.std_error, now.delta, now.gamma, now.vega];
            if now.status == CacheStatus::Live {
                assert!(figures.iter().all(|it| it.is_finite()), "{now:?} at {tick:?}");
                // Only the instant of a fixing may lack a theta.
                assert!(now.theta.is_finite() || now.theta.is_nan() && tick.days == 0.0, "{now:?}");
                assert!(now.std_error >= 0.0, "{now:?} at {tick:?}");
                live += 1;
            } else {
                assert!(figures.iter().all(|it| it.is_nan()) && now.theta.is_nan(), "{now:?}");
            }
        });
    }
    (0..=cache.trades()).for_each(|trade| _ = cache.id(trade));
    Ok(live)
}
