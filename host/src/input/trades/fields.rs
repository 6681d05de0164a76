//! The named values of one trade, each converted when it is asked for.

use hslv_kernel::OptionType;

use super::reader::Reader;
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::trade::monitoring::Monitoring;

pub(super) struct Fields<'a> {
    pub values: Vec<(&'static str, &'a Value)>,
    pub reader: &'a Reader<'a>,
}

impl<'a> Fields<'a> {
    pub fn optional<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&Reader<'a>, &Value) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.values.iter().find(|&&(field, _)| field == name) {
            None | Some((_, Value::Null)) => Ok(None),
            Some((_, value)) => self.reader.field(name, || convert(self.reader, value).map(Some)),
        }
    }

    pub fn required<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&Reader<'a>, &Value) -> Result<T>,
    ) -> Result<T> {
        self.optional(name, convert)?.ok_or_else(|| Failure::input(format!("{name}: missing")))
    }

    /// An option's side, strike and expiry.
    pub fn vanilla(&self) -> Result<(OptionType, f64, f64)> {
        let option = self.required("option", Reader::option)?;
        Ok((option, self.required("strike", Reader::level)?, self.expiry()?))
    }

    pub fn expiry(&self) -> Result<f64> {
        self.required("expiry", Reader::time)
    }

    pub fn corridor(&self) -> Result<[Option<f64>; 2]> {
        Ok([self.optional("lower", Reader::level)?, self.optional("upper", Reader::level)?])
    }

    pub fn monitoring(&self, name: &str) -> Result<Monitoring> {
        Ok(self.optional(name, Reader::monitoring)?.unwrap_or(Monitoring::Continuous))
    }
}
