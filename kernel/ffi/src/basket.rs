//! Pricing of one trade on several assets, in slices.

use crate::abi::{self, Extensible, UNSET, report};
use crate::book::HslvBook;
use crate::calibration::HslvCarry;
use crate::handle::{self, Site};
use crate::model::HslvModel;
use crate::pricer::{HSLV_SOBOL, HslvEstimate, sampling};
use crate::status::{Failure, HslvError, HslvStatus, require};
use core::ffi::c_void;
use core::mem::offset_of;
use core::ptr::{self, null};
use hslv_kernel::limits::MAX_UNDERLYINGS;
use hslv_kernel::{
    Basket, BasketKind, BasketPricer, Carry, Error, PricingOptions, Simd, Tally, Trade, Underlying,
};

/// The most underlyings of a basket.
pub const HSLV_MAX_UNDERLYINGS: u32 = 32;
const _: () = assert!(HSLV_MAX_UNDERLYINGS as usize == MAX_UNDERLYINGS);

/// The basket's level is the least of the performances.
pub const HSLV_WORST_OF: u32 = 1;
/// It is the greatest.
pub const HSLV_BEST_OF: u32 = 2;
/// It is the sum of each times its weight.
pub const HSLV_WEIGHTED: u32 = 3;

/// One of the assets of a basket. Its performance is its level over `initial`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvUnderlying {
    /// Set by `hslv_underlying_defaults`.
    pub size: usize,
    /// Its own model.
    pub model: HslvModel,
    /// Its level today. Default the model's spot.
    pub spot: f64,
    /// Its level when the trade was struck. Default the model's spot, whatever `spot` is.
    pub initial: f64,
    /// Its weight, which only HSLV_WEIGHTED uses. Default 1.
    pub weight: f64,
    /// For a quanto, minus the FX volatility times the asset's correlation with the price of its
    /// currency in the one that is paid. Default 0.
    pub quanto_drift: f64,
}

unsafe impl Extensible for HslvUnderlying {
    const NAME: &'static str = "HslvUnderlying";
}

impl Default for HslvUnderlying {
    fn default() -> Self {
        let model = HslvModel::default();
        Self { size: 0, model, spot: UNSET, initial: UNSET, weight: 1.0, quanto_drift: 0.0 }
    }
}

/// One trade on several assets, which takes the basket's level for that of its asset. Fields with no
/// stated default must be set. The underlyings are copied. Their models, the book, the matrices and
/// the rates must stay unchanged while a pricer is in use.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvBasket {
    /// Set by `hslv_basket_defaults`.
    pub size: usize,
    /// The book that holds the trade. Only a script can watch a basket continuously.
    pub book: *const HslvBook,
    /// Its position there. Default 0.
    pub trade: usize,
    /// The assets, in the order of a script's S[1], S[2] and so on.
    pub underlyings: *const HslvUnderlying,
    /// Their count, from 1 to HSLV_MAX_UNDERLYINGS.
    pub underlying_count: usize,
    /// The correlations of the assets' Brownian motions: a whole matrix, row by row.
    pub correlation: *const f64,
    /// Its numbers: the square of the count of underlyings.
    pub correlation_count: usize,
    /// The same for the parts of the variances' Brownian motions that are independent of every
    /// asset. Default none, which is `correlation`.
    pub variance_correlation: *const f64,
    /// Its numbers.
    pub variance_correlation_count: usize,
    /// The rates of the currency that is paid, whose dividends are not read. Default none, which is
    /// those of the first underlying.
    pub rates: *const HslvCarry,
    /// Their points.
    pub rate_count: usize,
    /// The years until each path fixes the initial levels. Leave it alone if they are fixed.
    pub struck_in: f64,
    /// HSLV_WORST_OF, HSLV_BEST_OF or HSLV_WEIGHTED.
    pub kind: u64,
    /// Default 1.
    pub seed: u64,
    /// Not 0 to use hedging gains as control variates. Default 1.
    pub variance_reduction: u64,
    /// HSLV_SOBOL, the default, or HSLV_RANDOM.
    pub sampling: u64,
}

// A field in the padding at a struct's end would not change its size, which is its version.
const _: () = {
    assert!(offset_of!(HslvUnderlying, quanto_drift) + 8 == size_of::<HslvUnderlying>());
    assert!(offset_of!(HslvBasket, sampling) + 8 == size_of::<HslvBasket>());
};

unsafe impl Extensible for HslvBasket {
    const NAME: &'static str = "HslvBasket";
}

impl Default for HslvBasket {
    fn default() -> Self {
        let PricingOptions { seed, variance_reduction, .. } = PricingOptions::default();
        Self {
            size: 0,
            book: null(),
            trade: 0,
            underlyings: null(),
            underlying_count: 0,
            correlation: null(),
            correlation_count: 0,
            variance_correlation: null(),
            variance_correlation_count: 0,
            rates: null(),
            rate_count: 0,
            struck_in: UNSET,
            kind: 0,
            seed,
            variance_reduction: variance_reduction.into(),
            sampling: HSLV_SOBOL,
        }
    }
}

