//! Trades, with the fields that they have in a trade file.

use crate::abi::{self, Extensible, UNSET};
use crate::handle;
use crate::script::HslvScript;
use crate::status::{Failure, HslvStatus, require};
use core::mem::{replace, take};
use core::ptr::null;
use hslv_kernel::{
    American, Asian, Barrier, Cliquet, Contract, Corridor, Digital, European, ForwardStart, Knock,
    Monitoring, Opening, OptionType, Paid, Rebated, Snowball, StepOption, Touch, Trade,
};

/// Uses option, strike and expiry.
pub const HSLV_EUROPEAN: u32 = 1;
/// Uses option, strike and expiry.
pub const HSLV_DIGITAL: u32 = 2;
/// Uses option, reset, expiry and moneyness.
pub const HSLV_FORWARD_START: u32 = 3;
/// Uses option, strike, expiry, knock, lower and/or upper, the monitoring, the window, rebate and paid.
pub const HSLV_BARRIER: u32 = 4;
/// Uses expiry, lower and/or upper, the monitoring and the window.
pub const HSLV_NO_TOUCH: u32 = 5;
/// Uses expiry, lower and/or upper, the monitoring, the window and paid.
pub const HSLV_ONE_TOUCH: u32 = 6;
/// Uses option, strike, expiry, decay, and lower or upper.
pub const HSLV_STEP: u32 = 7;
/// Uses option, strike, and the schedule for its fixings.
pub const HSLV_ASIAN: u32 = 8;
/// Uses the schedule for its resets, and any of the floors and caps.
pub const HSLV_CLIQUET: u32 = 9;
/// Uses the schedule for its observations, knock_out, knock_in, strike, coupon, and the
/// monitoring for knock_in.
pub const HSLV_SNOWBALL: u32 = 10;
/// Uses script.
pub const HSLV_SCRIPT: u32 = 11;
/// For the grid alone. Uses option, strike, expiry, and the monitoring for its dates of exercise.
pub const HSLV_AMERICAN: u32 = 12;

/// An option that pays above the strike.
pub const HSLV_CALL: u32 = 1;
/// An option that pays below the strike.
pub const HSLV_PUT: u32 = 2;
/// A barrier option that pays only if a level was touched.
pub const HSLV_KNOCK_IN: u32 = 1;
/// A barrier option that pays only if none was.
pub const HSLV_KNOCK_OUT: u32 = 2;
/// Paid as a level is touched.
pub const HSLV_AT_HIT: u32 = 1;
/// Paid at the expiry.
pub const HSLV_AT_EXPIRY: u32 = 2;

/// A trade. Set the fields that its type uses and leave the rest alone, or it is refused.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvTrade {
    /// Set by `hslv_trade_defaults`.
    pub size: usize,
    /// Increasing times: the fixings, resets or observations.
    pub schedule: *const f64,
    /// Their count.
    pub schedule_count: usize,
    /// The times at which levels are watched. Default none: they are watched continuously.
    pub monitoring: *const f64,
    /// Their count.
    pub monitoring_count: usize,
    /// Instead of those times, watch at 1/n, 2/n and so on, and on the last date.
    pub monitoring_per_year: u32,
    /// HSLV_EUROPEAN, or another type.
    pub r#type: u32,
    /// HSLV_CALL or HSLV_PUT.
    pub option: u32,
    /// HSLV_KNOCK_IN or HSLV_KNOCK_OUT.
    pub knock: u32,
    /// Multiplies the payoff. Default 1.
    pub notional: f64,
    /// The strike.
    pub strike: f64,
    /// The last date.
    pub expiry: f64,
    /// When a forward start's strike is set.
    pub reset: f64,
    /// That strike over the asset's level then.
    pub moneyness: f64,
    /// The level below.
    pub lower: f64,
    /// The level above.
    pub upper: f64,
    /// A step option's rate of decay beyond its level, per year.
    pub decay: f64,
    /// The least that one return of a cliquet counts for.
    pub local_floor: f64,
    /// The most that one counts for.
    pub local_cap: f64,
    /// The least that a cliquet pays.
    pub global_floor: f64,
    /// The most that it pays.
    pub global_cap: f64,
    /// The level that ends a snowball.
    pub knock_out: f64,
    /// The level that forfeits its last coupon.
    pub knock_in: f64,
    /// Its coupon per year.
    pub coupon: f64,
    /// Each cash flow is paid this many years later, which may be past the horizon. Default 0.
    pub payment_lag: f64,
    /// For a trade that has begun: the years since its time 0, from which all its times then count.
    pub age: f64,
    /// With an age, what the past has left; docs/embedding.md lists it for each type.
    pub state: *const f64,
    /// Its length.
    pub state_count: usize,
    /// 1 if the state already holds the valuation date's fixings. Default 0: they are the spot.
    pub includes_today: usize,
    /// From `hslv_script_init`.
    pub script: *const HslvScript,
    /// Levels are watched from this time. Default 0.
    pub window_from: f64,
    /// And up to this one. Default the expiry.
    pub window_to: f64,
    /// Paid in the place of an option that is knocked out, or never knocked in. Default 0.
    pub rebate: f64,
    /// HSLV_AT_HIT, the default for a knock-out's rebate, or HSLV_AT_EXPIRY, that for a one-touch.
    pub paid: u64,
}

