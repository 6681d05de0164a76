// The C interface of hslv. See docs/c.md. Made by `tests/c.sh --write-header`; do not edit.
//
// - The library allocates nothing and has no global state. Memory may have any alignment, and
//   two buffers must not overlap. There is nothing to close: reuse the memory when done.
// - An `_init` function makes a handle in your memory, which must then stay where it is. A copy of
//   that memory is refused. What a handle borrows must stay unchanged, which is not checked.
// - A struct that begins with `size` may grow in later releases. Fill an input with its
//   `_defaults` function; in an output, set `size` to its sizeof.
// - `error` may be NULL. Other null pointers are refused, unless their count is 0.
// - docs/c.md gives the stack that each call needs.
// - Times are in years. Rates and volatilities are decimals.

#ifndef HSLV_H
#define HSLV_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Backward Euler on the square root of the variance.
#define HSLV_SCHEME_BACKWARD 0

// Truncated Euler on the square root of the variance.
#define HSLV_SCHEME_TRUNCATED 1

// Euler on the variance. It is biased where Feller's condition fails.
#define HSLV_SCHEME_EULER 2

// The exact noncentral chi-squared transition.
#define HSLV_SCHEME_AES 3

// Andersen's quadratic-exponential scheme.
#define HSLV_SCHEME_QE 4

// The backward scheme takes the root of its quadratic.
#define HSLV_SOLVER_CLOSED_FORM 0

// The backward scheme uses Newton's method.
#define HSLV_SOLVER_NEWTON 1

// Paths in double precision.
#define HSLV_PRECISION_F64 0

// Paths in single precision.
#define HSLV_PRECISION_F32 1

// The usual nodes of a calibration along the asset. Any multiple of 8 from 16 will do.
#define HSLV_ASSET_NODES 384

// The usual nodes along the variance. Any multiple of 16 will do.
#define HSLV_VARIANCE_NODES 48

// Every slice of paths but the last is a multiple of this.
#define HSLV_BLOCK 256

// The present value.
#define HSLV_PRICE 0

// Its derivative in the spot, with the leverage held as a function of the asset's level.
#define HSLV_DELTA 1

// Its second derivative in the spot, likewise.
#define HSLV_GAMMA 2

// (The price under `vega_up` - the price under `vega_down`) / `vega_distance`.
#define HSLV_VEGA 3

// Scrambled Sobol points spread the paths evenly, which leaves less noise.
#define HSLV_SOBOL 0

// Every path is independent of the others.
#define HSLV_RANDOM 1

// Uses option, strike and expiry.
#define HSLV_EUROPEAN 1

// Uses option, strike and expiry.
#define HSLV_DIGITAL 2

// Uses option, reset, expiry and moneyness.
#define HSLV_FORWARD_START 3

// Uses option, strike, expiry, knock, lower and/or upper, the monitoring, the window, rebate and paid.
#define HSLV_BARRIER 4

// Uses expiry, lower and/or upper, the monitoring and the window.
#define HSLV_NO_TOUCH 5

// Uses expiry, lower and/or upper, the monitoring, the window and paid.
#define HSLV_ONE_TOUCH 6

// Uses option, strike, expiry, decay, and lower or upper.
#define HSLV_STEP 7

// Uses option, strike, and the schedule for its fixings.
#define HSLV_ASIAN 8

// Uses the schedule for its resets, and any of the floors and caps.
#define HSLV_CLIQUET 9

// Uses the schedule for its observations, knock_out, knock_in, strike, coupon, and the
// monitoring for knock_in.
#define HSLV_SNOWBALL 10

// Uses script.
#define HSLV_SCRIPT 11

// For the grid alone. Uses option, strike, expiry, and the monitoring for its dates of exercise.
#define HSLV_AMERICAN 12

// An option that pays above the strike.
#define HSLV_CALL 1

// An option that pays below the strike.
#define HSLV_PUT 2

// A barrier option that pays only if a level was touched.
#define HSLV_KNOCK_IN 1

// A barrier option that pays only if none was.
#define HSLV_KNOCK_OUT 2

// Paid as a level is touched.
#define HSLV_AT_HIT 1

// Paid at the expiry.
#define HSLV_AT_EXPIRY 2

// The release that this header comes from is MAJOR.MINOR.PATCH.
#define HSLV_VERSION_MAJOR 0

// Its second part.
#define HSLV_VERSION_MINOR 3

