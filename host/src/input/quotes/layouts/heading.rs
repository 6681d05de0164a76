//! What a line above a block of strikes, or a sheet's name, says of them all.

use hslv_kernel::OptionType;

use super::column_names;
use crate::failure::Result;
use crate::input::table::{Notation, Row, When};
use crate::market::date;
use crate::text::{among, plain, words};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Heading {
    pub expiry: Option<When>,
    pub side: Option<OptionType>,
    pub forward: Option<f64>,
    /// They are a weekly or quarterly series, which settles at the close.
    pub evening: bool,
}

impl Heading {
    pub fn of(row: &Row, notation: Notation) -> Result<Self> {
        Self::read(&Vec::from_iter(row.filled()).join(" "), notation)
    }

    /// From `Puts`, `Expiry 21 June 2024` or `21-Jun-24 (49d); IFwd 100.40`.
    pub fn read(text: &str, notation: Notation) -> Result<Self> {
        let text = &*plain(text);
        let expiry = date::find(text, notation.date_order)?.map(|found| When::At(found.0.into()));
        let tokens: Vec<&str> =
            text.split([' ', ';', ':', '=']).filter(|t| !t.is_empty()).collect();
        let forward = tokens.windows(2).find_map(|two| {
            let labelled = among(&two[0].to_lowercase(), "ifwd fwd forward");
            let level =
                labelled.then(|| notation.number(two[1].trim_end_matches(',')).ok())???;
            (level.value > 0.0 && !level.percent).then_some(level.value)
        });
        let evening = words(text).iter().any(|word| among(word, "weeklys quarterlys"));
        Ok(Self { expiry, side: side(text), forward, evening: evening && expiry.is_some() })
    }

    /// What holds below both lines. A forward and a series belong to their expiry.
    pub fn then(self, next: Self) -> Self {
        let side = next.side.or(self.side);
        match next.expiry {
            Some(_) => Self { side, ..next },
            None => Self { side, forward: next.forward.or(self.forward), ..self },
        }
    }
}

/// The one side that a text names in full.
pub(super) fn side(text: &str) -> Option<OptionType> {
    let words = words(text);
    let mut sides =
        words.iter().filter(|word| word.len() > 2).filter_map(|w| column_names::side(w));
    sides.next().filter(|&first| sides.all(|side| side == first))
}
