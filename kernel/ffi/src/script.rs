//! Compiled scripts.

use crate::abi::{self, report};
use crate::handle::{self, Site};
use crate::status::{HslvError, HslvStatus};
use core::ffi::c_void;
use hslv_kernel::Script;

/// A compiled script that has been verified. Trades on any thread may share it.
pub struct HslvScript(pub(crate) Script<'static>);

/// The memory for a script's handle.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_script_size() -> usize {
    handle::room::<HslvScript>()
}

/// Verifies the bytes that `hslv compile` wrote, at any alignment, and makes a handle in `memory`.
/// The bytes are not copied, and must stay unchanged while it is in use. Bytes that are no sound
/// script give HSLV_STATUS_BAD_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_script_init(
    bytes: *const c_void,
    length: usize,
    memory: *mut c_void,
    memory_size: usize,
    script: *mut *const HslvScript,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(script, core::ptr::null(), "script")?;
        let verified = Script::parse(abi::array(bytes.cast(), length, "bytes")?)?;
        let memory = &mut abi::buffer(memory, memory_size, "memory")?;
        abi::put(script, Site::new(memory)?.fill(HslvScript(verified)), "script")
    };
    unsafe { report(error, body) }
}