// Its third.
#define HSLV_VERSION_PATCH 0

// The same as one number, which grows with each release.
#define HSLV_VERSION (((HSLV_VERSION_MAJOR * 1000000) + (HSLV_VERSION_MINOR * 1000)) + HSLV_VERSION_PATCH)

// The most underlyings of a basket.
#define HSLV_MAX_UNDERLYINGS 32

// The basket's level is the least of the performances.
#define HSLV_WORST_OF 1

// It is the greatest.
#define HSLV_BEST_OF 2

// It is the sum of each times its weight.
#define HSLV_WEIGHTED 3

// The tick is outside what the cache covers, or at or past the trade's next date.
#define HSLV_CACHE_STALE 0

// The reading has figures.
#define HSLV_CACHE_LIVE 1

// The spot is at or beyond a level that the trade watches continuously.
#define HSLV_CACHE_HIT 2

// How a call ended. Later releases may add codes.
enum HslvStatus
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // Done.
  HSLV_STATUS_OK = 0,
  // An input is null, out of range or not finite.
  HSLV_STATUS_BAD_ARGUMENT = 1,
  // A trade is not valid.
  HSLV_STATUS_BAD_TRADE = 2,
  // A trade ends after the model's last step.
  HSLV_STATUS_PAST_HORIZON = 3,
  // A buffer is smaller than its size query said.
  HSLV_STATUS_BUFFER_TOO_SMALL = 4,
  // The bytes are not a model file.
  HSLV_STATUS_NOT_A_MODEL = 5,
  // The model file comes from a later release.
  HSLV_STATUS_MODEL_NEWER = 6,
  // The model file ends early.
  HSLV_STATUS_MODEL_TRUNCATED = 7,
  // The model file fails its checksum, or holds a value that no release writes.
  HSLV_STATUS_MODEL_CORRUPTED = 8,
  // The simulation overflowed, so there is no result.
  HSLV_STATUS_NOT_FINITE = 9,
  // A calibration on the grid found no leverage that agrees with its own density.
  HSLV_STATUS_NOT_CONVERGED = 10,
  // A spot is outside a ladder's range.
  HSLV_STATUS_OUT_OF_RANGE = 11,
  // The `cancel` callback stopped the call, so there is no result.
  HSLV_STATUS_CANCELLED = 12,
  // A spot is at or beyond a level that a ladder's trade watches today, such as a barrier.
  HSLV_STATUS_TOUCHED = 13,
  // The bytes are not a price cache.
  HSLV_STATUS_NOT_A_CACHE = 14,
  // The cache comes from a later release.
  HSLV_STATUS_CACHE_NEWER = 15,
  // The cache ends early.
  HSLV_STATUS_CACHE_TRUNCATED = 16,
  // The cache fails its checksum, or holds a value that no release writes.
  HSLV_STATUS_CACHE_CORRUPTED = 17,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum HslvStatus HslvStatus;
#else
typedef int32_t HslvStatus;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// A trade on a basket, with the sums of the paths run so far. Use it from one thread at a time.
typedef struct HslvBasketPricer HslvBasketPricer;

// Trades that are priced together, each to the bits that it has alone. Pricers on any thread may share a book.
typedef struct HslvBook HslvBook;

// A price cache that has been verified. Any thread or interrupt may read it.
typedef struct HslvCache HslvCache;

// Follows ticks with one cache, on one thread at a time. A trade that has been hit stays so, and a spot
// that comes back revives nothing. Make a new reader for the next cache.
typedef struct HslvCacheReader HslvCacheReader;

// A trade's values over a range of spots. Any thread may read it, and it needs neither the model
// nor the book.
typedef struct HslvLadder HslvLadder;

// A book on a model, with the sums of the paths run so far. Use it from one thread at a time.
typedef struct HslvPricer HslvPricer;

// A compiled script that has been verified. Trades on any thread may share it.
typedef struct HslvScript HslvScript;

