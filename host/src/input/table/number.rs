//! Numbers as people write them: `1,41,495`, `1.234,5`, `(0.25)`, `25%`, `$3`.

use serde::{Deserialize, Serialize};

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// A finite number as written: `25%` has the value 25.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number {
    pub value: f64,
    pub percent: bool,
}

impl Number {
    /// `25%` for 0.25.
    pub fn in_percent(fraction: f64) -> Self {
        Self { value: format!("{fraction}e2").parse().unwrap_or(100.0 * fraction), percent: true }
    }

    /// 0.25 for `25%`, and for `25` among percentages.
    pub fn fraction(self, in_percent: bool) -> f64 {
        if !self.percent && !in_percent {
            return self.value;
        }
        // Moving the point gives the bits of the same figure written as a decimal; dividing does not.
        format!("{}e-2", self.value).parse().unwrap_or(self.value / 100.0)
    }
}

/// The number that `text` is under one decimal mark.
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<Number> {
    let padding = |c| matches!(c, ' ' | '$' | '€' | '£' | '¥' | '₹');
    let text = text.trim_matches(padding);
    let bracketed = text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
    let negated = bracketed.or_else(|| text.strip_prefix('-')).or_else(|| text.strip_suffix('-'));
    let text = negated.or_else(|| text.strip_prefix('+')).unwrap_or(text);
    let percent = text.strip_suffix('%');
    let size = unsigned(percent.unwrap_or(text).trim_matches(padding), mark)?;
    // 22.768% is not 22,768%.
    if percent.is_some() && size >= 1000.0 {
        return None;
    }
    Some(Number { value: if negated.is_some() { -size } else { size }, percent: percent.is_some() })
}

fn unsigned(text: &str, mark: DecimalMark) -> Option<f64> {
    let (point, group) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    if !text.starts_with(|c: char| c.is_ascii_digit() || c == point) {
        return None;
    }
    let (whole, fraction) = text.split_once(point).unwrap_or((text, ""));
    let separators = [group, ' ', '\''];
    let value: f64 = if whole.contains(separators) {
        // Thousands, or lakhs and crores: three digits last, two or three in between.
        let groups: Vec<&str> = whole.split(separators).collect();
        let [first, middle @ .., last] = &groups[..] else { return None };
        let sound = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && middle.iter().all(|group| (2..=3).contains(&group.len()))
            && last.len() == 3;
        sound.then(|| format!("{}.{fraction}", groups.concat()))?.parse().ok()?
    } else if point == '.' {
        text.parse().ok()?
    } else {
        text.replacen(',', ".", 1).parse().ok().filter(|_| !fraction.contains('.'))?
    };
    value.is_finite().then_some(value)
}

/// A number as text that has one reading whatever the decimal mark.
pub(super) fn spell(number: f64) -> String {
    let text = number.to_string();
    if text.contains('.') && parse(&text, DecimalMark::Comma).is_some() { text + "0" } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mark_reads_its_own_spellings() {
        let cases = [
            ("1,41,495", Some(141_495.0), None),
            ("2,506.10", Some(2506.1), None),
            ("2.506,10", None, Some(2506.1)),
            ("1 234,5", None, Some(1234.5)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("(0.25)", Some(-0.25), None),
            ("0.25-", Some(-0.25), None),
            ("2.5E-01", Some(0.25), None),
            ("25.3 %", Some(0.253), None),
            ("22.768%", Some(0.22768), None),
            ("$3", Some(3.0), Some(3.0)),
            ("30.05.2024", None, None),
            ("--1", None, None),
            ("1e999", None, None),
            ("inf", None, None),
        ];
        for (text, point, comma) in cases {
            let read = |mark| parse(text, mark).map(|number| number.fraction(false));
            assert_eq!(
                (read(DecimalMark::Point), read(DecimalMark::Comma)),
                (point, comma),
                "{text}"
            );
        }
    }
}
