// What the header promises about bad input, sizes and other releases. Run by tests/c.sh.

#include "common.h"

static unsigned char file[8192], work[1 << 18], book_memory[1024], pricer_memory[1 << 15];

static HslvModel calibration(void) {
    HslvCalibration job;
    size_t work_size, size;
    OK(hslv_calibration_defaults(&job, sizeof job));
    REFUSED(hslv_calibration_sizes(&job, &work_size, &size, &error), BAD_ARGUMENT, "steps");
    REFUSED(hslv_calibration_sizes(NULL, &work_size, &size, &error), BAD_ARGUMENT, "null");
    job = flat_market(), job.scheme = 99;
    REFUSED(hslv_calibration_sizes(&job, &work_size, &size, &error), BAD_ARGUMENT, "scheme");
    job = flat_market(), job.times = NULL;
    REFUSED(hslv_calibration_sizes(&job, &work_size, &size, &error), BAD_ARGUMENT, "times");
    job = flat_market(), job.size += 8;
    REFUSED(hslv_calibration_sizes(&job, &work_size, &size, &error), BAD_ARGUMENT, "newer");

    // A caller built before the last fields existed gets their defaults.
    job = flat_market(), job.scheme = 99, job.size = offsetof(HslvCalibration, scheme);
    job.attachment = "note", job.attachment_length = 4;
    OK(hslv_calibration_sizes(&job, &work_size, &size, &error));
    REFUSED(hslv_calibrate(&job, work, 1000, file, size, &error), BUFFER_TOO_SMALL, "size");
    REFUSED(hslv_calibrate(&job, work, work_size, file, size - 1, &error), BUFFER_TOO_SMALL, "size");
    OK(hslv_calibrate(&job, work + 1, work_size, file, size, &error));
    return (HslvModel){file, size};
}

static void terms_and_dividends(void) {
    static const HslvMixingTerm mixing[] = {{0.5, 0.2}, {1, 0.9}};
    static const HslvCashDividend dividends[] = {{0.25, 2}}, ruinous[] = {{0.25, 100}};
    HslvModelInfo info = {.size = sizeof info};
    HslvCalibration job = flat_market();
    size_t work_size, size;
    job.mixing_curve = mixing, job.mixing_count = 2;
    job.cash_dividends = ruinous, job.cash_dividend_count = 1;
    REFUSED(hslv_calibration_sizes(&job, &work_size, &size, &error), BAD_ARGUMENT, "dividends");
    job.cash_dividends = dividends;
    OK(hslv_calibrate(&job, work, sizeof work, file, sizeof file, &error));
    OK(hslv_model_check((HslvModel){file, sizeof file}, &info, &error));
    EXPECT(info.mixing_count == 2 && info.cash_dividend_count == 1);
    EXPECT(info.lowest_spot > 50 && info.lowest_spot < 90);
    EXPECT(info.highest_spot > 110 && info.highest_spot < 200);

    // The struct of release 0.1 ends in padding, which holds anything.
    job.size = offsetof(HslvCalibration, mixing_curve), job.reserved = 0xdeadbeef;
    OK(hslv_calibrate(&job, work, sizeof work, file, sizeof file, &error));
    OK(hslv_model_check((HslvModel){file, sizeof file}, &info, &error));
    EXPECT(info.mixing_count == 0 && info.cash_dividend_count == 0);
}

