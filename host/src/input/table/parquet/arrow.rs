//! What Arrow's schema, which writers keep in a Parquet file's metadata, adds to Parquet's own
//! types: a timestamp's zone, and that a whole number is a duration.
//!
//! The schema is a FlatBuffer, laid out by Arrow's `Message.fbs` and `Schema.fbs`. Arrow's own
//! reader would bring its whole array library for these two facts.

use base64::Engine;

/// Values of the union `Type`.
const TIMESTAMP: u8 = 10;
const DURATION: u8 = 18;

pub(super) enum Timing {
    Zone(String),
    /// With its counts to a second.
    Duration(f64),
}

/// The columns that are timed, by name. `None` if the schema is damaged.
pub(super) fn timings(encoded: &str) -> Option<Vec<(String, Timing)>> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    // A marker, which old writers leave out, and a length come before the message.
    let bytes = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..)?;
    let message = Place { bytes, at: 0 }.follow()?;
    let fields = message.slot(2)?.follow()?.slot(1)?.follow()?;
    let mut timings = Vec::new();
    for index in 0..fields.length()? {
        let field = fields.ahead(4 * (index + 1))?.follow()?;
        let details = field.slot(3).and_then(Place::follow);
        let timing = match field.slot(2).and_then(Place::read) {
            Some([TIMESTAMP]) => details?.slot(1).and_then(Place::text).map(Timing::Zone),
            Some([DURATION]) => {
                // Seconds, milliseconds (the default), microseconds or nanoseconds.
                let unit = details?.slot(0).and_then(Place::read).map_or(1, u16::from_le_bytes);
                Some(Timing::Duration(*[1.0, 1e3, 1e6, 1e9].get(usize::from(unit))?))
            }
            _ => None,
        };
        timings.extend(timing.and_then(|timing| Some((field.slot(0)?.text()?, timing))));
    }
    Some(timings)
}

/// A position in a FlatBuffer.
#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Place<'_> {
    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    fn length(self) -> Option<usize> {
        u32::from_le_bytes(self.read()?).try_into().ok()
    }

    fn ahead(self, count: usize) -> Option<Self> {
        Some(Self { at: self.at.checked_add(count)?, ..self })
    }

    /// Where the offset that is stored here points.
    fn follow(self) -> Option<Self> {
        self.ahead(self.length()?)
    }

    /// A field of the table that starts here, unless it has its default. The table opens with the
    /// distance back to a list of its size and its fields' offsets.
    fn slot(self, index: usize) -> Option<Self> {
        let back = isize::try_from(i32::from_le_bytes(self.read()?)).ok()?;
        let list = Self { at: self.at.checked_add_signed(back.checked_neg()?)?, ..self };
        let entry = |at| Some(usize::from(u16::from_le_bytes(list.ahead(at)?.read()?)));
        let at = Some(4 + 2 * index).filter(|&at| Some(at) < entry(0))?;
        self.ahead(entry(at).filter(|&offset| offset > 0)?)
    }

    /// The string that the offset here points to, unless it is longer than any name.
    fn text(self) -> Option<String> {
        let start = self.follow()?;
        let length = start.length().filter(|&length| length <= 1000)?;
        String::from_utf8(self.bytes.get(start.ahead(4)?.at..)?.get(..length)?.to_vec()).ok()
    }
}
