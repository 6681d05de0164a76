//! From a field's value to a list, a schedule or a choice.

use hslv_kernel::{Knock, OptionType, Paid};

use super::reader::{Reader, expected, word};
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::{Notation, TimeUnit, When};
use crate::text::{key, plain, quoted};
use crate::trade::calendar::MAX_DATES;
use crate::trade::contract::Initial;
use crate::trade::monitoring::Monitoring;

impl Reader<'_> {
    /// A length of time, in years.
    pub fn lag(&self, value: &Value) -> Result<f64> {
        match self.when(value) {
            Ok(When::At(_)) | Err(_) => Err(expected("years, or a tenor such as 2D or 3B", value)),
            Ok(when) => Ok(when.years(None, TimeUnit::Years)?),
        }
    }

    /// A positive number is a level, though it could be a spreadsheet's date.
    pub fn initial(&self, value: &Value) -> Result<Initial> {
        match self.amount(value) {
            _ if word(value) == "spot" => Ok(Initial::Spot),
            Ok(level) if level >= 0.0 => Ok(Initial::Level(level)),
            _ if self.when(value).is_ok() => self.beginning(value).map(Initial::Time),
            _ => Err(expected(r#"a level, a date or "spot""#, value)),
        }
    }

    pub fn window(&self, value: &Value) -> Result<[f64; 2]> {
        let items = match value {
            Value::List(items) => items,
            Value::Text(text) => &self.split(&plain(text))?,
            _ => &Vec::new(),
        };
        match &items[..] {
            [from, to] => Ok([self.beginning(from)?, self.time(to)?]),
            _ => Err(expected("two times, [from, to]", value)),
        }
    }

    /// One number or a list of them.
    pub fn numbers(
        &self,
        value: &Value,
        number: fn(&Self, &Value) -> Result<f64>,
    ) -> Result<Vec<f64>> {
        let items = match value {
            Value::List(items) => items,
            Value::Text(text) if !Notation::is_number(text) => &self.split(&plain(text))?,
            Value::Text(text) if is_grouped_list(&plain(text)) => {
                let text = quoted(text);
                return Err(Failure::input(format!(
                    "{text} is ambiguous: one number or a list; write a list as [105, 103]"
                )));
            }
            single => return Ok(vec![number(self, single)?]),
        };
        if !(1..=MAX_DATES).contains(&items.len()) {
            return Err(Failure::input(format!("{} values; a list has 1 to 10,000", items.len())));
        }
        items.iter().map(|item| number(self, item)).collect()
    }

    pub fn paid(&self, value: &Value) -> Result<Paid> {
        match word(value).as_str() {
            "athit" => Ok(Paid::AtHit),
            "atexpiry" => Ok(Paid::AtExpiry),
            _ => Err(expected("at_hit or at_expiry", value)),
        }
    }

    pub fn schedule(&self, value: &Value) -> Result<Vec<f64>> {
        let written = value.as_object()?;
        let items = match written.as_ref().unwrap_or(value) {
            Value::Map(pairs) => return self.rule(pairs),
            Value::List(items) => items,
            Value::Text(text) => &self.split(&plain(text))?,
            single => return Ok(vec![self.time(single)?]),
        };
        if items.len() > MAX_DATES {
            return Err(Failure::input(format!("{} dates; the most is 10,000", items.len())));
        }
        items.iter().map(|item| self.time(item)).collect()
    }

    /// The items of a list in one cell: `[0.5, 1]`, `0.5;1`, `0.5|1` or `0.5 1`.
    fn split(&self, text: &str) -> Result<Vec<Value>> {
        let bracketed = text.strip_prefix('[').and_then(|text| text.strip_suffix(']'));
        let list = bracketed.unwrap_or(text).trim();
        let is_date =
            matches!(self.notation.when(list), Ok(Some(When::At(_) | When::Tenor { .. })));
        let items: Vec<&str> = if list.contains([';', '|', '\n']) {
            list.split([';', '|', '\n']).collect()
        } else if is_date && list.starts_with(|c: char| c.is_alphanumeric()) && !is_tenors(list) {
            vec![list]
        } else if list.contains(", ") {
            list.split(", ").collect()
        } else if list.contains(' ') {
            list.split_whitespace().collect()
        } else if bracketed.is_some() || self.notation.comma_separated || !Notation::is_number(list)
        {
            list.split(',').collect()
        } else if list.contains(',') {
            return Err(Failure::input(format!(
                "{list} is ambiguous: one time or two; write a list as [1, 2], and one time as 1.2"
            )));
        } else {
            vec![list]
        };
        let items = items.iter().map(|item| item.trim().trim_matches(['"', '\'']));
        Ok(items.filter(|item| !item.is_empty()).map(|item| Value::Text(item.into())).collect())
    }

    pub fn monitoring(&self, value: &Value) -> Result<Monitoring> {
        let per_year = |count: &Value| match self.amount(count) {
            Ok(count) if count.fract() == 0.0 && (1.0..=1e9).contains(&count) => {
                Ok(Monitoring::PerYear(count as u32))
            }
            _ => Err(expected("a positive whole number for per_year", count)),
        };
        let written = value.as_object()?;
        match written.as_ref().unwrap_or(value) {
            Value::Map(pairs) => match &pairs[..] {
                [(name, count)] if key(name) == "peryear" => per_year(count),
                _ if pairs.iter().any(|(name, _)| key(name) == "every") => {
                    self.rule(pairs).map(Monitoring::Dates)
                }
                _ => Err(Failure::input(
                    "an object here has the one field per_year, or is a rule with `every`",
                )),
            },
            Value::Text(text) if key(text) == "continuous" => Ok(Monitoring::Continuous),
            Value::Text(text) if key(text) == "atexpiry" => Ok(Monitoring::AtExpiry),
            Value::Text(text) => match text.split_once([':', '=']) {
                Some((name, count)) if key(name) == "peryear" => {
                    per_year(&Value::Text(count.trim_matches([' ', '}']).into()))
                }
                _ if text.contains(char::is_numeric) => self.schedule(value).map(Monitoring::Dates),
                _ => Err(expected(r#""continuous", a list of times or {"per_year": 252}"#, value)),
            },
            _ => self.schedule(value).map(Monitoring::Dates),
        }
    }

    pub fn option(&self, value: &Value) -> Result<OptionType> {
        match word(value).as_str() {
            "call" | "c" => Ok(OptionType::Call),
            "put" | "p" => Ok(OptionType::Put),
            _ => Err(expected("call or put", value)),
        }
    }

    pub fn knock(&self, value: &Value) -> Result<Knock> {
        match word(value).as_str() {
            "in" => Ok(Knock::In),
            "out" => Ok(Knock::Out),
            _ => Err(expected("in or out", value)),
        }
    }
}

/// `105 103` and `105,103` are two levels, or one with its thousands marked. `100,000` is one.
fn is_grouped_list(text: &str) -> bool {
    let is_level = |part: &str| {
        part.len() == 3 && part.bytes().all(|byte| byte.is_ascii_digit()) && !part.starts_with('0')
    };
    text.len() > 3 && text.split([' ', ',']).all(is_level)
}

/// `3M 6M` is two tenors here, not one of nine months.
fn is_tenors(list: &str) -> bool {
    let tenor = |item| matches!(Notation::standard(None).when(item), Ok(Some(When::Tenor { .. })));
    list.split_whitespace().all(tenor)
}
