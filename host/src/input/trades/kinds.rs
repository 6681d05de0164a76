//! The types of trade: one row for each, with its fields and the contract that they make.

use super::fields::Fields;
use super::reader::Reader;
use super::scripted;
use super::value::Value;
use crate::failure::Result;
use crate::trade::contract::Contract;

pub(super) struct Kind {
    pub name: &'static str,
    /// Beside those that every trade has.
    pub fields: &'static str,
    pub read: fn(&Fields<'_>) -> Result<Contract>,
}

pub(super) const KINDS: &[Kind] = &[
    Kind {
        name: "european",
        fields: "option strike expiry",
        read: |f| {
            Ok(Contract::European {
                option: f.option()?,
                strike: f.level("strike")?,
                expiry: f.expiry()?,
            })
        },
    },
    Kind {
        name: "american",
        fields: "option strike expiry exercise",
        read: |f| {
            Ok(Contract::American {
                option: f.option()?,
                strike: f.level("strike")?,
                expiry: f.expiry()?,
                exercise: f.monitoring("exercise")?,
            })
        },
    },
    Kind {
        name: "digital",
        fields: "option strike expiry",
        read: |f| {
            Ok(Contract::Digital {
                option: f.option()?,
                strike: f.level("strike")?,
                expiry: f.expiry()?,
            })
        },
    },
    Kind {
        name: "forward_start",
        fields: "option reset expiry moneyness",
        read: |f| {
            Ok(Contract::ForwardStart {
                option: f.option()?,
                reset: f.required("reset", Reader::time)?,
                expiry: f.expiry()?,
                moneyness: f.required("moneyness", Reader::ratio)?,
            })
        },
    },
    Kind {
        name: "barrier",
        fields: "option strike expiry knock lower upper monitoring rebate rebate_paid window touched",
        read: |f| {
            Ok(Contract::Barrier {
                option: f.option()?,
                strike: f.level("strike")?,
                expiry: f.expiry()?,
                knock: f.required("knock", Reader::knock)?,
                lower: f.optional("lower", Reader::level)?,
                upper: f.optional("upper", Reader::level)?,
                monitoring: f.monitoring("monitoring")?,
            })
        },
    },
    Kind {
        name: "no_touch",
        fields: "expiry lower upper monitoring window touched",
        read: |f| {
            Ok(Contract::NoTouch {
                expiry: f.expiry()?,
                lower: f.optional("lower", Reader::level)?,
                upper: f.optional("upper", Reader::level)?,
                monitoring: f.monitoring("monitoring")?,
            })
        },
    },
    Kind {
        name: "one_touch",
        fields: "expiry lower upper monitoring window paid touched",
        read: |f| {
            Ok(Contract::OneTouch {
                expiry: f.expiry()?,
                lower: f.optional("lower", Reader::level)?,
                upper: f.optional("upper", Reader::level)?,
                monitoring: f.monitoring("monitoring")?,
            })
        },
    },
    Kind {
        name: "step",
        fields: "option strike expiry decay lower upper",
        read: |f| {
            Ok(Contract::Step {
                option: f.option()?,
                strike: f.level("strike")?,
                expiry: f.expiry()?,
                decay: f.required("decay", Reader::ratio)?,
                lower: f.optional("lower", Reader::level)?,
                upper: f.optional("upper", Reader::level)?,
            })
        },
    },
    Kind {
        name: "asian",
        fields: "option strike fixings",
        read: |f| {
            Ok(Contract::Asian {
                option: f.option()?,
                strike: f.level("strike")?,
                fixings: f.required("fixings", Reader::schedule)?,
            })
        },
    },
    Kind {
        name: "cliquet",
        fields: "resets local_floor local_cap global_floor global_cap",
        read: |f| {
            Ok(Contract::Cliquet {
                resets: f.required("resets", Reader::schedule)?,
                local_floor: f.optional("local_floor", Reader::ratio)?,
                local_cap: f.optional("local_cap", Reader::ratio)?,
                global_floor: f.optional("global_floor", Reader::ratio)?,
                global_cap: f.optional("global_cap", Reader::ratio)?,
            })
        },
    },
    Kind {
        name: "snowball",
        fields: "observations knock_out knock_in strike coupon knock_in_monitoring touched",
        read: |f| {
            let varies =
                |name| f.optional(name, |reader, value| reader.numbers(value, Reader::ratio));
            let is_list = |name| {
                f.values
                    .iter()
                    .any(|(field, value)| *field == name && matches!(value, Value::List(_)))
            };
            if ["knock_out", "coupon"].into_iter().any(|name| {
                is_list(name) || !matches!(varies(name), Ok(Some(list)) if list.len() == 1)
            }) {
                return scripted::product("snowball", f);
            }
            Ok(Contract::Snowball {
                observations: f.required("observations", Reader::schedule)?,
                knock_out: f.level("knock_out")?,
                knock_in: f.level("knock_in")?,
                strike: f.level("strike")?,
                coupon: f.required("coupon", Reader::ratio)?,
                knock_in_monitoring: f.monitoring("knock_in_monitoring")?,
            })
        },
    },
    Kind {
        name: "autocall",
        fields: "observations knock_out coupon knock_in knock_in_monitoring strike coupon_barrier \
                 memory final_coupon max_loss principal touched",
        read: |f| scripted::product("autocall", f),
    },
    Kind {
        name: "tarf",
        fields: "option strike fixings target leverage last_payment",
        read: |f| scripted::product("tarf", f),
    },
    Kind {
        name: "accumulator",
        fields: "option strike fixings knock_out leverage",
        read: |f| scripted::product("accumulator", f),
    },
    Kind {
        name: "variance_swap",
        fields: "fixings strike cap annualisation",
        read: |f| scripted::product("variance_swap", f),
    },
    Kind {
        name: "volatility_swap",
        fields: "fixings strike cap annualisation",
        read: |f| scripted::product("volatility_swap", f),
    },
    Kind { name: "script", fields: "script file parameters touched", read: scripted::script },
];
