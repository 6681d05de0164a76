//! Readers: a cache's whole book at each tick, with a memory of hits.

use crate::abi::{self, report};
use crate::cache::{HslvCache, HslvCacheReading, HslvTick};
use crate::handle::{self, Site};
use crate::status::{Failure, HslvError, HslvStatus};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::ptr;
use hslv_kernel::{CacheReader, CacheReading, Error};

/// Follows ticks with one cache, on one thread at a time. A trade that has been hit stays so, and a spot
/// that comes back revives nothing. Make a new reader for the next cache.
pub struct HslvCacheReader(CacheReader<'static>);

/// The memory for the reader of a cache that has this many trades.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_cache_reader_size(trades: usize) -> usize {
    abi::room::<bool>(trades).saturating_add(handle::room::<HslvCacheReader>())
}

/// Makes a reader in `memory`, with no trade hit. It borrows the cache's bytes, but not its handle.
/// A call that fails leaves `memory` as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_cache_reader_init(
    cache: *const HslvCache,
    memory: *mut c_void,
    memory_size: usize,
    reader: *mut *mut HslvCacheReader,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(reader, ptr::null_mut(), "reader")?;
        let cache = handle::get(cache, "cache")?.0;
        let memory = &mut abi::buffer(memory, memory_size, "memory")?;
        let has_room = memory.len() >= hslv_cache_reader_size(cache.trades());
        has_room.then_some(()).ok_or(Error::BufferTooSmall)?;
        let site = Site::new(memory)?;
        let made = CacheReader::new(cache, abi::carve(memory, cache.trades(), |_| Ok(false))?)?;
        abi::put(reader, site.fill(HslvCacheReader(made)), "reader")
    };
    unsafe { report(error, body) }
}

/// Reads every trade, in the book's order. `count` is the length of `readings`, and at least the count of
/// trades. Any tick gives HSLV_STATUS_OK, so look at each reading's own status. If the call fails, all are stale.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_cache_reader_read(
    reader: *mut HslvCacheReader,
    tick: *const HslvTick,
    readings: *mut HslvCacheReading,
    count: usize,
    error: *mut HslvError,
) -> HslvStatus {
    let read = |places: &mut [MaybeUninit<HslvCacheReading>]| -> Result<(), Failure> {
        let (reader, tick) =
            unsafe { (&mut handle::get_mut(reader, "reader")?.0, HslvTick::read(tick)?) };
        let mut places =
            places.get_mut(..reader.cache().trades()).ok_or(Error::BufferTooSmall)?.iter_mut();
        reader.read_each(&tick, |reading| _ = places.next().map(|it| it.write(reading.into())));
        Ok(())
    };
    let body = || {
        let places = unsafe { abi::places(readings, count, "readings") }?;
        read(places).inspect_err(|_| places.fill(MaybeUninit::new(CacheReading::STALE.into())))
    };
    unsafe { report(error, body) }
}
