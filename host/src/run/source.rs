//! Where a value came from that its user may since have changed.

use std::sync::Arc;

use super::Run;

/// How a value was read, with the digest that it had then. It plays no part in equality.
#[derive(Clone, Debug, Default)]
pub(crate) struct Source(Option<Arc<(Run, String)>>);

impl Source {
    pub fn new(reading: Run, digest: String) -> Self {
        Self(Some(Arc::new((reading, digest))))
    }

    /// The files and the settings that the value was read with, if it still has this `digest`.
    pub fn of(&self, digest: &str) -> Option<&Run> {
        self.0.as_deref().filter(|it| it.1 == digest).map(|it| &it.0)
    }
}

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