static void model_files(HslvModel model) {
    HslvModelInfo info = {.size = sizeof info};
    OK(hslv_model_check(model, &info, NULL));
    EXPECT(info.spot == 100 && info.steps == 2 && info.horizon == 1);
    EXPECT(info.scheme == HSLV_SCHEME_BACKWARD && info.precision == HSLV_PRECISION_F64);
    EXPECT(info.attachment_length == 4 && !memcmp(info.attachment, "note", 4));

    // Nothing is written past an older caller's struct.
    info = (HslvModelInfo){.size = offsetof(HslvModelInfo, horizon), .horizon = -1};
    OK(hslv_model_check(model, &info, NULL));
    EXPECT(info.spot == 100 && info.horizon == -1);

    HslvModel cut = {file, model.length - 1}, text = {"expiry,strike", 13};
    REFUSED(hslv_model_check(cut, &info, &error), MODEL_TRUNCATED, "truncated");
    REFUSED(hslv_model_check(text, &info, &error), NOT_A_MODEL, "not a model");
    file[200] ^= 1;
    REFUSED(hslv_model_check(model, &info, &error), MODEL_CORRUPTED, "checksum");
    file[200] ^= 1, file[4] = 7;
    REFUSED(hslv_model_check(model, &info, &error), MODEL_NEWER, "version 7");
    EXPECT(hslv_model_check(model, &info, NULL) == HSLV_STATUS_MODEL_NEWER);
    file[4] = 1;
}

// Makes a pricer of a call and `second`, in exactly the memory asked for, at an odd address.
static HslvStatus make(HslvModel model, HslvTrade second, HslvPricer **pricer) {
    HslvTrade trades[] = {call(), second};
    HslvPricing job;
    size_t size = hslv_book_size(2);
    OK(hslv_pricing_defaults(&job, sizeof job));
    job.model = model, job.greeks = true;
    HslvStatus status = hslv_book_init(trades, 2, book_memory + 1, size, &job.book, &error);
    if (!status) status = hslv_pricer_size(&job, &size, &error);
    if (status) return status;
    REFUSED(hslv_pricer_init(&job, pricer_memory, size - 1, pricer, &error), BUFFER_TOO_SMALL, "");
    EXPECT(*pricer == NULL && size < sizeof pricer_memory);
    return hslv_pricer_init(&job, pricer_memory + 1, size, pricer, &error);
}

static void trades(HslvModel model) {
    HslvPricer *pricer;
    HslvTrade trade = call();
    trade.lower = 80;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "lower must be left alone");
    EXPECT(error.trade == 1);
    trade.type = HSLV_BARRIER;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "knock");
    trade.knock = HSLV_KNOCK_OUT, trade.upper = NAN;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "upper");
    trade.upper = 120, trade.monitoring = &trade.expiry;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "monitoring");
    trade = call(), trade.type = 99;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "type");
    trade = call(), trade.type = HSLV_STEP, trade.lower = 80;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "decay");
    trade = call(), trade.expiry = 2;
    REFUSED(make(model, trade, &pricer), PAST_HORIZON, "horizon");
    EXPECT(error.trade == 1);
}

// Of two calls on the same paths, the funded one is worth exp(-0.02) of the other.
static void funded_trades(HslvModel model) {
    HslvTrade trades[] = {call(), call()};
    double spreads[] = {0, 0.02};
    HslvEstimate plain = {.size = sizeof plain}, funded = plain;
    HslvPricing job;
    HslvPricer *pricer;
    size_t size = hslv_book_size(2);
    OK(hslv_pricing_defaults(&job, sizeof job));
    job.model = model;
    OK(hslv_book_init_funded(trades, spreads, 2, book_memory, size, &job.book, &error));
    OK(hslv_pricer_init(&job, pricer_memory, sizeof pricer_memory, &pricer, &error));
    OK(hslv_pricer_run(pricer, 4096, work, sizeof work, &error));
    OK(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &plain, &error));
    OK(hslv_pricer_estimate(pricer, 1, HSLV_PRICE, &funded, &error));
    EXPECT(fabs(funded.value / plain.value - exp(-0.02)) < 1e-6);

    // Independent paths give the same price.
    job.sampling = HSLV_RANDOM;
    OK(hslv_pricer_init(&job, pricer_memory, sizeof pricer_memory, &pricer, &error));
    OK(hslv_pricer_run(pricer, 4096, work, sizeof work, &error));
    OK(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &funded, &error));
    EXPECT(funded.value != plain.value);
    EXPECT(fabs(funded.value - plain.value) < 4 * hypot(funded.std_error, plain.std_error));
    job.sampling = 2;
    REFUSED(hslv_pricer_size(&job, &size, &error), BAD_ARGUMENT, "sampling");
    job.sampling = HSLV_SOBOL;

    spreads[1] = 80;
    OK(hslv_book_init_funded(trades, spreads, 2, book_memory, size, &job.book, &error));
    REFUSED(hslv_pricer_size(&job, &size, &error), BAD_TRADE, "funding_spread");
    EXPECT(error.trade == 1);
}

