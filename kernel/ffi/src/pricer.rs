//! Pricing, in slices.

use crate::abi::{self, Extensible, report};
use crate::book::HslvBook;
use crate::handle::{self, Site};
use crate::model::HslvModel;
use crate::status::{Failure, HslvError, HslvStatus, require};
use core::ffi::c_void;
use core::mem::offset_of;
use core::ptr;
use hslv_kernel::internals::tallies_per_trade;
use hslv_kernel::{
    BLOCK, Error, Model, Pricer, PricingOptions, Quantity, Sampling, Simd, Tally, Trade,
};

/// Every slice of paths but the last is a multiple of this.
pub const HSLV_BLOCK: u32 = 256;
const _: () = assert!(HSLV_BLOCK as usize == BLOCK);

/// The present value.
pub const HSLV_PRICE: u32 = 0;
/// Its derivative in the spot, with the leverage held as a function of the asset's level.
pub const HSLV_DELTA: u32 = 1;
/// Its second derivative in the spot, likewise.
pub const HSLV_GAMMA: u32 = 2;
/// (The price under `vega_up` - the price under `vega_down`) / `vega_distance`.
pub const HSLV_VEGA: u32 = 3;

/// Scrambled Sobol points spread the paths evenly, which leaves less noise.
pub const HSLV_SOBOL: u64 = 0;
/// Every path is independent of the others.
pub const HSLV_RANDOM: u64 = 1;

pub(crate) fn sampling(code: u64) -> Result<Sampling, Failure> {
    match code {
        HSLV_SOBOL => Ok(Sampling::Sobol),
        HSLV_RANDOM => Ok(Sampling::Random),
        _ => Err(Failure::Argument("sampling", "be HSLV_SOBOL or HSLV_RANDOM")),
    }
}

/// What a pricer prices, and how. The models and the book must stay unchanged while it is in use.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvPricing {
    /// Set by `hslv_pricing_defaults`.
    pub size: usize,
    /// The trades.
    pub book: *const HslvBook,
    /// The model.
    pub model: HslvModel,
    /// For vega, a model that differs in its leverage alone. Default none. It turns `greeks` on.
    pub vega_up: HslvModel,
    /// The model on the other side.
    pub vega_down: HslvModel,
    /// The shift in volatility between those two.
    pub vega_distance: f64,
    /// Default 1.
    pub seed: u64,
    /// Use hedging gains as control variates. Default true.
    pub variance_reduction: bool,
    /// Also estimate delta and gamma, which triples the work. Default false.
    pub greeks: bool,
    /// Never read: it was padding in release 0.1, whose callers leave it unset.
    pub reserved: [u8; 6],
    /// Not 0 to make the Greeks' errors cover their bias, and jumps in a payoff add far less noise to
    /// them. It takes more memory and time. Default 0.
    pub refined_greeks: u64,
    /// HSLV_SOBOL, the default, or HSLV_RANDOM.
    pub sampling: u64,
}

// A field in the padding at a struct's end would not change its size, which is its version.
const _: () = assert!(offset_of!(HslvPricing, sampling) + 8 == size_of::<HslvPricing>());

unsafe impl Extensible for HslvPricing {
    const NAME: &'static str = "HslvPricing";
}

impl Default for HslvPricing {
    fn default() -> Self {
        let PricingOptions { seed, variance_reduction, greeks, .. } = PricingOptions::default();
        let [model, vega_up, vega_down] = [HslvModel::default(); 3];
        let (size, book, vega_distance) = (0, ptr::null(), 0.0);
        Self {
            size,
            book,
            model,
            vega_up,
            vega_down,
            vega_distance,
            seed,
            variance_reduction,
            greeks,
            reserved: [0; 6],
            refined_greeks: 0,
            sampling: HSLV_SOBOL,
        }
    }
}

/// A Monte Carlo estimate.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvEstimate {
    /// Set this to the struct's sizeof.
    pub size: usize,
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The paths behind it.
    pub paths: u64,
    /// 1 if a few paths, or none, carry its variance, so that `std_error` bounds nothing; else 0.
    pub rests_on_few_paths: u64,
}

unsafe impl Extensible for HslvEstimate {
    const NAME: &'static str = "HslvEstimate";
}

/// An [`HslvPricing`] that has been checked.
#[derive(Clone, Copy)]
struct Job {
    model: Model<'static>,
    book: &'static [Trade<'static>],
    options: PricingOptions<'static>,
    tallies: usize,
    plan_bytes: usize,
}

impl Job {
    unsafe fn new(pricing: *const HslvPricing) -> Result<Self, Failure> {
        let pricing = unsafe { abi::read(pricing) }?;
        let HslvPricing { vega_up: up, vega_down: down, vega_distance: distance, .. } = pricing;
        let (model, book) =
            unsafe { (pricing.model.parse()?, handle::get(pricing.book, "book")?.0) };
        let mut options = PricingOptions::default();
        (options.seed, options.greeks) = (pricing.seed, pricing.greeks);
        options.variance_reduction = pricing.variance_reduction;
        options.refined_greeks = pricing.refined_greeks != 0;
        options.sampling = sampling(pricing.sampling)?;
        if !up.bytes.is_null() || !down.bytes.is_null() {
            require(up.length > 0 && down.length > 0, "vega_up and vega_down", "both be given")?;
            options = unsafe { options.with_vega(up.parse()?, down.parse()?, distance) };
        }
        let (tallies, plan_bytes) =
            (book.len() * tallies_per_trade(&options), Pricer::plan_bytes(&model, book)?);
        Ok(Self { model, book, options, tallies, plan_bytes })
    }
}

