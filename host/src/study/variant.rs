//! What is compared: a scheme, in the paper's form or ours.

use serde::Serialize;

use crate::report::plot::{BLUE, Colour, GREEN, Mark, ORANGE, PURPLE, Point, Series, VERMILION};
use hslv_kernel::{Dynamics, Heston, Scheme};

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Form {
    AsPrinted,
    Corrected,
}

impl Form {
    pub const ALL: [Self; 2] = [Self::AsPrinted, Self::Corrected];

    pub fn name(self) -> &'static str {
        match self {
            Self::AsPrinted => "as printed",
            Self::Corrected => "corrected",
        }
    }

    /// In the order of the paper's tables. It has no QE.
    pub fn variants(self) -> impl Iterator<Item = Variant> + Clone {
        let papers = [Scheme::Euler, Scheme::Aes, Scheme::Truncated, Scheme::Backward];
        let schemes = papers.into_iter().chain((self == Self::Corrected).then_some(Scheme::Qe));
        schemes.map(move |scheme| Variant { form: self, scheme })
    }

    pub fn lamperti(self) -> [Variant; 2] {
        [Scheme::Truncated, Scheme::Backward].map(|scheme| Variant { form: self, scheme })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Variant {
    pub form: Form,
    pub scheme: Scheme,
}

impl Variant {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        Form::ALL.into_iter().flat_map(Form::variants)
    }

    pub fn dynamics(self, heston: Heston) -> Dynamics {
        let mut dynamics = Dynamics::new(heston);
        (dynamics.scheme, dynamics.as_printed) = (self.scheme, self.form == Form::AsPrinted);
        dynamics
    }

    /// Points in the scheme's colour, which is the same in every chart.
    pub fn series(self, mark: Mark, points: impl IntoIterator<Item = Point>) -> Series {
        Series::new(self.scheme.name(), self.colour(), mark, points)
    }

    pub fn colour(self) -> Colour {
        match self.scheme {
            Scheme::Backward => BLUE,
            Scheme::Truncated => VERMILION,
            Scheme::Euler => ORANGE,
            Scheme::Aes => GREEN,
            _ => PURPLE,
        }
    }
}