static void begun_trades(HslvModel model) {
    static const double touched[] = {1}, too_long[5];
    HslvPricer *pricer;
    HslvTrade trade = call();
    trade.state = touched, trade.state_count = 1;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "age");
    trade.age = 1;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "expiry");
    trade.age = 0.5, trade.state = too_long, trade.state_count = 5;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "state");

    // A call that began half a year ago and has knocked in is the plain call beside it.
    trade = call(), trade.type = HSLV_BARRIER, trade.knock = HSLV_KNOCK_IN, trade.lower = 50;
    trade.expiry = 1.5, trade.age = 0.5, trade.state = touched, trade.state_count = 1;
    HslvEstimate plain = {.size = sizeof plain}, begun = plain;
    OK(make(model, trade, &pricer));
    OK(hslv_pricer_run(pricer, 4096, work, sizeof work, &error));
    OK(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &plain, &error));
    OK(hslv_pricer_estimate(pricer, 1, HSLV_PRICE, &begun, &error));
    double miss = begun.value - plain.value, noise = 3 * (plain.std_error + begun.std_error);
    EXPECT(plain.value > 7 && miss < noise && -miss < noise);

    const HslvScript *script;
    OK(hslv_trade_defaults(&trade, sizeof trade));
    trade.type = HSLV_SCRIPT;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "script");
    REFUSED(hslv_script_init(file, 100, work, sizeof work, &script, &error), BAD_ARGUMENT, "HSLP");
    REFUSED(hslv_script_init("HSLP\1\0\0", 8, work, sizeof work, &script, &error), BAD_ARGUMENT,
            "whole");
    EXPECT(script == NULL);
}

static void pricing(HslvModel model) {
    HslvPricer *pricer;
    HslvEstimate e = {.size = sizeof e}, unsized = {0};
    OK(make(model, call(), &pricer));
    REFUSED(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &e, &error), BAD_ARGUMENT, "at least 64");
    REFUSED(hslv_pricer_run(pricer, 256, work, 1000, &error), BUFFER_TOO_SMALL, "size");
    REFUSED(hslv_pricer_run(pricer, UINT64_MAX, work, sizeof work, &error), BAD_ARGUMENT, "paths");
    OK(hslv_pricer_run(pricer, 300, work, sizeof work, &error));
    REFUSED(hslv_pricer_run(pricer, 256, work, sizeof work, &error), BAD_ARGUMENT, "multiple");
    OK(hslv_pricer_estimate(pricer, 1, HSLV_DELTA, &e, &error));
    EXPECT(e.paths == 300 && e.value > 0 && e.value < 1);
    REFUSED(hslv_pricer_estimate(pricer, 2, HSLV_PRICE, &e, &error), BAD_ARGUMENT, "position");
    REFUSED(hslv_pricer_estimate(pricer, 0, HSLV_VEGA, &e, &error), BAD_ARGUMENT, "turned on");
    REFUSED(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &unsized, &error), BAD_ARGUMENT, "size");

    // The last spot's price must not pass for the new one's.
    REFUSED(hslv_pricer_set_spot(pricer, NAN, &error), BAD_ARGUMENT, "spot");
    REFUSED(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &e, &error), BAD_ARGUMENT, "refused");
    OK(hslv_pricer_set_spot(pricer, 90, &error));
    OK(hslv_pricer_run(pricer, 512, work, sizeof work, &error));
    OK(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &e, &error));
    EXPECT(e.paths == 512 && !e.rests_on_few_paths);

    HslvTrade far = call();
    far.strike = 1000;
    OK(make(model, far, &pricer));
    OK(hslv_pricer_run(pricer, 512, work, sizeof work, &error));
    OK(hslv_pricer_estimate(pricer, 1, HSLV_PRICE, &e, &error));
    EXPECT(e.rests_on_few_paths);
}

