//! Logging that vanishes without the `defmt` feature.

macro_rules! debug {
    ($text:literal $(, $argument:expr)*) => {{
        #[cfg(feature = "defmt")]
        defmt::debug!($text $(, $argument)*);
        #[cfg(not(feature = "defmt"))]
        let _ = ($($argument,)*);
    }};
}
