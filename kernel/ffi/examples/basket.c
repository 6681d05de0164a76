// Prices options and a compiled script on three assets: one from a model file, and two that it
// calibrates. The inputs are those of fixtures/golden/basket.rs.
// Usage: basket MODEL.hslv SCRIPT.bin. It prints the lines of fixtures/golden/basket-f64.txt.

#include "hslv.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static HslvError error = {.size = sizeof error};
static unsigned char files[3][1 << 14], script[4096], work[1 << 17];
static unsigned char script_memory[256], book_memory[1024];

static void must(HslvStatus status) {
    if (status != HSLV_STATUS_OK) {
        fprintf(stderr, "status %d: %s\n", status, error.message);
        exit(EXIT_FAILURE);
    }
}

static size_t load(const char *path, unsigned char *bytes, size_t room) {
    FILE *stream = fopen(path, "rb");
    size_t length = stream ? fread(bytes, 1, room, stream) : 0;
    if (stream) fclose(stream);
    return length;
}

static HslvModel calibrate(unsigned char *file, double spot, const double *times, size_t count,
                           double gamma, const HslvCashDividend *dividend) {
    static const HslvCarry carry[] = {{0.25, 0.03, 0.01}, {1.0, 0.035, 0.015}};
    static const float nodes[] = {-0.3f, 0.3f};
    static const float vols[] = {0.3f, 0.2f, 0.3f, 0.2f, 0.3f, 0.2f, 0.3f, 0.2f, 0.3f, 0.2f};
    HslvCalibration job;
    must(hslv_calibration_defaults(&job, sizeof job));
    job.spot = spot, job.v0 = 0.05, job.kappa = 2, job.theta = 0.04, job.gamma = gamma, job.rho = -0.5;
    job.carry = carry, job.carry_count = 2, job.times = times, job.time_count = count;
    job.nodes = nodes, job.node_count = 2, job.vols = vols, job.vol_count = 2 * count;
    job.cash_dividends = dividend, job.cash_dividend_count = dividend != NULL;
    job.paths = 500, job.cells = 8;
    size_t work_size, size;
    must(hslv_calibration_sizes(&job, &work_size, &size, &error));
    must(hslv_calibrate(&job, work, sizeof work, file, sizeof *files, &error));
    const unsigned char *end = file + size;
    printf("golden basket-f64 model crc32 0x%02x%02x%02x%02x\n", end[-1], end[-2], end[-3], end[-4]);
    return (HslvModel){file, size};
}

static void price(const char *name, HslvBasket basket, size_t trade, uint64_t paths) {
    HslvBasketPricer *pricer;
    HslvEstimate found = {.size = sizeof found};
    basket.trade = trade;
    size_t size;
    must(hslv_basket_pricer_size(&basket, &size, &error));
    void *memory = malloc(size);
    must(hslv_basket_pricer_init(&basket, memory, size, &pricer, &error));
    must(hslv_basket_pricer_scratch_size(pricer, &size, &error));
    void *scratch = malloc(size);
    for (uint64_t done = 0; done < paths; done += HSLV_BLOCK) {
        uint64_t slice = paths - done < HSLV_BLOCK ? paths - done : HSLV_BLOCK;
        must(hslv_basket_pricer_run(pricer, slice, scratch, size, &error));
    }
    must(hslv_basket_pricer_estimate(pricer, &found, &error));
    free(scratch), free(memory);
    uint64_t bits[2];
    memcpy(bits, (double[]){found.value, found.std_error}, sizeof bits);
    printf("golden basket-f64 %s price 0x%016" PRIx64 " 0x%016" PRIx64 " # %f\n", name, bits[0],
           bits[1], found.value);
}

int main(int count, char **arguments) {
    if (count != 3) return fprintf(stderr, "usage: basket MODEL.hslv SCRIPT.bin\n"), EXIT_FAILURE;
    static const double steps[] = {0.05, 0.3, 0.5}, dates[] = {0.1, 0.2, 0.3, 0.4, 0.5};
    static const double correlation[] = {1, 0.6, 0.3, 0.6, 1, -0.2, 0.3, -0.2, 1};
    static const double variance_correlation[] = {1, 1, 0.5, 1, 1, 0.5, 0.5, 0.5, 1};
    static const HslvCarry rates[] = {{1, 0.05, 0}};

    HslvUnderlying assets[3];
    for (int at = 0; at < 3; at++) must(hslv_underlying_defaults(&assets[at], sizeof *assets));
    assets[0].model = (HslvModel){files[0], load(arguments[1], files[0], sizeof *files)};
    assets[1].model = calibrate(files[1], 98, steps, 3, 0.3, &(HslvCashDividend){0.05, 1.5});
    assets[2].model = calibrate(files[2], 104, dates, 5, 0.5, NULL);
    assets[0].spot = 101.5, assets[1].initial = 97, assets[2].quanto_drift = 0.04;
    assets[0].weight = 0.5, assets[1].weight = 0.75, assets[2].weight = -0.25;

    // Levels are the basket's, so a strike of 1 is where a worst-of began.
    enum { PUT, ASIAN, SCRIPT, TRADES };
    HslvTrade trades[TRADES];
    for (int at = 0; at < TRADES; at++) must(hslv_trade_defaults(&trades[at], sizeof *trades));
    trades[PUT].type = HSLV_EUROPEAN, trades[PUT].option = HSLV_PUT;
    trades[PUT].strike = 1, trades[PUT].expiry = 0.5;
    trades[ASIAN].type = HSLV_ASIAN, trades[ASIAN].option = HSLV_CALL, trades[ASIAN].strike = 1;
    trades[ASIAN].schedule = dates, trades[ASIAN].schedule_count = 5;
    trades[SCRIPT].type = HSLV_SCRIPT;
    must(hslv_script_init(script, load(arguments[2], script, sizeof script), script_memory,
                          sizeof script_memory, &trades[SCRIPT].script, &error));

    HslvBasket worst;
    must(hslv_basket_defaults(&worst, sizeof worst));
    must(hslv_book_init(trades, TRADES, book_memory, sizeof book_memory, &worst.book, &error));
    worst.underlyings = assets, worst.underlying_count = 3, worst.kind = HSLV_WORST_OF;
    worst.correlation = correlation, worst.correlation_count = 9;
    price("worst-put", worst, PUT, 1100);
    price("worst-script", worst, SCRIPT, 200);

    HslvBasket best = worst;
    best.kind = HSLV_BEST_OF, best.sampling = HSLV_RANDOM;
    best.variance_correlation = variance_correlation, best.variance_correlation_count = 9;
    price("best-asian", best, ASIAN, 200);

    HslvBasket sum = worst;
    sum.kind = HSLV_WEIGHTED, sum.sampling = HSLV_RANDOM, sum.rates = rates, sum.rate_count = 1;
    price("sum-script", sum, SCRIPT, 200);
    sum.struck_in = 0.15;
    price("forward-put", sum, PUT, 1100);
    return EXIT_SUCCESS;
}