static void grids(void) {
    static unsigned char room[1 << 20], rungs[1024];
    HslvCalibration job = flat_market();
    size_t work_size, size;
    job.paths = 0;
    REFUSED(hslv_grid_calibration_sizes(&job, 64, 24, &work_size, &size, &error), BAD_ARGUMENT, "16");
    OK(hslv_grid_calibration_sizes(&job, 128, 32, &work_size, &size, &error));
    EXPECT(work_size <= sizeof room && size <= sizeof file);
    REFUSED(hslv_grid_calibrate(&job, 128, 32, room, 1000, file, size, &error), BUFFER_TOO_SMALL, "size");
    OK(hslv_grid_calibrate(&job, 128, 32, room, work_size, file, size, &error));

    HslvTrade book[] = {call(), call()};
    book[1].expiry = 2;
    HslvGrid grid;
    HslvValuation value = {.size = sizeof value};
    OK(hslv_grid_defaults(&grid, sizeof grid));
    OK(hslv_book_init(book, 2, book_memory, sizeof book_memory, &grid.book, &error));
    grid.model = (HslvModel){file, size}, grid.most_nodes = 8192;
    OK(hslv_grid_size(&grid, 1, &work_size, &error));
    EXPECT(work_size <= sizeof room);
    REFUSED(hslv_grid_price(&grid, 100, room, work_size - 1, &value, &error), BUFFER_TOO_SMALL, "size");
    REFUSED(hslv_grid_price(&grid, NAN, room, work_size, &value, &error), BAD_ARGUMENT, "spot");
    OK(hslv_grid_price(&grid, 100, room, work_size, &value, &error));
    // Black and Scholes give 7.9656, which a leverage with two steps follows roughly.
    EXPECT(value.converged && value.price_error <= 0.01 && fabs(value.price - 7.9656) < 0.08);

    const HslvLadder *ladder;
    HslvLadderInfo info = {.size = sizeof info};
    HslvReading now;
    REFUSED(hslv_ladder_init(&grid, 90, 110, 99, room, sizeof room, rungs, sizeof rungs, &ladder, &info, &error),
            BUFFER_TOO_SMALL, "size");
    EXPECT(hslv_ladder_read(ladder, 100, &now) == HSLV_STATUS_BAD_ARGUMENT);
    OK(hslv_ladder_init(&grid, 90, 110, 8, room, sizeof room, rungs, sizeof rungs, &ladder, &info, &error));
    OK(hslv_ladder_read(ladder, 100, &now));
    EXPECT(fabs(now.price - value.price) <= info.price_error + value.price_error);
    EXPECT(hslv_ladder_read(ladder, 111, &now) == HSLV_STATUS_OUT_OF_RANGE && isnan(now.price));

    grid.trade = 1;
    REFUSED(hslv_grid_size(&grid, 1, &work_size, &error), PAST_HORIZON, "horizon");
    EXPECT(error.trade == 1);
    grid.trade = 2;
    REFUSED(hslv_grid_size(&grid, 1, &work_size, &error), BAD_ARGUMENT, "position");
}

static double on_grid(HslvModel model, HslvTrade trade) {
    HslvGrid grid = grid_of(model, trade);
    HslvValuation value = {.size = sizeof value};
    grid.most_nodes = 3000;
    OK(hslv_grid_price(&grid, 100, work, sizeof work, &value, &error));
    return value.price;
}

