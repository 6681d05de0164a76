//! Books: C's trades in the kernel's form.

use crate::abi::{self, report};
use crate::handle::{self, Site};
use crate::status::{Failure, HslvError, HslvStatus, require};
use crate::trade::HslvTrade;
use core::ffi::c_void;
use hslv_kernel::Trade;

/// Trades that are priced together, each to the bits that it has alone. Pricers on any thread may share a book.
pub struct HslvBook(pub(crate) &'static [Trade<'static>]);

/// The memory for a book of `count` trades.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_book_size(count: usize) -> usize {
    abi::room::<Trade>(count).saturating_add(handle::room::<HslvBook>())
}

/// Makes a book in `memory`. It copies the trades but not their lists of times, their states or their scripts, which must stay
/// unchanged while it is in use. Their values are checked by `hslv_pricer_size`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_book_init(
    trades: *const HslvTrade,
    count: usize,
    memory: *mut c_void,
    memory_size: usize,
    book: *mut *const HslvBook,
    error: *mut HslvError,
) -> HslvStatus {
    let none = core::ptr::null();
    unsafe { hslv_book_init_funded(trades, none, count, memory, memory_size, book, error) }
}

/// The same with a funding spread for each trade, which is copied too: what the trade pays t years from now is discounted by a
/// further exp(-spread * t). `funding_spreads` holds `count` numbers, or is null for none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_book_init_funded(
    trades: *const HslvTrade,
    funding_spreads: *const f64,
    count: usize,
    memory: *mut c_void,
    memory_size: usize,
    book: *mut *const HslvBook,
    error: *mut HslvError,
) -> HslvStatus {
    // The caller's header sets the array's stride.
    let resolve = |index: usize| unsafe {
        let stride = abi::size(trades)?;
        let trade = abi::read(trades.byte_add(index * stride))?;
        require(trade.size == stride, "size", "be the same in every trade")?;
        let spread = match funding_spreads.is_null() {
            true => 0.0,
            false => funding_spreads.add(index).read_unaligned(),
        };
        Ok(trade.resolve()?.with_funding_spread(spread))
    };
    let locate = |index| {
        resolve(index).map_err(|failure| match failure {
            Failure::Argument(field, rule) => Failure::Trade(index, field, rule),
            other => other,
        })
    };
    let body = || unsafe {
        abi::put(book, core::ptr::null(), "book")?;
        let memory = &mut abi::buffer(memory, memory_size, "memory")?;
        let site = Site::new(memory)?;
        let resolved = &*abi::carve(memory, count, locate)?;
        abi::put(book, site.fill(HslvBook(resolved)), "book")
    };
    unsafe { report(error, body) }
}
