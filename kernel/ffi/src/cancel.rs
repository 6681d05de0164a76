//! The callback that stops a long call.

use core::ffi::c_void;
use core::ops::ControlFlow;

/// Called at each time step, or each share of a cache's verification, on the thread of the call, with the
/// `cancel_context` that is beside it. If it returns true, the call ends with HSLV_STATUS_CANCELLED.
/// It must not throw or `longjmp`.
pub type HslvCancel = Option<unsafe extern "C" fn(context: *mut c_void) -> bool>;

/// Asks the callback, if there is one.
pub unsafe fn ask(cancel: HslvCancel, context: *mut c_void) -> ControlFlow<()> {
    match cancel.is_some_and(|cancel| unsafe { cancel(context) }) {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}