// A trade. Set the fields that its type uses and leave the rest alone, or it is refused.
typedef struct HslvTrade {
  // Set by `hslv_trade_defaults`.
  size_t size;
  // Increasing times: the fixings, resets or observations.
  const double *schedule;
  // Their count.
  size_t schedule_count;
  // The times at which levels are watched. Default none: they are watched continuously.
  const double *monitoring;
  // Their count.
  size_t monitoring_count;
  // Instead of those times, watch at 1/n, 2/n and so on, and on the last date.
  uint32_t monitoring_per_year;
  // HSLV_EUROPEAN, or another type.
  uint32_t type;
  // HSLV_CALL or HSLV_PUT.
  uint32_t option;
  // HSLV_KNOCK_IN or HSLV_KNOCK_OUT.
  uint32_t knock;
  // Multiplies the payoff. Default 1.
  double notional;
  // The strike.
  double strike;
  // The last date.
  double expiry;
  // When a forward start's strike is set.
  double reset;
  // That strike over the asset's level then.
  double moneyness;
  // The level below.
  double lower;
  // The level above.
  double upper;
  // A step option's rate of decay beyond its level, per year.
  double decay;
  // The least that one return of a cliquet counts for.
  double local_floor;
  // The most that one counts for.
  double local_cap;
  // The least that a cliquet pays.
  double global_floor;
  // The most that it pays.
  double global_cap;
  // The level that ends a snowball.
  double knock_out;
  // The level that forfeits its last coupon.
  double knock_in;
  // Its coupon per year.
  double coupon;
  // Each cash flow is paid this many years later, which may be past the horizon. Default 0.
  double payment_lag;
  // For a trade that has begun: the years since its time 0, from which all its times then count.
  double age;
  // With an age, what the past has left; docs/embedding.md lists it for each type.
  const double *state;
  // Its length.
  size_t state_count;
  // 1 if the state already holds the valuation date's fixings. Default 0: they are the spot.
  size_t includes_today;
  // From `hslv_script_init`.
  const struct HslvScript *script;
  // Levels are watched from this time. Default 0.
  double window_from;
  // And up to this one. Default the expiry.
  double window_to;
  // Paid in the place of an option that is knocked out, or never knocked in. Default 0.
  double rebate;
  // HSLV_AT_HIT, the default for a knock-out's rebate, or HSLV_AT_EXPIRY, that for a one-touch.
  uint64_t paid;
} HslvTrade;

// Why a call failed. A call that succeeds leaves it alone.
typedef struct HslvError {
  // Set this to the struct's sizeof.
  size_t size;
  // The position of the trade at fault, or SIZE_MAX.
  size_t trade;
  // For people, in UTF-8 and ended by a zero. Its wording may change between releases.
  char message[160];
} HslvError;

// One point of the curves, as continuously compounded zero rates.
typedef struct HslvCarry {
  // Years from the valuation date.
  double time;
  // The interest rate to that time.
  double rate;
  // The dividend yield to that time.
  double dividend;
} HslvCarry;

// One term of a mixing curve. Its value holds up to its expiry, and the last one's beyond.
typedef struct HslvMixingTerm {
  // Years from the valuation date. A step should end here.
  double expiry;
  // Multiplies gamma, from 0 to 1.
  double mixing;
} HslvMixingTerm;

// A fixed amount by which the asset falls on an ex-date.
typedef struct HslvCashDividend {
  // The ex-date, in years from the valuation date.
  double time;
  // The amount.
  double amount;
} HslvCashDividend;

// Called at each time step, or each share of a cache's verification, on the thread of the call, with the
// `cancel_context` that is beside it. If it returns true, the call ends with HSLV_STATUS_CANCELLED.
// It must not throw or `longjmp`.
typedef bool (*HslvCancel)(void *context);

