// Calibrates a model and prices a book with Greeks. Then loads a model file, moves the spot and
// prices in slices. Last, prices a compiled script and an Asian option that have begun. The inputs
// are those of fixtures/golden/inputs.rs, and tests/c.sh compares the output with the golden files.
//
// Usage: price MODEL SCRIPT

#include "hslv.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

static HslvError error = {.size = sizeof error};

static void check(HslvStatus status) {
    if (status != HSLV_STATUS_OK) {
        fprintf(stderr, "status %d: %s\n", (int)status, error.message);
        exit(1);
    }
}

// The library takes whatever memory it is given. Here that comes from one static pool.
static void *take(size_t size) {
    static unsigned char pool[2 << 20];
    static size_t used;
    if (size > sizeof pool - used) {
        fputs("the pool is too small\n", stderr);
        exit(1);
    }
    used += size;
    return pool + used - size;
}

static HslvModel calibrate(float shift) {
    static const HslvCarry carry[] = {{0.25, 0.03, 0.01}, {1.0, 0.035, 0.015}};
    static const float nodes[] = {-0.5f, -0.2f, 0.0f, 0.2f, 0.5f};
    static const float smile[] = {0.36f, 0.26f, 0.2f, 0.17f, 0.19f};
    double times[16];
    float vols[COUNT(times) * COUNT(nodes)];
    for (size_t step = 0; step < COUNT(times); step++) {
        times[step] = (double)(step + 1) / 32;
        for (size_t node = 0; node < COUNT(nodes); node++)
            vols[step * COUNT(nodes) + node] = smile[node] + (float)step / 1024 + shift;
    }

    HslvCalibration job;
    check(hslv_calibration_defaults(&job, sizeof job));
    job.spot = 100;
    job.v0 = 0.04, job.kappa = 1.5, job.theta = 0.05, job.gamma = 0.6, job.rho = -0.7;
    job.carry = carry, job.carry_count = COUNT(carry);
    job.times = times, job.time_count = COUNT(times);
    job.nodes = nodes, job.node_count = COUNT(nodes);
    job.vols = vols, job.vol_count = COUNT(vols);
    job.paths = 250, job.cells = 32;

    size_t workspace_size, model_size;
    check(hslv_calibration_sizes(&job, &workspace_size, &model_size, &error));
    void *file = take(model_size);
    check(hslv_calibrate(&job, take(workspace_size), workspace_size, file, model_size, &error));
    return (HslvModel){file, model_size};
}

static void *read_file(const char *path, size_t *length) {
    const size_t room = 64 << 10;
    void *bytes = take(room);
    FILE *file = fopen(path, "rb");
    if (!file) {
        perror(path);
        exit(1);
    }
    *length = fread(bytes, 1, room, file);
    fclose(file);
    return bytes;
}

static HslvModel load(const char *path) {
    HslvModel model;
    model.bytes = read_file(path, &model.length);
    HslvModelInfo info = {.size = sizeof info};
    check(hslv_model_check(model, &info, &error));
    printf("%s: spot %g, %zu steps to %g years\n", path, info.spot, info.steps, info.horizon);
    return model;
}

static HslvTrade trades[12];
static const char *names[COUNT(trades)];

static size_t count;

static HslvTrade *add(const char *name, uint32_t type) {
    HslvTrade *trade = &trades[count];
    names[count++] = name;
    check(hslv_trade_defaults(trade, sizeof *trade));
    trade->type = type;
    return trade;
}

static const HslvBook *close_book(void) {
    const HslvBook *book;
    size_t size = hslv_book_size(count);
    check(hslv_book_init(trades, count, take(size), size, &book, &error));
    return book;
}

static const double dates[] = {0.1, 0.2, 0.3, 0.4, 0.5};

static const HslvBook *make_book(void) {
    HslvTrade *t;

    t = add("call", HSLV_EUROPEAN);
    t->option = HSLV_CALL, t->strike = 100, t->expiry = 0.5;

    t = add("short-puts", HSLV_EUROPEAN);
    t->option = HSLV_PUT, t->strike = 105, t->expiry = 0.3, t->notional = -2;

    t = add("digital", HSLV_DIGITAL);
    t->option = HSLV_CALL, t->strike = 102, t->expiry = 0.5;

    t = add("forward-start", HSLV_FORWARD_START);
    t->option = HSLV_CALL, t->reset = 0.2, t->expiry = 0.5, t->moneyness = 1.02;

    t = add("knock-out", HSLV_BARRIER);
    t->option = HSLV_CALL, t->strike = 100, t->expiry = 0.5;
    t->knock = HSLV_KNOCK_OUT, t->lower = 88;

    t = add("knock-in", HSLV_BARRIER);
    t->option = HSLV_CALL, t->strike = 100, t->expiry = 0.5;
    t->knock = HSLV_KNOCK_IN, t->upper = 108;
    t->monitoring = dates, t->monitoring_count = COUNT(dates);

    t = add("no-touch", HSLV_NO_TOUCH);
    t->expiry = 0.5, t->lower = 85, t->upper = 115, t->monitoring_per_year = 52;

    t = add("one-touch", HSLV_ONE_TOUCH);
    t->expiry = 0.5, t->lower = 88;

    t = add("step", HSLV_STEP);
    t->option = HSLV_CALL, t->strike = 100, t->expiry = 0.5, t->decay = 5, t->lower = 95;

    t = add("asian", HSLV_ASIAN);
    t->option = HSLV_PUT, t->strike = 100;
    t->schedule = dates, t->schedule_count = COUNT(dates);

    t = add("cliquet", HSLV_CLIQUET);
    t->local_floor = -0.03, t->local_cap = 0.04, t->global_floor = 0, t->global_cap = 0.1;
    t->schedule = dates, t->schedule_count = COUNT(dates);

    t = add("snowball", HSLV_SNOWBALL);
    t->knock_out = 103, t->knock_in = 85, t->strike = 100, t->coupon = 0.15;
    t->schedule = dates, t->schedule_count = COUNT(dates);
    return close_book();
}

