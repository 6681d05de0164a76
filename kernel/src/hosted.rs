//! A field that a firmware has no flash for.

/// An `Option` that on a bare-metal target has no size and is always `None`, so that the code which
/// reads it is not linked there.
#[derive(Clone, Copy)]
pub(crate) struct Hosted<T>([Option<T>; PLACES]);

const PLACES: usize = if cfg!(target_os = "none") { 0 } else { 1 };

impl<T> Hosted<T> {
    #[inline(always)]
    pub fn new(mut value: Option<T>) -> Self {
        Self([(); PLACES].map(|()| value.take()))
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&T> {
        self.0.first()?.as_ref()
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.0.first_mut()?.as_mut()
    }
}