// A calibration of the leverage. Fields with no stated default must be set.
typedef struct HslvCalibration {
  // Set by `hslv_calibration_defaults`.
  size_t size;
  // The curves, by increasing time. Default none, which is zero rates.
  const struct HslvCarry *carry;
  // Their points.
  size_t carry_count;
  // The end of each step.
  const double *times;
  // The steps.
  size_t time_count;
  // Increasing values of ln(S / forward): one row that all steps share, or one for each step.
  const float *nodes;
  // The nodes in all rows.
  size_t node_count;
  // The local volatility at the nodes: one row for each step, taken at its middle.
  const float *vols;
  // The volatilities in all rows.
  size_t vol_count;
  // Bytes to store in the model file. Default none.
  const void *attachment;
  // Their count.
  size_t attachment_length;
  // The most bins in the estimate of E[V | S]. The default suits most uses.
  size_t bins;
  // The cells in each step of the leverage table. The default suits most uses.
  size_t cells;
  // The count of paths.
  uint64_t paths;
  // Default 1.
  uint64_t seed;
  // The asset's level today.
  double spot;
  // Heston's variance today.
  double v0;
  // Its speed of mean reversion.
  double kappa;
  // Its long-run level.
  double theta;
  // Its volatility.
  double gamma;
  // Its correlation with the asset.
  double rho;
  // Multiplies gamma. Default 1.
  double mixing;
  // Default HSLV_SCHEME_BACKWARD.
  uint32_t scheme;
  // Default HSLV_SOLVER_CLOSED_FORM.
  uint32_t solver;
  // Default HSLV_PRECISION_F64.
  uint32_t precision;
  // Never read: it was padding in release 0.1, whose callers leave it unset.
  uint32_t reserved;
  // The mixing by term, in place of `mixing`, by increasing expiry. Default none.
  const struct HslvMixingTerm *mixing_curve;
  // Its terms.
  size_t mixing_count;
  // Cash dividends on top of the yield, by increasing time. Default none. With them, `nodes` and
  // `vols` describe (S - D) / (forward - D), where D is the value of those still to come.
  const struct HslvCashDividend *cash_dividends;
  // Their count.
  size_t cash_dividend_count;
  // Can stop `hslv_calibrate` and `hslv_grid_calibrate`. Default none.
  HslvCancel cancel;
  // Passed to `cancel`, and never read.
  void *cancel_context;
} HslvCalibration;

// The bytes of a model file, in RAM or flash. Bytes after its end are ignored.
typedef struct HslvModel {
  // The first byte.
  const void *bytes;
  // How many may be read.
  size_t length;
} HslvModel;

// One trade to solve by finite differences.
typedef struct HslvGrid {
  // Set by `hslv_grid_defaults`.
  size_t size;
  // The book that holds it.
  const struct HslvBook *book;
  // Its position there. Default 0.
  size_t trade;
  // The model.
  struct HslvModel model;
  // The most nodes of a grid, which sets the memory: 1,280 to 4,194,304. Default 262,144.
  size_t most_nodes;
  // No round of solves is begun that would take more nodes times steps. Default 2^29.
  uint64_t most_work;
  // The error to reach in the price. The default, 0, stands for 1 bp of the trade's size.
  double target_error;
  // Can stop `hslv_grid_price` and `hslv_ladder_init`. Default none.
  HslvCancel cancel;
  // Passed to `cancel`, and never read.
  void *cancel_context;
} HslvGrid;

// A trade's value at one spot. Each error is the grid's estimate of its own.
typedef struct HslvValuation {
  // Set this to the struct's sizeof.
  size_t size;
  // The present value.
  double price;
  // Its error.
  double price_error;
  // Its derivative in the spot.
  double delta;
  // Its error.
  double delta_error;
  // The second derivative.
  double gamma;
  // Its error.
  double gamma_error;
  // 1 if the target error was met, or 0 if `most_nodes` or `most_work` stopped the refinement.
  uint64_t converged;
} HslvValuation;

// What a ladder covers.
typedef struct HslvLadderInfo {
  // Set this to the struct's sizeof.
  size_t size;
  // The lowest spot that it can be read at. It stops just short of a barrier that is watched today.
  double lowest_spot;
  // The highest.
  double highest_spot;
  // An estimate of the largest error of a price that is read, on a rung or between two.
  double price_error;
  // 1 if `price_error` is within the target error, or else 0.
  uint64_t converged;
  // The part of `price_error` that comes from the grid. More rungs remove the rest.
  double grid_error;
} HslvLadderInfo;

// What a ladder gives at one spot.
typedef struct HslvReading {
  // The present value.
  double price;
  // Its derivative in the spot.
  double delta;
  // The second derivative.
  double gamma;
} HslvReading;

// What a model file holds.
typedef struct HslvModelInfo {
  // Set this to the struct's sizeof.
  size_t size;
  // The steps of its time grid.
  size_t steps;
  // The spot at calibration.
  double spot;
  // The last date that it can price.
  double horizon;
  // One of HSLV_SCHEME_*.
  uint32_t scheme;
  // One of HSLV_PRECISION_*.
  uint32_t precision;
  // The section that the kernel skips, in place.
  const void *attachment;
  // Its bytes.
  size_t attachment_length;
  // The lowest spot from which its prices can be trusted. Below it, calibrate again.
  double lowest_spot;
  // The highest.
  double highest_spot;
  // The terms of its mixing curve, or 0 with one mixing throughout.
  size_t mixing_count;
  // Its cash dividends.
  size_t cash_dividend_count;
} HslvModelInfo;