static void begun_on_the_grid(HslvModel model) {
    static const double untouched[] = {0}, touched[] = {1};
    HslvTrade trade = call();
    double plain = on_grid(model, trade);
    trade.age = 0;
    EXPECT(plain > 7 && on_grid(model, trade) == plain);

    trade = call(), trade.type = HSLV_BARRIER, trade.knock = HSLV_KNOCK_IN, trade.lower = 90;
    double fresh = on_grid(model, trade);
    EXPECT(fresh > 0.5 && fresh < plain / 2);
    for (double age = 0; age <= 0.5; age += 0.5) {
        trade.age = age, trade.expiry = 1 + age, trade.state = untouched, trade.state_count = 1;
        EXPECT(fabs(on_grid(model, trade) - fresh) < 1e-9);
        trade.state = touched;
        EXPECT(fabs(on_grid(model, trade) - plain) < 0.01);
    }
}

// E[exp(-discount * t); t <= expiry], where t is when the asset of `term_sheets` first reaches 120.
static double hit(double discount, double expiry) {
    double drift = 0.05 - 0.02, level = log(1.2), root = sqrt(drift * drift + 0.08 * discount), sum = 0;
    for (int sign = -1; sign <= 1; sign += 2) {
        double distance = (level + sign * root * expiry) / (0.2 * sqrt(2 * expiry));
        sum += exp((drift + sign * root) * level / 0.04) * erfc(distance) / 2;
    }
    return sum;
}

static void term_sheets(void) {
    static const HslvCarry carry[] = {{1, 0.05, 0}};
    static const double at_expiry[] = {1};
    HslvCalibration job = flat_market();
    size_t work_size, size;
    job.mixing = 0, job.carry = carry, job.carry_count = 1;
    OK(hslv_calibration_sizes(&job, &work_size, &size, &error));
    OK(hslv_calibrate(&job, work, work_size, file, size, &error));
    HslvModel model = {file, size};
    HslvPricer *pricer;

    // By a binomial tree, and by Black and Scholes.
    HslvTrade trade = call();
    trade.type = HSLV_AMERICAN, trade.option = HSLV_PUT;
    EXPECT(fabs(on_grid(model, trade) - 6.0904) < 0.01);
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "grid");
    trade.monitoring = at_expiry, trade.monitoring_count = 1;
    EXPECT(fabs(on_grid(model, trade) - 5.5735) < 0.01);

    trade = call(), trade.type = HSLV_BARRIER, trade.knock = HSLV_KNOCK_OUT;
    trade.strike = trade.upper = 120, trade.rebate = 100;
    EXPECT(fabs(on_grid(model, trade) - 100 * hit(0.05, 1)) < 0.02);
    trade.paid = HSLV_AT_EXPIRY;
    EXPECT(fabs(on_grid(model, trade) - 100 * exp(-0.05) * hit(0, 1)) < 0.02);
    trade.knock = HSLV_KNOCK_IN, trade.paid = HSLV_AT_HIT;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "paid");

    OK(hslv_trade_defaults(&trade, sizeof trade));
    trade.type = HSLV_ONE_TOUCH, trade.expiry = 1, trade.upper = 120;
    trade.paid = HSLV_AT_HIT, trade.window_to = 0.5;
    EXPECT(fabs(on_grid(model, trade) - hit(0.05, 0.5)) < 2e-4);
    trade.type = HSLV_NO_TOUCH;
    REFUSED(make(model, trade, &pricer), BAD_TRADE, "paid");
}