unsafe impl Extensible for HslvTrade {
    const NAME: &'static str = "HslvTrade";
}

/// Writes what goes through every number that may be left alone.
macro_rules! numbers {
    ($($field:ident)+) => {
        impl Default for HslvTrade {
            fn default() -> Self {
                Self {
                    size: 0,
                    schedule: null(),
                    schedule_count: 0,
                    monitoring: null(),
                    monitoring_count: 0,
                    monitoring_per_year: 0,
                    r#type: 0,
                    option: 0,
                    knock: 0,
                    notional: 1.0,
                    payment_lag: 0.0,
                    state: null(),
                    state_count: 0,
                    includes_today: 0,
                    script: null(),
                    paid: 0,
                    $($field: UNSET),+
                }
            }
        }

        impl HslvTrade {
            /// The first field that is set and was not taken.
            fn leftover(mut self) -> Option<&'static str> {
                let fields = [
                    (self.schedule_count != 0, "schedule"),
                    (self.monitoring_count != 0, "monitoring"),
                    (self.monitoring_per_year != 0, "monitoring_per_year"),
                    (self.option != 0, "option"),
                    (self.knock != 0, "knock"),
                    (!self.script.is_null(), "script"),
                    (self.paid != 0, "paid"),
                    $((optional(&mut self.$field).is_some(), stringify!($field))),+
                ];
                fields.into_iter().find_map(|(set, name)| set.then_some(name))
            }
        }
    };
}
numbers!(strike expiry reset moneyness lower upper decay local_floor local_cap global_floor
    global_cap knock_out knock_in coupon age window_from window_to rebate);

/// Takes a number. If it was left alone, the kernel refuses it by name.
fn number(field: &mut f64) -> f64 {
    replace(field, UNSET)
}

fn optional(field: &mut f64) -> Option<f64> {
    abi::given(number(field))
}

impl HslvTrade {
    pub(crate) unsafe fn resolve<'a>(mut self) -> Result<Trade<'a>, Failure> {
        let plain = unsafe { self.contract() }?;
        let mut trade = Trade::new(self.rebated(plain)?).with_notional(self.notional);
        if self.payment_lag != 0.0 {
            trade = trade.with_payment_lag(self.payment_lag);
        }
        if let Some(age) = optional(&mut self.age) {
            let state = unsafe { abi::array(self.state, self.state_count, "state") }?;
            require(self.includes_today <= 1, "includes_today", "be 0 or 1")?;
            let mut opening = Opening::new(age, state);
            opening.includes_today = self.includes_today == 1;
            trade = trade.with_opening(opening);
        } else {
            require(
                self.state_count == 0 && self.includes_today == 0,
                "age",
                "be set with a state",
            )?;
        }
        match self.leftover() {
            Some(field) => Err(Failure::Argument(field, "be left alone for this type of trade")),
            None => Ok(trade),
        }
    }

