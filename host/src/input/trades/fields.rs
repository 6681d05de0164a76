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

    pub fn option(&self) -> Result<OptionType> {
        self.required("option", Reader::option)
    }

    pub fn expiry(&self) -> Result<f64> {
        self.required("expiry", Reader::time)
    }

    pub fn level(&self, name: &str) -> Result<f64> {
        self.required(name, Reader::level)
    }

    pub fn monitoring(&self, name: &str) -> Result<Monitoring> {
        self.optional(name, Reader::monitoring).map(Option::unwrap_or_default)
    }
}