// Both engines take a script that has a plan, here after its first fixing.
static void planned_script(void) {
    static const double state[] = {0, 0.98, 1, 0, 0, 0.02};
    HslvTrade trade = planned();
    trade.age = 0.2, trade.state = state, trade.state_count = 6;
    HslvGrid grid = grid_of(calibrated(flat_market()), trade);
    HslvValuation solved = {.size = sizeof solved};
    size_t work_size;
    OK(hslv_grid_size(&grid, 1, &work_size, &error));
    void *room = malloc(work_size);
    REFUSED(hslv_grid_price(&grid, 100, room, work_size - 1, &solved, &error), BUFFER_TOO_SMALL, "size");
    OK(hslv_grid_price(&grid, 100, room, work_size, &solved, &error));
    free(room);

    HslvPricer *pricer;
    HslvEstimate simulated = {.size = sizeof simulated};
    OK(make(grid.model, trade, &pricer));
    OK(hslv_pricer_run(pricer, 65536, work, sizeof work, &error));
    OK(hslv_pricer_estimate(pricer, 1, HSLV_PRICE, &simulated, &error));
    EXPECT(fabs(solved.price - simulated.value) < solved.price_error + 4 * simulated.std_error);
    EXPECT(solved.price_error < 0.05 && simulated.std_error < 0.05);
}

// An asset of Black and Scholes at a rate of 5%, whose model is written to `bytes`.
static HslvUnderlying lognormal(unsigned char *bytes, double spot, double yield, float vol) {
    HslvCarry carry = {1, 0.05, yield};
    float vols[] = {vol, vol};
    HslvCalibration job = flat_market();
    job.spot = spot, job.mixing = 0, job.carry = &carry, job.carry_count = 1, job.vols = vols;
    OK(hslv_calibrate(&job, work, sizeof work, bytes, sizeof file, &error));
    HslvUnderlying asset;
    OK(hslv_underlying_defaults(&asset, sizeof asset));
    asset.model = (HslvModel){bytes, sizeof file};
    return asset;
}

// Makes a pricer of `trade`, the second of a book, in exactly the memory asked for, at an odd address.
static HslvStatus make_basket(HslvBasket job, HslvTrade trade, HslvBasketPricer **pricer) {
    HslvTrade trades[] = {call(), trade};
    size_t size;
    OK(hslv_book_init(trades, 2, book_memory, sizeof book_memory, &job.book, &error));
    job.trade = 1;
    HslvStatus status = hslv_basket_pricer_size(&job, &size, &error);
    if (status) return status;
    REFUSED(hslv_basket_pricer_init(&job, pricer_memory, size - 1, pricer, &error), BUFFER_TOO_SMALL, "");
    EXPECT(*pricer == NULL && size < sizeof pricer_memory);
    return hslv_basket_pricer_init(&job, pricer_memory + 1, size, pricer, &error);
}

static HslvEstimate run_basket(HslvBasketPricer *pricer, uint64_t paths) {
    HslvEstimate found = {.size = sizeof found};
    size_t size = 0;
    OK(hslv_basket_pricer_scratch_size(pricer, &size, &error));
    EXPECT(size < sizeof work);
    OK(hslv_basket_pricer_run(pricer, paths, work + 1, size, &error));
    OK(hslv_basket_pricer_estimate(pricer, &found, &error));
    return found;
}

static HslvEstimate on_basket(HslvBasket job, HslvTrade trade) {
    HslvBasketPricer *pricer = NULL;
    OK(make_basket(job, trade, &pricer));
    return run_basket(pricer, 65536);
}

// A published value has four decimals. The error must be small enough for this to show something.
static bool is_near(HslvEstimate found, double expected) {
    return fabs(found.value - expected) < 4 * found.std_error + 5e-5 && found.std_error < 3e-3 * expected;
}

