//! Handles: values that live in the caller's memory, and may point into it.

use crate::abi;
use crate::status::{Failure, require};
use core::mem::MaybeUninit;
use hslv_kernel::Error;

/// What a handle points to. A copy would still point into the original, and its address gives it away.
#[repr(C)]
struct Resident<T> {
    address: usize,
    value: MaybeUninit<T>,
}

/// The memory that a [`Site`] takes, at any alignment.
pub const fn room<T>() -> usize {
    abi::room::<Resident<T>>(1)
}

/// The place of a handle that is being made.
pub struct Site<'a, T>(&'a mut Resident<T>);

impl<'a, T> Site<'a, T> {
    /// Takes the front of `memory`. A handle that was there is refused from now on, so a call that
    /// fails halfway does not leave it reading what was overwritten.
    pub fn new(memory: &mut &'a mut [u8]) -> Result<Self, Failure> {
        let place = abi::reserve(memory, 1).and_then(<[_]>::first_mut);
        let vacant = Resident { address: 0, value: MaybeUninit::uninit() };
        Ok(Self(place.ok_or(Error::BufferTooSmall)?.write(vacant)))
    }

    /// Gives the handle.
    pub fn fill(self, value: T) -> *mut T {
        self.0.value.write(value);
        self.0.address = (&raw const *self.0).addr();
        (&raw mut *self.0).cast()
    }
}

unsafe fn check<T>(handle: *const T, name: &'static str) -> Result<*mut Resident<T>, Failure> {
    require(!handle.is_null(), name, "not be null")?;
    let is_at_home = unsafe { handle.cast::<usize>().read_unaligned() } == handle.addr();
    require(is_at_home, name, "be where it was made, in memory that was not moved or reused")?;
    Ok(handle.cast_mut().cast())
}

/// The value behind a handle that threads may share.
pub unsafe fn get<'a, T>(handle: *const T, name: &'static str) -> Result<&'a T, Failure> {
    unsafe { Ok((*check(handle, name)?).value.assume_init_ref()) }
}

/// The value behind a handle that one thread uses.
pub unsafe fn get_mut<'a, T>(handle: *mut T, name: &'static str) -> Result<&'a mut T, Failure> {
    unsafe { Ok((*check(handle, name)?).value.assume_init_mut()) }
}