impl HslvBasket {
    /// The underlying at a position below their count.
    unsafe fn underlying<'a>(&self, index: usize) -> Result<Underlying<'a>, Failure> {
        // The caller's header sets the array's stride.
        let stride = unsafe { abi::size(self.underlyings) }?;
        let given = unsafe { abi::read(self.underlyings.byte_add(index * stride)) }?;
        require(given.size == stride, "size", "be the same in every underlying")?;
        let mut it = Underlying::new(unsafe { given.model.parse() }?);
        it.spot = abi::given(given.spot).unwrap_or(it.spot);
        it.initial = abi::given(given.initial).unwrap_or(it.initial);
        (it.weight, it.quanto_drift) = (given.weight, given.quanto_drift);
        Ok(it)
    }
}

/// An [`HslvBasket`] whose pointers, counts and codes have been checked.
#[derive(Clone, Copy)]
struct Job {
    /// All but its underlyings.
    basket: Basket<'static>,
    trade: &'static Trade<'static>,
    position: usize,
    options: PricingOptions<'static>,
}

impl Job {
    unsafe fn new(job: &HslvBasket) -> Result<Self, Failure> {
        let is_counted = (1..=MAX_UNDERLYINGS).contains(&job.underlying_count);
        require(is_counted, "underlying_count", "be 1 to 32")?;
        let kind = match u32::try_from(job.kind) {
            Ok(HSLV_WORST_OF) => BasketKind::WorstOf,
            Ok(HSLV_BEST_OF) => BasketKind::BestOf,
            Ok(HSLV_WEIGHTED) => BasketKind::Weighted,
            _ => Err(Failure::Argument("kind", "be HSLV_WORST_OF, HSLV_BEST_OF or HSLV_WEIGHTED"))?,
        };
        let matrix = |first, count, name| {
            let is_square = count == job.underlying_count * job.underlying_count;
            require(is_square, name, "have a row and a column for each underlying")?;
            unsafe { abi::array(first, count, name) }
        };
        let correlation = matrix(job.correlation, job.correlation_count, "correlation")?;
        let mut basket = Basket::new(&[], kind, correlation);
        // A pointer whose count was forgotten must not pass for the default.
        let (first, count) = (job.variance_correlation, job.variance_correlation_count);
        if count != 0 || !first.is_null() {
            basket.variance_correlation = matrix(first, count, "variance_correlation")?;
        }
        if job.rate_count != 0 || !job.rates.is_null() {
            require(job.rate_count != 0, "rate_count", "be set with the rates")?;
            let first = job.rates.cast::<Carry>();
            basket.rates = Some(unsafe { abi::array(first, job.rate_count, "rates") }?);
        }
        basket.struck_in = abi::given(job.struck_in);
        let book = unsafe { handle::get(job.book, "book") }?.0;
        let trade =
            book.get(job.trade).ok_or(Failure::Argument("trade", "be a position in the book"))?;
        let mut options = PricingOptions::default();
        (options.seed, options.sampling) = (job.seed, sampling(job.sampling)?);
        options.variance_reduction = job.variance_reduction != 0;
        Ok(Self { basket, trade, position: job.trade, options })
    }

    fn on<'a>(&self, underlyings: &'a [Underlying<'a>]) -> Basket<'a> {
        let mut basket = self.basket;
        basket.underlyings = underlyings;
        basket
    }
}

/// A trade on a basket, with the sums of the paths run so far. Use it from one thread at a time.
pub struct HslvBasketPricer {
    job: Job,
    /// It borrows the next two. `None` after refused spots, so that no stale price can be read.
    pricer: Option<BasketPricer<'static>>,
    underlyings: *mut [Underlying<'static>],
    plan: *mut [u8],
    tally: Tally,
    paths: u64,
}

const NO_SPOTS: Failure =
    Failure::Argument("the spots", "be set again, since the last were refused");

impl HslvBasketPricer {
    /// Moves the first so many underlyings to the `spots`.
    fn restart(&mut self, spots: &[f64]) -> Result<(), Failure> {
        (self.pricer, self.tally, self.paths) = (None, Tally::default(), 0);
        // SAFETY: their only borrower was dropped above.
        let (underlyings, plan) = unsafe { (&mut *self.underlyings, &mut *self.plan) };
        underlyings.iter_mut().zip(spots).for_each(|(it, &spot)| it.spot = spot);
        let Job { trade, position, options, .. } = self.job;
        let made = BasketPricer::new(self.job.on(underlyings), *trade, options, plan);
        self.pricer = Some(made.map_err(|error| error.about_trade(position))?);
        Ok(())
    }
}

/// Fills in the defaults. `size` is the struct's sizeof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_underlying_defaults(
    underlying: *mut HslvUnderlying,
    size: usize,
) -> HslvStatus {
    unsafe { abi::defaults(underlying, size) }
}

/// Fills in the defaults. `size` is the struct's sizeof.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_defaults(basket: *mut HslvBasket, size: usize) -> HslvStatus {
    unsafe { abi::defaults(basket, size) }
}