/// A book on a model, with the sums of the paths run so far. Use it from one thread at a time.
pub struct HslvPricer {
    job: Job,
    /// It borrows `plan`. `None` after a refused spot, so that no stale price can be read.
    pricer: Option<Pricer<'static>>,
    plan: *mut [u8],
    tallies: &'static mut [Tally],
    paths: u64,
}

const NO_SPOT: Failure = Failure::Argument("the spot", "be set again, since the last was refused");

impl HslvPricer {
    fn restart(&mut self, spot: Option<f64>) -> Result<(), Failure> {
        (self.pricer, self.paths) = (None, 0);
        self.tallies.fill(Tally::default());
        let Job { model, book, mut options, .. } = self.job;
        options.spot = spot;
        // SAFETY: the only borrower of the plan was dropped above.
        self.pricer = Some(Pricer::new(model, book, options, unsafe { &mut *self.plan })?);
        Ok(())
    }
}

/// Fills in the defaults. `size` is the struct's sizeof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricing_defaults(
    pricing: *mut HslvPricing,
    size: usize,
) -> HslvStatus {
    unsafe { abi::defaults(pricing, size) }
}

/// Checks the model and the trades, and gives the memory for their pricer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricer_size(
    pricing: *const HslvPricing,
    memory_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let job = Job::new(pricing)?;
        let fixed = handle::room::<HslvPricer>() + job.plan_bytes;
        abi::put(memory_size, abi::room::<Tally>(job.tallies).saturating_add(fixed), "memory_size")
    };
    unsafe { report(error, body) }
}

/// Makes a pricer in `memory`, at the model's spot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricer_init(
    pricing: *const HslvPricing,
    memory: *mut c_void,
    memory_size: usize,
    pricer: *mut *mut HslvPricer,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(pricer, ptr::null_mut(), "pricer")?;
        let (job, mut memory) = (Job::new(pricing)?, abi::buffer(memory, memory_size, "memory")?);
        let site = Site::new(&mut memory)?;
        let plan = memory.split_off_mut(..job.plan_bytes).ok_or(Error::BufferTooSmall)?;
        let tallies = abi::carve(&mut memory, job.tallies, |_| Ok(Tally::default()))?;
        let mut made = HslvPricer { job, pricer: None, plan, tallies, paths: 0 };
        made.restart(None)?;
        abi::put(pricer, site.fill(made), "pricer")
    };
    unsafe { report(error, body) }
}

/// Gives the scratch memory with which `hslv_pricer_run` is fastest at the current spot. A run
/// accepts less, down to what one trade needs, and gives the same bits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricer_scratch_size(
    pricer: *const HslvPricer,
    scratch_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let pricer = handle::get(pricer, "pricer")?.pricer.as_ref().ok_or(NO_SPOT)?;
        abi::put(scratch_size, pricer.scratch_bytes(), "scratch_size")
    };
    unsafe { report(error, body) }
}

/// Moves the spot, and forgets the paths run so far. The leverage stays the same function of the
/// asset's level. After a refused spot, the pricer gives nothing until it gets a good one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricer_set_spot(
    pricer: *mut HslvPricer,
    spot: f64,
    error: *mut HslvError,
) -> HslvStatus {
    unsafe { report(error, || handle::get_mut(pricer, "pricer")?.restart(Some(spot))) }
}

/// Simulates the next `paths` paths. The results do not depend on how the paths are sliced.
/// Nothing is kept in `scratch` between calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricer_run(
    pricer: *mut HslvPricer,
    paths: u64,
    scratch: *mut c_void,
    scratch_size: usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let state = handle::get_mut(pricer, "pricer")?;
        let pricer = state.pricer.as_ref().ok_or(NO_SPOT)?;
        let scratch = abi::buffer(scratch, scratch_size, "scratch")?;
        let end = state.paths.saturating_add(paths);
        pricer.run(state.paths..end, Simd::detect(), scratch, state.tallies)?;
        state.paths = end;
        Ok(())
    };
    unsafe { report(error, body) }
}

/// Gives HSLV_PRICE or a Greek for the trade at a position in the book, from the paths run so
/// far, of which there must be at least 64.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_pricer_estimate(
    pricer: *const HslvPricer,
    trade: usize,
    quantity: u32,
    estimate: *mut HslvEstimate,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let quantity = match quantity {
            HSLV_PRICE => Quantity::Price,
            HSLV_DELTA => Quantity::Delta,
            HSLV_GAMMA => Quantity::Gamma,
            HSLV_VEGA => Quantity::Vega,
            _ => Err(Failure::Argument("quantity", "be HSLV_PRICE or a Greek in hslv.h"))?,
        };
        let (size, state) = (abi::size(estimate)?, handle::get(pricer, "pricer")?);
        let found =
            state.pricer.as_ref().ok_or(NO_SPOT)?.estimate(trade, quantity, state.tallies)?;
        let (value, std_error, paths) = (found.value, found.std_error, state.paths);
        let each = state.job.tallies.checked_div(state.job.book.len()).unwrap_or(0);
        let tally = state.tallies.get(trade * each + quantity as usize);
        let rests_on_few_paths = tally.is_some_and(Tally::rests_on_few_paths).into();
        abi::write(
            estimate,
            size,
            HslvEstimate { size, value, std_error, paths, rests_on_few_paths },
        )
    };
    unsafe { report(error, body) }
}
