//! What a line above a block of strikes, or a sheet's name, says of them all.

use hslv_kernel::OptionType;

use super::column_names;
use crate::failure::Result;
use crate::input::table::{Notation, When};
use crate::market::date;
use crate::text::{among, plain, words};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Heading {
    pub expiry: Option<When>,
    pub side: Option<OptionType>,
    pub forward: Option<f64>,
}

impl Heading {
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
        Ok(Self { expiry, side: side(text), forward })
    }

    /// What holds below both lines. A forward belongs to its expiry.
    pub fn then(self, next: Self) -> Self {
        let forward =
            if next.expiry.is_some() { next.forward } else { next.forward.or(self.forward) };
        Self { expiry: next.expiry.or(self.expiry), side: next.side.or(self.side), forward }
    }
}

/// The one side that a text names in full.
pub(super) fn side(text: &str) -> Option<OptionType> {
    let words = words(text);
    let mut sides =
        words.iter().filter(|word| word.len() > 2).filter_map(|w| column_names::side(w));
    sides.next().filter(|&first| sides.all(|side| side == first))
}