    unsafe fn contract<'a>(&mut self) -> Result<Contract<'a>, Failure> {
        Ok(match self.r#type {
            HSLV_EUROPEAN => Contract::European(self.european()?),
            HSLV_DIGITAL => {
                let European { option, strike, expiry } = self.european()?;
                Contract::Digital(Digital { option, strike, expiry })
            }
            HSLV_FORWARD_START => Contract::ForwardStart(ForwardStart {
                option: self.option()?,
                reset: number(&mut self.reset),
                expiry: number(&mut self.expiry),
                moneyness: number(&mut self.moneyness),
            }),
            HSLV_BARRIER => Contract::Barrier(Barrier {
                european: self.european()?,
                knock: match take(&mut self.knock) {
                    HSLV_KNOCK_IN => Knock::In,
                    HSLV_KNOCK_OUT => Knock::Out,
                    _ => Err(Failure::Argument("knock", "be HSLV_KNOCK_IN or HSLV_KNOCK_OUT"))?,
                },
                corridor: unsafe { self.corridor() }?,
            }),
            HSLV_NO_TOUCH | HSLV_ONE_TOUCH => Contract::Touch(Touch {
                expiry: number(&mut self.expiry),
                knock: if self.r#type == HSLV_ONE_TOUCH { Knock::In } else { Knock::Out },
                corridor: unsafe { self.corridor() }?,
            }),
            HSLV_STEP => Contract::Step(StepOption {
                european: self.european()?,
                decay: number(&mut self.decay),
                lower: optional(&mut self.lower),
                upper: optional(&mut self.upper),
            }),
            HSLV_ASIAN => Contract::Asian(Asian {
                option: self.option()?,
                strike: number(&mut self.strike),
                fixings: unsafe { self.schedule() }?,
            }),
            HSLV_CLIQUET => Contract::Cliquet(Cliquet {
                resets: unsafe { self.schedule() }?,
                local_floor: optional(&mut self.local_floor),
                local_cap: optional(&mut self.local_cap),
                global_floor: optional(&mut self.global_floor),
                global_cap: optional(&mut self.global_cap),
            }),
            HSLV_SNOWBALL => Contract::Snowball(Snowball {
                observations: unsafe { self.schedule() }?,
                knock_out: number(&mut self.knock_out),
                knock_in: number(&mut self.knock_in),
                strike: number(&mut self.strike),
                coupon: number(&mut self.coupon),
                knock_in_monitoring: unsafe { self.monitoring() }?,
            }),
            HSLV_AMERICAN => {
                Contract::American(American::new(self.european()?, unsafe { self.monitoring() }?))
            }
            HSLV_SCRIPT => Contract::Script(
                unsafe { handle::get(replace(&mut self.script, null()), "script") }?.0,
            ),
            _ => Err(Failure::Argument("type", "be HSLV_EUROPEAN or another type in hslv.h"))?,
        })
    }

    /// Adds a barrier's or a touch's window, rebate and time of payment, if it has any.
    fn rebated<'a>(&mut self, plain: Contract<'a>) -> Result<Contract<'a>, Failure> {
        let mut rebated = match plain {
            Contract::Barrier(barrier) => {
                let mut rebated = Rebated::barrier(barrier);
                rebated.rebate = optional(&mut self.rebate).unwrap_or(0.0);
                let paid = self.paid()?;
                let is_possible = barrier.knock == Knock::Out || paid != Some(Paid::AtHit);
                require(is_possible, "paid", "be HSLV_AT_EXPIRY for a knock-in")?;
                rebated.rebate_paid = paid.unwrap_or(Paid::AtHit);
                rebated
            }
            Contract::Touch(touch) if touch.knock == Knock::In => match self.paid()? {
                Some(Paid::AtHit) => Rebated::paid_at_hit(touch.expiry, touch.corridor),
                _ => Rebated::touch(touch),
            },
            Contract::Touch(touch) => Rebated::touch(touch),
            _ => return Ok(plain),
        };
        let (from, to) = (optional(&mut self.window_from), optional(&mut self.window_to));
        rebated.window = [from.unwrap_or(0.0), to.unwrap_or(rebated.expiry)];
        let is_plain = from.or(to).is_none() && rebated.rebate == 0.0;
        Ok(if is_plain { plain } else { Contract::Rebated(rebated) })
    }

    fn paid(&mut self) -> Result<Option<Paid>, Failure> {
        match u32::try_from(take(&mut self.paid)) {
            Ok(0) => Ok(None),
            Ok(HSLV_AT_HIT) => Ok(Some(Paid::AtHit)),
            Ok(HSLV_AT_EXPIRY) => Ok(Some(Paid::AtExpiry)),
            _ => Err(Failure::Argument("paid", "be HSLV_AT_HIT or HSLV_AT_EXPIRY")),
        }
    }

    fn option(&mut self) -> Result<OptionType, Failure> {
        match take(&mut self.option) {
            HSLV_CALL => Ok(OptionType::Call),
            HSLV_PUT => Ok(OptionType::Put),
            _ => Err(Failure::Argument("option", "be HSLV_CALL or HSLV_PUT")),
        }
    }

    fn european(&mut self) -> Result<European, Failure> {
        let (strike, expiry) = (number(&mut self.strike), number(&mut self.expiry));
        Ok(European { option: self.option()?, strike, expiry })
    }

    unsafe fn schedule<'a>(&mut self) -> Result<&'a [f64], Failure> {
        unsafe { abi::array(self.schedule, take(&mut self.schedule_count), "schedule") }
    }

    unsafe fn monitoring<'a>(&mut self) -> Result<Monitoring<'a>, Failure> {
        let (count, per_year) =
            (take(&mut self.monitoring_count), take(&mut self.monitoring_per_year));
        if count == 0 && self.monitoring.is_null() {
            return Ok(if per_year == 0 {
                Monitoring::Continuous
            } else {
                Monitoring::PerYear(per_year)
            });
        }
        require(per_year == 0, "monitoring_per_year", "be left alone when times are given")?;
        Ok(Monitoring::Dates(unsafe { abi::array(self.monitoring, count, "monitoring") }?))
    }

    unsafe fn corridor<'a>(&mut self) -> Result<Corridor<'a>, Failure> {
        let (lower, upper) = (optional(&mut self.lower), optional(&mut self.upper));
        Ok(Corridor { lower, upper, monitoring: unsafe { self.monitoring() }? })
    }
}

/// Fills in the defaults. `size` is the struct's sizeof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_trade_defaults(trade: *mut HslvTrade, size: usize) -> HslvStatus {
    unsafe { abi::defaults(trade, size) }
}
