//! What a resolved trade keeps for the kernel to borrow.

use hslv_kernel::{self as kernel, Autocall, Observation};

use crate::failure::Result;

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Prepared {
    pub(super) script: Option<Compiled>,
    pub(super) begun: Option<Begun>,
    /// The grid's form of a script that has one.
    pub(super) note: Option<Note>,
}

/// An owned [`kernel::Opening`].
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Begun {
    pub age: f64,
    pub state: Vec<f64>,
    pub includes_today: bool,
}

impl Begun {
    pub fn lower(&self) -> kernel::Opening<'_> {
        let mut opening = kernel::Opening::new(self.age, &self.state);
        opening.includes_today = self.includes_today;
        opening
    }
}

type View<'a> = kernel::Script<'a>;

self_cell::self_cell!(
    struct Verified {
        owner: Vec<u8>,
        #[covariant]
        dependent: View,
    }
    impl {Debug, PartialEq}
);

/// A script's bytes, verified once.
#[derive(Debug, PartialEq)]
pub(super) struct Compiled {
    verified: Verified,
    pub variables: Vec<String>,
    /// The present value of what one unit owes already. No engine sees it, since it is certain.
    pub owed: f64,
    /// The fixed levels that it still compares the asset with.
    pub levels: Vec<f64>,
}

impl Compiled {
    pub fn new(
        bytes: Vec<u8>,
        variables: Vec<String>,
        owed: f64,
        levels: Vec<f64>,
    ) -> Result<Self> {
        let verified = Verified::try_new(bytes, |bytes| kernel::Script::parse(bytes))?;
        Ok(Self { verified, variables, owed, levels })
    }

    pub fn bytes(&self) -> &[u8] {
        self.verified.borrow_owner()
    }

    pub fn lower(&self) -> kernel::Script<'_> {
        *self.verified.borrow_dependent()
    }
}

/// An owned [`Autocall`].
#[derive(Debug, PartialEq)]
pub(super) struct Note {
    pub observations: Vec<Observation>,
    /// `None` is continuous.
    pub watched_on: Option<Vec<f64>>,
    /// With no observations or dates of its own.
    pub terms: Autocall<'static>,
}

impl Note {
    pub fn lower(&self) -> Autocall<'_> {
        use kernel::Monitoring::{Continuous, Dates};
        let mut note: Autocall<'_> = self.terms;
        note.observations = &self.observations;
        note.knock_in_monitoring = self.watched_on.as_deref().map_or(Continuous, Dates);
        note
    }
}