// What a pricer prices, and how. The models and the book must stay unchanged while it is in use.
typedef struct HslvPricing {
  // Set by `hslv_pricing_defaults`.
  size_t size;
  // The trades.
  const struct HslvBook *book;
  // The model.
  struct HslvModel model;
  // For vega, a model that differs in its leverage alone. Default none. It turns `greeks` on.
  struct HslvModel vega_up;
  // The model on the other side.
  struct HslvModel vega_down;
  // The shift in volatility between those two.
  double vega_distance;
  // Default 1.
  uint64_t seed;
  // Use hedging gains as control variates. Default true.
  bool variance_reduction;
  // Also estimate delta and gamma, which triples the work. Default false.
  bool greeks;
  // Never read: it was padding in release 0.1, whose callers leave it unset.
  uint8_t reserved[6];
  // Not 0 to make the Greeks' errors cover their bias, and jumps in a payoff add far less noise to
  // them. It takes more memory and time. Default 0.
  uint64_t refined_greeks;
  // HSLV_SOBOL, the default, or HSLV_RANDOM.
  uint64_t sampling;
} HslvPricing;

// A Monte Carlo estimate.
typedef struct HslvEstimate {
  // Set this to the struct's sizeof.
  size_t size;
  // The estimate.
  double value;
  // Its standard error.
  double std_error;
  // The paths behind it.
  uint64_t paths;
  // 1 if a few paths, or none, carry its variance, so that `std_error` bounds nothing; else 0.
  uint64_t rests_on_few_paths;
} HslvEstimate;

// One of the assets of a basket. Its performance is its level over `initial`.
typedef struct HslvUnderlying {
  // Set by `hslv_underlying_defaults`.
  size_t size;
  // Its own model.
  struct HslvModel model;
  // Its level today. Default the model's spot.
  double spot;
  // Its level when the trade was struck. Default the model's spot, whatever `spot` is.
  double initial;
  // Its weight, which only HSLV_WEIGHTED uses. Default 1.
  double weight;
  // For a quanto, minus the FX volatility times the asset's correlation with the price of its
  // currency in the one that is paid. Default 0.
  double quanto_drift;
} HslvUnderlying;

// One trade on several assets, which takes the basket's level for that of its asset. Fields with no
// stated default must be set. The underlyings are copied. Their models, the book, the matrices and
// the rates must stay unchanged while a pricer is in use.
typedef struct HslvBasket {
  // Set by `hslv_basket_defaults`.
  size_t size;
  // The book that holds the trade. Only a script can watch a basket continuously.
  const struct HslvBook *book;
  // Its position there. Default 0.
  size_t trade;
  // The assets, in the order of a script's S[1], S[2] and so on.
  const struct HslvUnderlying *underlyings;
  // Their count, from 1 to HSLV_MAX_UNDERLYINGS.
  size_t underlying_count;
  // The correlations of the assets' Brownian motions: a whole matrix, row by row.
  const double *correlation;
  // Its numbers: the square of the count of underlyings.
  size_t correlation_count;
  // The same for the parts of the variances' Brownian motions that are independent of every
  // asset. Default none, which is `correlation`.
  const double *variance_correlation;
  // Its numbers.
  size_t variance_correlation_count;
  // The rates of the currency that is paid, whose dividends are not read. Default none, which is
  // those of the first underlying.
  const struct HslvCarry *rates;
  // Their points.
  size_t rate_count;
  // The years until each path fixes the initial levels. Leave it alone if they are fixed.
  double struck_in;
  // HSLV_WORST_OF, HSLV_BEST_OF or HSLV_WEIGHTED.
  uint64_t kind;
  // Default 1.
  uint64_t seed;
  // Not 0 to use hedging gains as control variates. Default 1.
  uint64_t variance_reduction;
  // HSLV_SOBOL, the default, or HSLV_RANDOM.
  uint64_t sampling;
} HslvBasket;