static void basket_refusals(HslvBasket sound, HslvTrade trade) {
    static const double beyond[] = {1, 1.1, 1.1, 1};
    static const HslvCarry rates[] = {{1, 0.05, 0}};
    HslvBasketPricer *pricer;
    HslvBasket job;
    size_t size;
    REFUSED(hslv_basket_pricer_size(NULL, &size, &error), BAD_ARGUMENT, "null");
    REFUSED(hslv_basket_pricer_size(&sound, &size, &error), BAD_ARGUMENT, "book");
    REFUSED(hslv_basket_pricer_init(&sound, work, sizeof work, NULL, &error), BAD_ARGUMENT, "pricer");
    REFUSED(hslv_basket_pricer_run(NULL, 256, work, sizeof work, &error), BAD_ARGUMENT, "pricer");
    job = sound, job.trade = 1;
    OK(hslv_book_init(&trade, 1, book_memory, sizeof book_memory, &job.book, &error));
    REFUSED(hslv_basket_pricer_size(&job, &size, &error), BAD_ARGUMENT, "position");
    job.trade = 0;
    REFUSED(hslv_basket_pricer_size(&job, NULL, &error), BAD_ARGUMENT, "memory_size");
    REFUSED(hslv_basket_pricer_init(&job, NULL, 4096, &pricer, &error), BAD_ARGUMENT, "memory");

#define WITH(change, status, words)                                                               \
    (job = sound, memcpy(assets, sound.underlyings, sizeof assets), job.underlyings = assets,     \
     change, REFUSED(make_basket(job, trade, &pricer), status, words))
    HslvUnderlying assets[2];
    WITH(job.underlyings = NULL, BAD_ARGUMENT, "null");
    WITH(job.underlying_count = 0, BAD_ARGUMENT, "1 to 32");
    WITH(job.underlying_count = HSLV_MAX_UNDERLYINGS + 1, BAD_ARGUMENT, "1 to 32");
    WITH(job.kind = 0, BAD_ARGUMENT, "kind");
    WITH(job.sampling = 2, BAD_ARGUMENT, "sampling");
    WITH(job.correlation = NULL, BAD_ARGUMENT, "correlation must not be null");
    WITH(job.correlation_count = 2, BAD_ARGUMENT, "a row and a column");
    WITH(job.correlation = beyond, BAD_ARGUMENT, "semi-definite");
    WITH(job.variance_correlation = job.correlation, BAD_ARGUMENT, "variance_correlation");
    WITH(job.variance_correlation_count = 4, BAD_ARGUMENT, "variance_correlation");
    WITH(job.rates = rates, BAD_ARGUMENT, "rate_count");
    WITH(job.rate_count = 1, BAD_ARGUMENT, "rates");
    WITH(job.struck_in = NAN, BAD_ARGUMENT, "struck_in");
    WITH(assets[1].size -= 8, BAD_ARGUMENT, "the same in every underlying");
    WITH(assets[1].model.length = 100, MODEL_TRUNCATED, "truncated");
    WITH(assets[1].spot = NAN, BAD_ARGUMENT, "spot");
    WITH(assets[1].initial = 0, BAD_ARGUMENT, "initial");
    WITH(assets[1].weight = INFINITY, BAD_ARGUMENT, "weight");
    WITH(assets[1].quanto_drift = 3, BAD_ARGUMENT, "quanto");
    WITH(trade.expiry = 2, PAST_HORIZON, "horizon");
    EXPECT(error.trade == 1);
    trade.expiry = 1, trade.knock = HSLV_KNOCK_OUT, trade.lower = 0.8;
    WITH(trade.type = HSLV_BARRIER, BAD_TRADE, "script");
    EXPECT(error.trade == 1);
}

