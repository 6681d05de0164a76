//! From C's pointers to Rust's values.

use crate::status::{Failure, HslvError, HslvStatus, require};
use core::mem::MaybeUninit;
use core::{ptr, slice};
use hslv_kernel::Error;

/// A struct that later releases may extend at its end.
///
/// # Safety
/// It is `repr(C)` and starts with its size as a `usize`.
pub unsafe trait Extensible: Copy {
    const NAME: &'static str;
}

unsafe impl Extensible for HslvError {
    const NAME: &'static str = "HslvError";
}

/// Checks the size that the caller's header gives a struct. An older header gives less.
fn known<T: Extensible>(size: usize) -> Result<usize, Failure> {
    let whole = size.is_multiple_of(size_of::<usize>());
    let valid = whole && (size_of::<usize>()..=size_of::<T>()).contains(&size);
    require(valid, T::NAME, "have its size set, from a header no newer than the library")?;
    Ok(size)
}

pub unsafe fn size<T: Extensible>(value: *const T) -> Result<usize, Failure> {
    require(!value.is_null(), T::NAME, "not be null")?;
    known::<T>(unsafe { value.cast::<usize>().read_unaligned() })
}

/// Reads an input. Fields that the caller's header lacks keep their defaults.
pub unsafe fn read<T: Extensible + Default>(source: *const T) -> Result<T, Failure> {
    let mut value = T::default();
    unsafe { ptr::copy(source.cast::<u8>(), (&raw mut value).cast(), size(source)?) };
    Ok(value)
}

/// Writes as much of a struct as the caller's header knows, and sets its size.
pub unsafe fn write<T: Extensible>(place: *mut T, size: usize, value: T) -> Result<(), Failure> {
    require(!place.is_null(), T::NAME, "not be null")?;
    unsafe {
        ptr::copy((&raw const value).cast::<u8>(), place.cast(), known::<T>(size)?);
        place.cast::<usize>().write_unaligned(size);
    }
    Ok(())
}

/// Runs the body of a C function, and describes a failure in `error` if there is one.
pub unsafe fn report(
    error: *mut HslvError,
    body: impl FnOnce() -> Result<(), Failure>,
) -> HslvStatus {
    let Err(failure) = body() else { return HslvStatus::Ok };
    let mut description = HslvError { size: 0, trade: usize::MAX, message: [0; _] };
    let status = failure.explain(&mut description);
    // The status stands even if there is nowhere to put the description.
    let _ = unsafe { size(error).and_then(|size| write(error, size, description)) };
    status
}

/// The body of each `_defaults` function.
pub unsafe fn defaults<T: Extensible + Default>(place: *mut T, size: usize) -> HslvStatus {
    unsafe { report(ptr::null_mut(), || write(place, size, T::default())) }
}

/// Writes a plain output.
pub unsafe fn put<T>(place: *mut T, value: T, name: &'static str) -> Result<(), Failure> {
    require(!place.is_null(), name, "not be null")?;
    unsafe { place.write_unaligned(value) };
    Ok(())
}

fn check_array<T>(first: *const T, count: usize, name: &'static str) -> Result<(), Failure> {
    require(!first.is_null() && first.is_aligned(), name, "not be null or misaligned")?;
    require(count <= isize::MAX as usize / size_of::<T>(), name, "fit in memory")
}

pub unsafe fn array<'a, T>(
    first: *const T,
    count: usize,
    name: &'static str,
) -> Result<&'a [T], Failure> {
    if count == 0 {
        return Ok(&[]);
    }
    check_array(first, count, name)?;
    Ok(unsafe { slice::from_raw_parts(first, count) })
}

/// An array of outputs, which need hold no values yet.
pub unsafe fn places<'a, T>(
    first: *mut T,
    count: usize,
    name: &'static str,
) -> Result<&'a mut [MaybeUninit<T>], Failure> {
    if count == 0 {
        return Ok(&mut []);
    }
    check_array(first, count, name)?;
    Ok(unsafe { slice::from_raw_parts_mut(first.cast(), count) })
}

pub unsafe fn buffer<'a>(
    first: *mut core::ffi::c_void,
    size: usize,
    name: &'static str,
) -> Result<&'a mut [u8], Failure> {
    check_array(first.cast::<u8>(), size, name)?;
    Ok(unsafe { slice::from_raw_parts_mut(first.cast(), size) })
}

/// Marks a number that was left alone. Arithmetic never makes this NaN, so a NaN from a mistake
/// is refused, not taken for a missing barrier.
pub(crate) const UNSET: f64 = f64::from_bits(0x7ff8_0000_4853_4c56);

/// A number, unless it was left alone.
pub fn given(number: f64) -> Option<f64> {
    Some(number).filter(|value| value.to_bits() != UNSET.to_bits())
}

/// The choice with this code, which is its position.
pub fn choice<T: Copy>(all: &[T], code: u32, name: &'static str) -> Result<T, Failure> {
    let unknown = Failure::Argument(name, "be one of its constants in hslv.h");
    all.get(code as usize).copied().ok_or(unknown)
}

/// The memory that [`carve`] takes, at any alignment.
pub const fn room<T>(count: usize) -> usize {
    size_of::<T>().saturating_mul(count).saturating_add(align_of::<T>() - 1)
}

/// Takes room for `count` values from the front of `memory`.
pub fn reserve<'a, T>(memory: &mut &'a mut [u8], count: usize) -> Option<&'a mut [MaybeUninit<T>]> {
    // SAFETY: any bytes are a `MaybeUninit`.
    unsafe { memory.split_off_mut(..room::<T>(count))?.align_to_mut() }.1.get_mut(..count)
}

/// The same, filled.
pub fn carve<'a, T>(
    memory: &mut &'a mut [u8],
    count: usize,
    value: impl Fn(usize) -> Result<T, Failure>,
) -> Result<&'a mut [T], Failure> {
    let places = reserve(memory, count).ok_or(Error::BufferTooSmall)?;
    for (index, place) in places.iter_mut().enumerate() {
        place.write(value(index)?);
    }
    // SAFETY: the loop wrote them all.
    Ok(unsafe { slice::from_raw_parts_mut(places.as_mut_ptr().cast(), count) })
}
