//! The reader, on caches whose prices are known.