static void baskets(void) {
    static unsigned char second[sizeof file];
    static const double correlation[] = {1, 0.63, 0.63, 1}, spots[] = {100, 105}, bad[] = {100, NAN};
    HslvUnderlying assets[] = {lognormal(file, 100, 0.06, 0.11f), lognormal(second, 105, 0.09, 0.16f)};
    assets[1].initial = 100;
    HslvBasket job;
    OK(hslv_basket_defaults(&job, sizeof job));
    job.underlyings = assets, job.underlying_count = 2, job.kind = HSLV_BEST_OF;
    job.correlation = correlation, job.correlation_count = 4;
    HslvTrade trade = call();
    trade.strike = 0.98, trade.expiry = 0.5, trade.notional = 100;
    basket_refusals(job, trade);

    // Stulz's formula, in Haug (1998), page 58.
    EXPECT(is_near(on_basket(job, trade), 8.0701));
    job.kind = HSLV_WORST_OF;
    HslvEstimate whole = on_basket(job, trade), found = whole;
    EXPECT(is_near(whole, 2.9340) && whole.paths == 65536 && !whole.rests_on_few_paths);
    job.seed = 2;
    found = on_basket(job, trade);
    EXPECT(is_near(found, 2.9340) && found.value != whole.value);
    job.seed = 1, job.variance_reduction = 0;
    EXPECT(on_basket(job, trade).std_error > whole.std_error);
    job.variance_reduction = 1;

    // Moving the spots back gives the same bits, in any slices, and no stale price on the way.
    HslvBasketPricer *pricer;
    assets[1].spot = 90;
    OK(make_basket(job, trade, &pricer));
    REFUSED(hslv_basket_pricer_estimate(pricer, &found, &error), BAD_ARGUMENT, "at least 64");
    REFUSED(hslv_basket_pricer_run(pricer, 256, work, 1000, &error), BUFFER_TOO_SMALL, "size");
    REFUSED(hslv_basket_pricer_run(pricer, 256, NULL, sizeof work, &error), BAD_ARGUMENT, "scratch");
    REFUSED(hslv_basket_pricer_run(pricer, UINT64_MAX, work, sizeof work, &error), BAD_ARGUMENT, "paths");
    EXPECT(run_basket(pricer, 300).value < 1);
    REFUSED(hslv_basket_pricer_run(pricer, 256, work, sizeof work, &error), BAD_ARGUMENT, "multiple");
    REFUSED(hslv_basket_pricer_estimate(pricer, NULL, &error), BAD_ARGUMENT, "null");
    REFUSED(hslv_basket_pricer_set_spots(pricer, spots, 1, &error), BAD_ARGUMENT, "each underlying");
    REFUSED(hslv_basket_pricer_estimate(pricer, &found, &error), BAD_ARGUMENT, "refused");
    REFUSED(hslv_basket_pricer_set_spots(pricer, NULL, 2, &error), BAD_ARGUMENT, "null");
    REFUSED(hslv_basket_pricer_set_spots(pricer, bad, 2, &error), BAD_ARGUMENT, "spot");
    REFUSED(hslv_basket_pricer_run(pricer, 256, work, sizeof work, &error), BAD_ARGUMENT, "refused");
    OK(hslv_basket_pricer_set_spots(pricer, spots, 2, &error));
    run_basket(pricer, 768);
    found = run_basket(pricer, 65536 - 768);
    EXPECT(found.value == whole.value && found.std_error == whole.std_error);

    // A quanto on one asset, in its own units: Black's formula on a forward that gains vol * drift.
    static const HslvCarry rates[] = {{1, 0.02, 0}};
    double forward = 4000 * exp(0.05 - 0.01 + 0.2 * 0.03), d = log(forward / 4000) / 0.2;
    double black = (forward * erfc(-(d + 0.1) / sqrt(2)) - 4000 * erfc(-(d - 0.1) / sqrt(2))) / 2;
    assets[0] = lognormal(file, 4000, 0.01, 0.2f), assets[0].initial = 1, assets[0].quanto_drift = 0.03;
    job.kind = HSLV_WEIGHTED, job.underlying_count = job.correlation_count = 1;
    job.rates = rates, job.rate_count = 1;
    trade = call(), trade.strike = 4000;
    EXPECT(is_near(on_basket(job, trade), exp(-0.02) * black));
}

int main(void) {
    baskets();
    planned_script();
    term_sheets();
    terms_and_dividends();
    HslvModel model = calibration();
    model_files(model);
    trades(model);
    funded_trades(model);
    begun_trades(model);
    begun_on_the_grid(model);
    pricing(model);
    grids();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