/// Checks the pointers, the counts and the models, and gives the memory for a basket's pricer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_pricer_size(
    basket: *const HslvBasket,
    memory_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let basket = abi::read(basket)?;
        let (job, count) = (Job::new(&basket)?, basket.underlying_count);
        let mut underlyings = [basket.underlying(0)?; MAX_UNDERLYINGS];
        let underlyings = underlyings.get_mut(..count).unwrap_or_default();
        for (index, it) in underlyings.iter_mut().enumerate().skip(1) {
            *it = basket.underlying(index)?;
        }
        let fixed = handle::room::<HslvBasketPricer>() + abi::room::<Underlying>(count);
        let plan_bytes = BasketPricer::plan_bytes(&job.on(underlyings));
        abi::put(memory_size, plan_bytes.saturating_add(fixed), "memory_size")
    };
    unsafe { report(error, body) }
}

/// Checks the basket's numbers and the trade, and makes a pricer in `memory`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_pricer_init(
    basket: *const HslvBasket,
    memory: *mut c_void,
    memory_size: usize,
    pricer: *mut *mut HslvBasketPricer,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        abi::put(pricer, ptr::null_mut(), "pricer")?;
        let basket = abi::read(basket)?;
        let (job, mut memory) = (Job::new(&basket)?, abi::buffer(memory, memory_size, "memory")?);
        let site = Site::new(&mut memory)?;
        let underlyings =
            abi::carve(&mut memory, basket.underlying_count, |index| basket.underlying(index))?;
        let plan_bytes = BasketPricer::plan_bytes(&job.on(underlyings));
        let plan = memory.split_off_mut(..plan_bytes).ok_or(Error::BufferTooSmall)?;
        let tally = Tally::default();
        let mut made = HslvBasketPricer { job, pricer: None, underlyings, plan, tally, paths: 0 };
        made.restart(&[])?;
        abi::put(pricer, site.fill(made), "pricer")
    };
    unsafe { report(error, body) }
}

/// Gives the scratch memory that `hslv_basket_pricer_run` needs. It depends on neither the paths nor
/// the spots.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_pricer_scratch_size(
    pricer: *const HslvBasketPricer,
    scratch_size: *mut usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let pricer = handle::get(pricer, "pricer")?.pricer.as_ref().ok_or(NO_SPOTS)?;
        abi::put(scratch_size, pricer.scratch_bytes(), "scratch_size")
    };
    unsafe { report(error, body) }
}

/// Gives each underlying a new spot, and forgets the paths run so far. The initial levels stay, and
/// so do the random numbers, so differences of prices give Greeks. After refused spots, the pricer
/// gives nothing until it gets good ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_pricer_set_spots(
    pricer: *mut HslvBasketPricer,
    spots: *const f64,
    count: usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let state = handle::get_mut(pricer, "pricer")?;
        state.pricer = None;
        require(count == state.underlyings.len(), "spots", "be one for each underlying")?;
        state.restart(abi::array(spots, count, "spots")?)
    };
    unsafe { report(error, body) }
}

/// Simulates the next `paths` paths. The result does not depend on how the paths are sliced.
/// Nothing is kept in `scratch` between calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_pricer_run(
    pricer: *mut HslvBasketPricer,
    paths: u64,
    scratch: *mut c_void,
    scratch_size: usize,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let state = handle::get_mut(pricer, "pricer")?;
        let pricer = state.pricer.as_ref().ok_or(NO_SPOTS)?;
        let scratch = abi::buffer(scratch, scratch_size, "scratch")?;
        let end = state.paths.saturating_add(paths);
        pricer.run(state.paths..end, Simd::detect(), scratch, &mut state.tally)?;
        state.paths = end;
        Ok(())
    };
    unsafe { report(error, body) }
}

/// Gives the present value from the paths run so far, of which there must be at least 64.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hslv_basket_pricer_estimate(
    pricer: *const HslvBasketPricer,
    estimate: *mut HslvEstimate,
    error: *mut HslvError,
) -> HslvStatus {
    let body = || unsafe {
        let (size, state) = (abi::size(estimate)?, handle::get(pricer, "pricer")?);
        let found = state.pricer.as_ref().ok_or(NO_SPOTS)?.estimate(&state.tally)?;
        let (value, std_error, paths) = (found.value, found.std_error, state.paths);
        let rests_on_few_paths = state.tally.rests_on_few_paths().into();
        abi::write(
            estimate,
            size,
            HslvEstimate { size, value, std_error, paths, rests_on_few_paths },
        )
    };
    unsafe { report(error, body) }
}