// What a cache covers.
typedef struct HslvCacheInfo {
  // Set this to the struct's sizeof.
  size_t size;
  // The count of trades.
  size_t trades;
  // The spot at the valuation.
  double spot;
  // The lowest spot that it covers.
  double lowest_spot;
  // The highest.
  double highest_spot;
  // The calendar days from the valuation that it covers. A trade's next date may come sooner.
  double days;
  // The largest `vol` of a tick that it covers, each way.
  double vol;
  // The same for `skew`.
  double skew;
  // The same for `smile`.
  double smile;
  // The SHA-256 of the model file that it was built from.
  uint8_t model_digest[32];
} HslvCacheInfo;

// The market at which a cache is read. Shifts of 0 leave the smile where it was at the valuation.
typedef struct HslvTick {
  // The level of the asset.
  double spot;
  // The calendar days since the valuation, which may be a fraction.
  double days;
  // The shift of every implied volatility since then. 0.01 is one point.
  double vol;
  // The same, times z: ln(K / F) in at-the-money standard deviations.
  double skew;
  // The same, times z squared.
  double smile;
} HslvTick;

// What a cache gives for one trade, notional included. Each figure is NaN unless it is live.
typedef struct HslvCacheReading {
  // HSLV_CACHE_LIVE, HSLV_CACHE_STALE or HSLV_CACHE_HIT.
  uint32_t status;
  // The value, with any cash that was paid since the valuation.
  double price;
  // A bound on its distance from a fresh price.
  double std_error;
  // Its derivative in the spot.
  double delta;
  // The second derivative.
  double gamma;
  // Its derivative in the tick's `vol`.
  double vega;
  // Its derivative in time, for a year. It is NaN for a trade whose next date is the valuation.
  double theta;
} HslvCacheReading;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The memory for a book of `count` trades.
size_t hslv_book_size(size_t count);

// Makes a book in `memory`. It copies the trades but not their lists of times, their states or their scripts, which must stay
// unchanged while it is in use. Their values are checked by `hslv_pricer_size`.
HslvStatus hslv_book_init(const struct HslvTrade *trades,
                          size_t count,
                          void *memory,
                          size_t memory_size,
                          const struct HslvBook **book,
                          struct HslvError *error);

// The same with a funding spread for each trade, which is copied too: what the trade pays t years from now is discounted by a
// further exp(-spread * t). `funding_spreads` holds `count` numbers, or is null for none.
HslvStatus hslv_book_init_funded(const struct HslvTrade *trades,
                                 const double *funding_spreads,
                                 size_t count,
                                 void *memory,
                                 size_t memory_size,
                                 const struct HslvBook **book,
                                 struct HslvError *error);

// Fills in the defaults. `size` is the struct's sizeof.
HslvStatus hslv_calibration_defaults(struct HslvCalibration *job, size_t size);

// Checks a calibration, and gives the bytes of its workspace and of its model file.
HslvStatus hslv_calibration_sizes(const struct HslvCalibration *job,
                                  size_t *workspace_size,
                                  size_t *model_size,
                                  struct HslvError *error);

// Calibrates on this thread, and writes the model file at the start of `model`.
HslvStatus hslv_calibrate(const struct HslvCalibration *job,
                          void *workspace,
                          size_t workspace_size,
                          void *model,
                          size_t model_size,
                          struct HslvError *error);

// Fills in the defaults. `size` is the struct's sizeof.
HslvStatus hslv_grid_defaults(struct HslvGrid *grid, size_t size);

// Checks a grid, and gives the bytes of its workspace: for a price with `spots` 1, or for a ladder
// with that many rungs.
HslvStatus hslv_grid_size(const struct HslvGrid *grid,
                          size_t spots,
                          size_t *workspace_size,
                          struct HslvError *error);

// Solves on this thread for the value at one spot.
HslvStatus hslv_grid_price(const struct HslvGrid *grid,
                           double spot,
                           void *workspace,
                           size_t workspace_size,
                           struct HslvValuation *valuation,
                           struct HslvError *error);

// Checks a calibration on a grid, and gives the bytes of its workspace and of its model file. The
// job's paths, seed and bins play no part.
HslvStatus hslv_grid_calibration_sizes(const struct HslvCalibration *job,
                                       size_t asset_nodes,
                                       size_t variance_nodes,
                                       size_t *workspace_size,
                                       size_t *model_size,
                                       struct HslvError *error);

// Calibrates on a grid on this thread, and writes the model file at the start of `model`.
HslvStatus hslv_grid_calibrate(const struct HslvCalibration *job,
                               size_t asset_nodes,
                               size_t variance_nodes,
                               void *workspace,
                               size_t workspace_size,
                               void *model,
                               size_t model_size,
                               struct HslvError *error);

