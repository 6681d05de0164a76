//! The types of trade. A product's fields are its script's parameters, and each other type has a row.

use std::sync::LazyLock;

use super::fields::Fields;
use super::reader::Reader;
use super::scripted;
use crate::failure::Result;
use crate::trade::contract::Contract;
use crate::trade::script::{PRODUCTS, Script, syntax};

type Read = fn(&Fields<'_>) -> Result<Contract>;

pub(super) struct Kind {
    pub name: &'static str,
    /// Beside those that every trade has.
    pub fields: Vec<String>,
    /// `None` for a product.
    read: Option<Read>,
}

pub(super) static KINDS: LazyLock<Vec<Kind>> = LazyLock::new(|| {
    let rows = ROWS.iter().map(|&(name, fields, read)| Kind {
        name,
        fields: fields.split(' ').map(String::from).collect(),
        read: Some(read),
    });
    let products = PRODUCTS.into_iter().map(|(name, _)| {
        let script = Script::product(name).expect("a product's script is sound");
        let is_monitored = script.declarations().any(|it| it.kind == syntax::Kind::Monitoring);
        let fields =
            script.declarations().map(|it| it.name()).chain(is_monitored.then_some("touched"));
        Kind { name, fields: fields.map(String::from).collect(), read: None }
    });
    rows.chain(products).collect()
});

impl Kind {
    pub fn read(&self, fields: &Fields<'_>) -> Result<Contract> {
        self.read.map_or_else(|| scripted::product(self.name, fields), |read| read(fields))
    }
}

/// Each type's name, its fields, and the contract that they make.
const ROWS: &[(&str, &str, Read)] = &[
    ("european", "option strike expiry", |f| {
        f.vanilla().map(|(option, strike, expiry)| Contract::European { option, strike, expiry })
    }),
    ("american", "option strike expiry exercise", |f| {
        let (option, strike, expiry) = f.vanilla()?;
        Ok(Contract::American { option, strike, expiry, exercise: f.monitoring("exercise")? })
    }),
    ("digital", "option strike expiry", |f| {
        f.vanilla().map(|(option, strike, expiry)| Contract::Digital { option, strike, expiry })
    }),
    ("barrier", BARRIER, |f| {
        let ((option, strike, expiry), knock) = (f.vanilla()?, f.required("knock", Reader::knock)?);
        let ([lower, upper], monitoring) = (f.corridor()?, f.monitoring("monitoring")?);
        Ok(Contract::Barrier { option, strike, expiry, knock, lower, upper, monitoring })
    }),
    ("no_touch", "expiry lower upper monitoring window touched", |f| {
        let (expiry, [lower, upper]) = (f.expiry()?, f.corridor()?);
        Ok(Contract::NoTouch { expiry, lower, upper, monitoring: f.monitoring("monitoring")? })
    }),
    ("one_touch", "expiry lower upper monitoring window paid touched", |f| {
        let (expiry, [lower, upper]) = (f.expiry()?, f.corridor()?);
        Ok(Contract::OneTouch { expiry, lower, upper, monitoring: f.monitoring("monitoring")? })
    }),
    ("step", "option strike expiry decay lower upper", |f| {
        let ((option, strike, expiry), [lower, upper]) = (f.vanilla()?, f.corridor()?);
        let decay = f.required("decay", Reader::ratio)?;
        Ok(Contract::Step { option, strike, expiry, decay, lower, upper })
    }),
    ("script", "script file parameters touched", scripted::script),
];
const BARRIER: &str =
    "option strike expiry knock lower upper monitoring rebate rebate_paid window touched";
