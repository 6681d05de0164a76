//! What a surface has worked out for a step of time, kept for the other shifts that need it.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// More steps than this are worked out each time. An entry takes some 20 KiB.
const MOST_STEPS: usize = 4096;

type Steps<T> = BTreeMap<[u64; 2], Arc<T>>;

/// Clones share it. It changes the time that a result takes, and never its bits.
pub(crate) struct Memo<T>(Arc<Mutex<Steps<T>>>);

impl<T> Memo<T> {
    /// What is kept under a `key`, or else what `find` gives. The lock is not held meanwhile.
    pub fn get(&self, key: [f64; 2], find: impl FnOnce() -> T) -> Arc<T> {
        let (key, steps) =
            (key.map(f64::to_bits), || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some(known) = steps().get(&key) {
            return known.clone();
        }
        let (found, mut steps) = (Arc::new(find()), steps());
        if steps.len() < MOST_STEPS {
            steps.insert(key, found.clone());
        }
        found
    }
}

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T> Clone for Memo<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Memo<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Memo")
    }
}