// The memory for a ladder with this many rungs.
size_t hslv_ladder_size(size_t rungs);

// Solves on this thread, and makes a ladder in `memory` with 2 to 10,000 evenly spaced rungs from
// `lowest_spot` to `highest_spot`. The workspace is free again afterwards.
HslvStatus hslv_ladder_init(const struct HslvGrid *grid,
                            double lowest_spot,
                            double highest_spot,
                            size_t rungs,
                            void *workspace,
                            size_t workspace_size,
                            void *memory,
                            size_t memory_size,
                            const struct HslvLadder **ladder,
                            struct HslvLadderInfo *info,
                            struct HslvError *error);

// Reads a ladder at a spot, and says why if it cannot. The status is HSLV_STATUS_TOUCHED at or beyond a
// level that is watched today, HSLV_STATUS_OUT_OF_RANGE at any other spot outside the range, and
// HSLV_STATUS_BAD_ARGUMENT if the spot is not positive and finite. The reading is then NaN.
HslvStatus hslv_ladder_lookup(const struct HslvLadder *ladder,
                              double spot,
                              struct HslvReading *reading,
                              struct HslvError *error);

// Like `hslv_ladder_lookup`, but every spot that has no reading gives HSLV_STATUS_OUT_OF_RANGE.
HslvStatus hslv_ladder_read(const struct HslvLadder *ladder,
                            double spot,
                            struct HslvReading *reading);

// Checks a model file, as a pricer will, and describes it.
HslvStatus hslv_model_check(struct HslvModel model,
                            struct HslvModelInfo *info,
                            struct HslvError *error);

// Fills in the defaults. `size` is the struct's sizeof.
HslvStatus hslv_pricing_defaults(struct HslvPricing *pricing, size_t size);

// Checks the model and the trades, and gives the memory for their pricer.
HslvStatus hslv_pricer_size(const struct HslvPricing *pricing,
                            size_t *memory_size,
                            struct HslvError *error);

// Makes a pricer in `memory`, at the model's spot.
HslvStatus hslv_pricer_init(const struct HslvPricing *pricing,
                            void *memory,
                            size_t memory_size,
                            struct HslvPricer **pricer,
                            struct HslvError *error);

// Gives the scratch memory with which `hslv_pricer_run` is fastest at the current spot. A run
// accepts less, down to what one trade needs, and gives the same bits.
HslvStatus hslv_pricer_scratch_size(const struct HslvPricer *pricer,
                                    size_t *scratch_size,
                                    struct HslvError *error);

// Moves the spot, and forgets the paths run so far. The leverage stays the same function of the
// asset's level. After a refused spot, the pricer gives nothing until it gets a good one.
HslvStatus hslv_pricer_set_spot(struct HslvPricer *pricer, double spot, struct HslvError *error);

// Simulates the next `paths` paths. The results do not depend on how the paths are sliced.
// Nothing is kept in `scratch` between calls.
HslvStatus hslv_pricer_run(struct HslvPricer *pricer,
                           uint64_t paths,
                           void *scratch,
                           size_t scratch_size,
                           struct HslvError *error);

// Gives HSLV_PRICE or a Greek for the trade at a position in the book, from the paths run so
// far, of which there must be at least 64.
HslvStatus hslv_pricer_estimate(const struct HslvPricer *pricer,
                                size_t trade,
                                uint32_t quantity,
                                struct HslvEstimate *estimate,
                                struct HslvError *error);

// The memory for a script's handle.
size_t hslv_script_size(void);

// Verifies the bytes that `hslv compile` wrote, at any alignment, and makes a handle in `memory`.
// The bytes are not copied, and must stay unchanged while it is in use. Bytes that are no sound
// script give HSLV_STATUS_BAD_ARGUMENT.
HslvStatus hslv_script_init(const void *bytes,
                            size_t length,
                            void *memory,
                            size_t memory_size,
                            const struct HslvScript **script,
                            struct HslvError *error);

// Fills in the defaults. `size` is the struct's sizeof.
HslvStatus hslv_trade_defaults(struct HslvTrade *trade, size_t size);

// The library's HSLV_VERSION. A program needs one that is at least that of its header.
uint32_t hslv_version(void);

// Fills in the defaults. `size` is the struct's sizeof.
HslvStatus hslv_underlying_defaults(struct HslvUnderlying *underlying, size_t size);