// `hslv compile` writes a script's bytes, and prints its age and its state.
static const HslvBook *make_begun_book(const char *script_path) {
    static const double script_state[] = {0, 1, 0, 104, 9.198268}, past_fixings[] = {39.8};
    size_t length, size = hslv_script_size();
    const void *bytes = read_file(script_path, &length);
    count = 0;

    HslvTrade *t = add("script", HSLV_SCRIPT);
    check(hslv_script_init(bytes, length, take(size), size, &t->script, &error));
    t->age = 0.2, t->state = script_state, t->state_count = COUNT(script_state);

    // Two of its five fixings are past, at 95 and 104.
    t = add("begun-asian", HSLV_ASIAN);
    t->option = HSLV_PUT, t->strike = 100, t->payment_lag = 0.5;
    t->schedule = dates, t->schedule_count = COUNT(dates);
    t->age = 0.25, t->state = past_fixings, t->state_count = COUNT(past_fixings);
    return close_book();
}

static HslvPricer *make_pricer(const HslvPricing *pricing) {
    HslvPricer *pricer;
    size_t size;
    check(hslv_pricer_size(pricing, &size, &error));
    check(hslv_pricer_init(pricing, take(size), size, &pricer, &error));
    return pricer;
}

// The estimates are valid after every slice, so a deadline could end this loop.
static void run(HslvPricer *pricer, uint64_t paths) {
    size_t size;
    check(hslv_pricer_scratch_size(pricer, &size, &error));
    void *scratch = take(size);
    for (uint64_t done = 0; done < paths; done += HSLV_BLOCK) {
        uint64_t slice = paths - done < HSLV_BLOCK ? paths - done : HSLV_BLOCK;
        check(hslv_pricer_run(pricer, slice, scratch, size, &error));
    }
}

static uint64_t bits(double value) {
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    return word;
}

static void print(const char *title, HslvModel model, const HslvPricer *pricer, uint32_t last) {
    static const char *const quantities[] = {"price", "delta", "gamma", "vega"};
    const unsigned char *end = (const unsigned char *)model.bytes + model.length;
    printf("golden %s model crc32 0x%02x%02x%02x%02x\n", title, end[-1], end[-2], end[-3], end[-4]);
    for (size_t trade = 0; trade < count; trade++) {
        for (uint32_t quantity = HSLV_PRICE; quantity <= last; quantity++) {
            HslvEstimate e = {.size = sizeof e};
            check(hslv_pricer_estimate(pricer, trade, quantity, &e, &error));
            printf("golden %s %s %s 0x%016" PRIx64 " 0x%016" PRIx64 " # %f +- %f\n", title,
                   names[trade], quantities[quantity], bits(e.value), bits(e.std_error), e.value,
                   e.std_error);
        }
    }
}

int main(int argc, char **argv) {
    if (argc != 3) {
        fputs("usage: price MODEL SCRIPT\n", stderr);
        return 2;
    }
    const HslvBook *book = make_book();

    HslvPricing pricing;
    check(hslv_pricing_defaults(&pricing, sizeof pricing));
    pricing.book = book;
    pricing.model = calibrate(0);
    pricing.vega_up = calibrate(1.0f / 128);
    pricing.vega_down = calibrate(-1.0f / 128);
    pricing.vega_distance = 2.0 / 128;
    HslvPricer *pricer = make_pricer(&pricing);
    run(pricer, 250);
    print("greeks-f64", pricing.model, pricer, HSLV_VEGA);
    HslvPricing with_greeks = pricing;

    check(hslv_pricing_defaults(&pricing, sizeof pricing));
    pricing.book = book;
    pricing.model = load(argv[1]);
    pricer = make_pricer(&pricing);
    run(pricer, 1024);
    check(hslv_pricer_set_spot(pricer, 101.5, &error));
    run(pricer, 4096);
    print("model-v1", pricing.model, pricer, HSLV_PRICE);

    with_greeks.book = make_begun_book(argv[2]);
    pricer = make_pricer(&with_greeks);
    run(pricer, 250);
    print("script-f64", with_greeks.model, pricer, HSLV_VEGA);
    return 0;
}
