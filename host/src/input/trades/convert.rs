//! From a field's value to a number, a time or a schedule.

use hslv_kernel::{Knock, OptionType, Paid};

use super::library::Library;
use super::rule::business_days;
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::{Notation, Number, TimeUnit, When};
use crate::market::date::Date;
use crate::text::{key, plain, quoted};
use crate::trade::calendar::{Holidays, MAX_DATES};
use crate::trade::monitoring::Monitoring;

/// What it takes to read one file's values.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub holidays: &'a Holidays,
    pub scripts: &'a Library<'a>,
    pub notation: Notation,
    pub today: Option<Date>,
}

impl Reader<'_> {
    /// An amount or a level, which `100%` is not.
    pub fn amount(&self, value: &Value) -> Result<f64> {
        match self.number(value)? {
            Number { value, percent: false } => Ok(value),
            _ => Err(expected("a number in the asset's units", value)),
        }
    }

    /// A decimal, or a percentage with its sign.
    pub fn ratio(&self, value: &Value) -> Result<f64> {
        Ok(self.number(value)?.fraction(false))
    }

    fn number(&self, value: &Value) -> Result<Number> {
        let number = match value {
            Value::Whole(number) => Some(Number { value: *number as f64, percent: false }),
            Value::Number(number) if number.is_finite() => {
                Some(Number { value: *number, percent: false })
            }
            Value::Text(text) => self.notation.number(text)?,
            _ => None,
        };
        number.ok_or_else(|| expected("a finite number", value))
    }

    /// Years, from years, a tenor or a date.
    pub fn time(&self, value: &Value) -> Result<f64> {
        Ok(self.when(value)?.years(self.today.map(Into::into), TimeUnit::Years)?)
    }

    pub fn when(&self, value: &Value) -> Result<When> {
        let when = match value {
            Value::Text(text) => {
                match plain(text).strip_prefix('-').map(|rest| self.notation.when(rest)) {
                    Some(Ok(Some(When::Tenor { months, days }))) => {
                        Some(When::Tenor { months: -months, days: -days })
                    }
                    Some(Ok(Some(When::Years(years)))) => Some(When::Years(-years)),
                    _ => self.notation.when(text)?,
                }
            }
            _ => self.amount(value).ok().map(When::from_number),
        };
        when.ok_or_else(|| expected("years, a tenor or a date", value))
    }

    /// A length of time, in years.
    pub fn lag(&self, value: &Value) -> Result<f64> {
        match business_days(value).map_or_else(|| self.when(value).map(Some), |_| Ok(None))? {
            None | Some(When::At(_)) => {
                Err(expected("years, or a tenor in calendar days such as 2D", value))
            }
            Some(when) => Ok(when.years(None, TimeUnit::Years)?),
        }
    }

    pub fn window(&self, value: &Value) -> Result<[f64; 2]> {
        let times = if matches!(value, Value::Map(_)) { Vec::new() } else { self.schedule(value)? };
        times.try_into().map_err(|_| expected("two times, [from, to]", value))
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

    pub fn flag(&self, value: &Value) -> Result<bool> {
        match (word(value).as_str(), self.amount(value).ok()) {
            (_, Some(1.0)) | ("true" | "yes" | "y", _) => Ok(true),
            (_, Some(0.0)) | ("false" | "no" | "n", _) => Ok(false),
            _ => Err(expected("true or false", value)),
        }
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
                    "an object here has the one field per_year, or from, to and every",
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

/// A keyword without its case and punctuation.
pub(super) fn word(value: &Value) -> String {
    if let Value::Text(text) = value { key(text) } else { String::new() }
}

pub(super) fn expected(what: &str, found: &Value) -> Failure {
    Failure::input(format!("expected {what}, found {found}"))
}