// Fills in the defaults. `size` is the struct's sizeof.
HslvStatus hslv_basket_defaults(struct HslvBasket *basket, size_t size);

// Checks the pointers, the counts and the models, and gives the memory for a basket's pricer.
HslvStatus hslv_basket_pricer_size(const struct HslvBasket *basket,
                                   size_t *memory_size,
                                   struct HslvError *error);

// Checks the basket's numbers and the trade, and makes a pricer in `memory`.
HslvStatus hslv_basket_pricer_init(const struct HslvBasket *basket,
                                   void *memory,
                                   size_t memory_size,
                                   struct HslvBasketPricer **pricer,
                                   struct HslvError *error);

// Gives the scratch memory that `hslv_basket_pricer_run` needs. It depends on neither the paths nor
// the spots.
HslvStatus hslv_basket_pricer_scratch_size(const struct HslvBasketPricer *pricer,
                                           size_t *scratch_size,
                                           struct HslvError *error);

// Gives each underlying a new spot, and forgets the paths run so far. The initial levels stay, and
// so do the random numbers, so differences of prices give Greeks. After refused spots, the pricer
// gives nothing until it gets good ones.
HslvStatus hslv_basket_pricer_set_spots(struct HslvBasketPricer *pricer,
                                        const double *spots,
                                        size_t count,
                                        struct HslvError *error);

// Simulates the next `paths` paths. The result does not depend on how the paths are sliced.
// Nothing is kept in `scratch` between calls.
HslvStatus hslv_basket_pricer_run(struct HslvBasketPricer *pricer,
                                  uint64_t paths,
                                  void *scratch,
                                  size_t scratch_size,
                                  struct HslvError *error);

// Gives the present value from the paths run so far, of which there must be at least 64.
HslvStatus hslv_basket_pricer_estimate(const struct HslvBasketPricer *pricer,
                                       struct HslvEstimate *estimate,
                                       struct HslvError *error);

// The memory for a cache's handle.
size_t hslv_cache_size(void);

// Verifies the bytes that `hslv cache build` wrote, at any alignment, and makes a handle in `memory`.
// The bytes are not copied, and must stay unchanged while it is in use. Any after the cache's end are ignored.
// `cancel` may be null. It is called after each small share of the work, and may read other caches.
// A call that fails leaves `memory` as it was.
HslvStatus hslv_cache_init(const void *bytes,
                           size_t length,
                           HslvCancel cancel,
                           void *cancel_context,
                           void *memory,
                           size_t memory_size,
                           const struct HslvCache **cache,
                           struct HslvError *error);

// Describes a cache.
HslvStatus hslv_cache_info(const struct HslvCache *cache,
                           struct HslvCacheInfo *info,
                           struct HslvError *error);

// Finds the id of the trade at a position, in the cache's bytes. It is `length` bytes of UTF-8, with no
// zero at its end. For a trade that has none, `id` is null and `length` is 0.
HslvStatus hslv_cache_id(const struct HslvCache *cache,
                         size_t trade,
                         const char **id,
                         size_t *length,
                         struct HslvError *error);

// Reads the trade at a position, and remembers no hit. Any tick gives HSLV_STATUS_OK, so look at the
// reading's own status. If the call fails, the reading is stale.
HslvStatus hslv_cache_read(const struct HslvCache *cache,
                           size_t trade,
                           const struct HslvTick *tick,
                           struct HslvCacheReading *reading,
                           struct HslvError *error);

// The memory for the reader of a cache that has this many trades.
size_t hslv_cache_reader_size(size_t trades);

// Makes a reader in `memory`, with no trade hit. It borrows the cache's bytes, but not its handle.
// A call that fails leaves `memory` as it was.
HslvStatus hslv_cache_reader_init(const struct HslvCache *cache,
                                  void *memory,
                                  size_t memory_size,
                                  struct HslvCacheReader **reader,
                                  struct HslvError *error);

// Reads every trade, in the book's order. `count` is the length of `readings`, and at least the count of
// trades. Any tick gives HSLV_STATUS_OK, so look at each reading's own status. If the call fails, all are stale.
HslvStatus hslv_cache_reader_read(struct HslvCacheReader *reader,
                                  const struct HslvTick *tick,
                                  struct HslvCacheReading *readings,
                                  size_t count,
                                  struct HslvError *error);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* HSLV_H */
