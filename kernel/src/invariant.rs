//! What must hold whatever the input. A build with checks panics where it does not; any other
//! spends nothing, and links no panic. `build.rs` says which builds have them.

/// States something that the kernel's own code guarantees.
macro_rules! invariant {
    ($holds:expr) => {
        if cfg!(any(checked, debug_assertions)) && !$holds {
            $crate::invariant::broken(stringify!($holds));
        }
    };
}

/// The value of an option that cannot be `None`. Without checks, `None` gives the fallback or the
/// default.
macro_rules! sure {
    ($option:expr) => {
        sure!($option, Default::default())
    };
    ($option:expr, $fallback:expr) => {
        match $option {
            Some(value) => value,
            None => {
                invariant!(false);
                $fallback
            }
        }
    };
}

#[cold]
#[track_caller]
#[allow(clippy::panic, reason = "only builds with checks call it")]
pub(crate) fn broken(invariant: &str) {
    panic!("an invariant of hslv-kernel is broken: {invariant}");
}

#[cfg(test)]
mod tests {
    /// Otherwise CI's golden tests could run with no invariant checked.
    #[test]
    fn a_broken_invariant_panics_in_ci() {
        let found = std::panic::catch_unwind(|| sure!([7_u8].get(1).copied())).ok();
        let is_checked = cfg!(any(checked, debug_assertions)) || std::env::var_os("CI").is_some();
        assert_eq!(found, if is_checked { None } else { Some(0) });
    }
}
