// What the C tests share. tests/c.sh runs each program in this folder from the top of the repository.

#include "hslv.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static HslvError error = {.size = sizeof error};
static int failures;

#define EXPECT(condition)                                                                         \
    ((condition) ? 0 : (failures++, fprintf(stderr, "%s:%d: [%s]\n", __FILE__, __LINE__, error.message)))
#define OK(call) EXPECT((call) == HSLV_STATUS_OK)
#define REFUSED(call, status, words)                                                              \
    EXPECT((call) == HSLV_STATUS_##status && strstr(error.message, words))

static inline HslvCalibration flat_market(void) {
    static const double times[] = {0.5, 1};
    static const float nodes[] = {0}, vols[] = {0.2f, 0.2f};
    HslvCalibration job;
    OK(hslv_calibration_defaults(&job, sizeof job));
    job.spot = 100, job.v0 = job.theta = 0.04, job.kappa = 1, job.gamma = 0.3, job.rho = -0.5;
    job.times = times, job.time_count = 2, job.vols = vols, job.vol_count = 2;
    job.nodes = nodes, job.node_count = 1, job.paths = 4096;
    return job;
}

static inline HslvTrade call(void) {
    HslvTrade trade;
    OK(hslv_trade_defaults(&trade, sizeof trade));
    trade.type = HSLV_EUROPEAN, trade.option = HSLV_CALL, trade.strike = 100, trade.expiry = 1;
    return trade;
}

// Calibrates by particles. The model lasts until the next call.
static inline HslvModel calibrated(HslvCalibration job) {
    static unsigned char file[8192], work[1 << 18];
    OK(hslv_calibrate(&job, work, sizeof work, file, sizeof file, &error));
    return (HslvModel){file, sizeof file};
}

// A small grid for one trade. Its book lasts until the next call.
static inline HslvGrid grid_of(HslvModel model, HslvTrade trade) {
    static unsigned char memory[1024];
    HslvGrid grid;
    OK(hslv_grid_defaults(&grid, sizeof grid));
    OK(hslv_book_init(&trade, 1, memory, sizeof memory, &grid.book, &error));
    grid.model = model, grid.most_nodes = 4096;
    return grid;
}

// The script of fixtures/golden/planned.toml, which both engines take.
static inline HslvTrade planned(void) {
    static unsigned char bytes[8192], memory[256];
    FILE *stream = fopen("fixtures/script-v2.bin", "rb");
    size_t length = stream ? fread(bytes, 1, sizeof bytes, stream) : 0;
    EXPECT(stream && fclose(stream) == 0);
    HslvTrade trade;
    OK(hslv_trade_defaults(&trade, sizeof trade));
    OK(hslv_script_init(bytes, length, memory, sizeof memory, &trade.script, &error));
    trade.type = HSLV_SCRIPT;
    return trade;
}

// A basket of one asset in its own units, which is written to `asset`.
static inline HslvBasket basket_of(HslvModel model, const HslvBook *book, HslvUnderlying *asset) {
    static const double correlation[] = {1};
    HslvBasket basket;
    OK(hslv_underlying_defaults(asset, sizeof *asset));
    OK(hslv_basket_defaults(&basket, sizeof basket));
    asset->model = model, asset->initial = 1;
    basket.book = book, basket.kind = HSLV_WORST_OF, basket.underlyings = asset;
    basket.correlation = correlation, basket.underlying_count = basket.correlation_count = 1;
    return basket;
}
