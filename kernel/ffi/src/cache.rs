//! Price caches: bytes that are verified once, and then read in place.

use crate::abi::{self, Extensible, report};
use crate::cancel::{self, HslvCancel};
use crate::handle::{self, Site};
use crate::status::{Failure, HslvError, HslvStatus, require};
use core::ffi::{c_char, c_void};
use core::ptr;
use hslv_kernel::{Cache, CacheReading, CacheStatus, Tick};

/// The tick is outside what the cache covers, or at or past the trade's next date.
pub const HSLV_CACHE_STALE: u32 = 0;
/// The reading has figures.
pub const HSLV_CACHE_LIVE: u32 = 1;
/// The spot is at or beyond a level that the trade watches continuously.
pub const HSLV_CACHE_HIT: u32 = 2;

const NO_SUCH_TRADE: Failure = Failure::Argument("trade", "be below the cache's count of trades");

/// A price cache that has been verified. Any thread or interrupt may read it.
pub struct HslvCache(pub(crate) Cache<'static>);

/// What a cache covers.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvCacheInfo {
    /// Set this to the struct's sizeof.
    pub size: usize,
    /// The count of trades.
    pub trades: usize,
    /// The spot at the valuation.
    pub spot: f64,
    /// The lowest spot that it covers.
    pub lowest_spot: f64,
    /// The highest.
    pub highest_spot: f64,
    /// The calendar days from the valuation that it covers. A trade's next date may come sooner.
    pub days: f64,
    /// The largest `vol` of a tick that it covers, each way.
    pub vol: f64,
    /// The same for `skew`.
    pub skew: f64,
    /// The same for `smile`.
    pub smile: f64,
    /// The SHA-256 of the model file that it was built from.
    pub model_digest: [u8; 32],
}

unsafe impl Extensible for HslvCacheInfo {
    const NAME: &'static str = "HslvCacheInfo";
}

/// The market at which a cache is read. Shifts of 0 leave the smile where it was at the valuation.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvTick {
    /// The level of the asset.
    pub spot: f64,
    /// The calendar days since the valuation, which may be a fraction.
    pub days: f64,
    /// The shift of every implied volatility since then. 0.01 is one point.
    pub vol: f64,
    /// The same, times z: ln(K / F) in at-the-money standard deviations.
    pub skew: f64,
    /// The same, times z squared.
    pub smile: f64,
}

impl HslvTick {
    pub(crate) unsafe fn read(tick: *const Self) -> Result<Tick, Failure> {
        require(!tick.is_null(), "tick", "not be null")?;
        let Self { spot, days, vol, skew, smile } = unsafe { tick.read_unaligned() };
        let mut tick = Tick::new(spot, days);
        (tick.vol, tick.skew, tick.smile) = (vol, skew, smile);
        Ok(tick)
    }
}

/// What a cache gives for one trade, notional included. Each figure is NaN unless it is live.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvCacheReading {
    /// HSLV_CACHE_LIVE, HSLV_CACHE_STALE or HSLV_CACHE_HIT.
    pub status: u32,
    /// The value, with any cash that was paid since the valuation.
    pub price: f64,
    /// A bound on its distance from a fresh price.
    pub std_error: f64,
    /// Its derivative in the spot.
    pub delta: f64,
    /// The second derivative.
    pub gamma: f64,
    /// Its derivative in the tick's `vol`.
    pub vega: f64,
    /// Its derivative in time, for a year. It is NaN for a trade whose next date is the valuation.
    pub theta: f64,
}

impl From<CacheReading> for HslvCacheReading {
    fn from(reading: CacheReading) -> Self {
        let CacheReading { status, price, std_error, delta, gamma, vega, theta, .. } = reading;
        let status = match status {
            CacheStatus::Live => HSLV_CACHE_LIVE,
            CacheStatus::Hit => HSLV_CACHE_HIT,
            _ => HSLV_CACHE_STALE,
        };
        Self { status, price, std_error, delta, gamma, vega, theta }
    }
}

/// The memory for a cache's handle.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_cache_size() -> usize {
    handle::room::<HslvCache>()
}

/// Verifies the bytes that `hslv cache build` wrote, at any alignment, and makes a handle in `memory`.
/// The bytes are not copied, and must stay unchanged while it is in use. Any after the cache's end are ignored.
/// `cancel` may be null. It is called after each small share of the work, and may read other caches.
/// A call that fails leaves `memory` as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_cache_init(
    bytes: *const c_void,
    length: usize,
    cancel: HslvCancel,
    cancel_context: *mut c_void,
    memory: *mut c_void,
    memory_size: usize,
    cache: *mut *const HslvCache,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(cache, ptr::null(), "cache")?;
        let proceed = &mut || cancel::ask(cancel, cancel_context).is_continue();
        let verified = Cache::parse_with(abi::array(bytes.cast(), length, "bytes")?, proceed)?;
        let memory = &mut abi::buffer(memory, memory_size, "memory")?;
        abi::put(cache, Site::new(memory)?.fill(HslvCache(verified)), "cache")
    };
    unsafe { report(error, body) }
}

/// Describes a cache.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_cache_info(
    cache: *const HslvCache,
    info: *mut HslvCacheInfo,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let (size, cache) = (abi::size(info)?, &handle::get(cache, "cache")?.0);
        let [vol, skew, smile] = cache.shifts();
        let found = HslvCacheInfo {
            size,
            trades: cache.trades(),
            spot: cache.spot(),
            lowest_spot: *cache.spots().start(),
            highest_spot: *cache.spots().end(),
            days: cache.days(),
            vol,
            skew,
            smile,
            model_digest: *cache.model_digest(),
        };
        abi::write(info, size, found)
    };
    unsafe { report(error, body) }
}

/// Finds the id of the trade at a position, in the cache's bytes. It is `length` bytes of UTF-8, with no
/// zero at its end. For a trade that has none, `id` is null and `length` is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_cache_id(
    cache: *const HslvCache,
    trade: usize,
    id: *mut *const c_char,
    length: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let cache = &handle::get(cache, "cache")?.0;
        let found = (trade < cache.trades()).then(|| cache.id(trade)).ok_or(NO_SUCH_TRADE)?;
        abi::put(id, found.map_or(ptr::null(), |id| id.as_ptr().cast()), "id")?;
        abi::put(length, found.map_or(0, str::len), "length")
    };
    unsafe { report(error, body) }
}

/// Reads the trade at a position, and remembers no hit. Any tick gives HSLV_STATUS_OK, so look at the
/// reading's own status. If the call fails, the reading is stale.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_cache_read(
    cache: *const HslvCache,
    trade: usize,
    tick: *const HslvTick,
    reading: *mut HslvCacheReading,
    error: *mut HslvError,
) -> HslvStatus {
    let read = || unsafe {
        handle::get(cache, "cache")?.0.read(trade, &HslvTick::read(tick)?).ok_or(NO_SUCH_TRADE)
    };
    let body = || {
        let found = read();
        unsafe { abi::put(reading, found.unwrap_or(CacheReading::STALE).into(), "reading") }?;
        found.map(drop)
    };
    unsafe { report(error, body) }
}
