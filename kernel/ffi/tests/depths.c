// Takes every scheme and precision down the deepest calls, so that their stack is measured.

#include "common.h"

static unsigned char work[1 << 22], memory[1 << 15], file[8192];

static void simulate(HslvModel model, HslvTrade trade) {
    HslvPricing job;
    HslvPricer *pricer;
    HslvEstimate found = {.size = sizeof found};
    OK(hslv_pricing_defaults(&job, sizeof job));
    job.model = job.vega_up = job.vega_down = model, job.vega_distance = 0.01;
    job.book = grid_of(model, trade).book;
    for (job.refined_greeks = 0; job.refined_greeks <= 1; job.refined_greeks++) {
        OK(hslv_pricer_init(&job, memory, sizeof memory, &pricer, &error));
        OK(hslv_pricer_set_spot(pricer, 101, &error));
        OK(hslv_pricer_run(pricer, 1024, work, sizeof work, &error));
        OK(hslv_pricer_estimate(pricer, 0, HSLV_GAMMA, &found, &error));
    }
    if (trade.type == HSLV_BARRIER) return;
    HslvBasketPricer *several;
    HslvUnderlying asset;
    HslvBasket basket = basket_of(model, job.book, &asset);
    OK(hslv_basket_pricer_init(&basket, memory, sizeof memory, &several, &error));
    OK(hslv_basket_pricer_set_spots(several, (double[]){101}, 1, &error));
    OK(hslv_basket_pricer_run(several, 1024, work, sizeof work, &error));
    OK(hslv_basket_pricer_estimate(several, &found, &error));
}

static void solve(HslvModel model, HslvTrade trade) {
    HslvGrid grid = grid_of(model, trade);
    HslvValuation value = {.size = sizeof value};
    HslvLadderInfo info = {.size = sizeof info};
    const HslvLadder *ladder;
    size_t size;
    grid.most_nodes = 1280;
    OK(hslv_grid_size(&grid, 1, &size, &error));
    OK(hslv_grid_price(&grid, 100, work, sizeof work, &value, &error));
    OK(hslv_ladder_init(&grid, 95, 105, 5, work, sizeof work, memory, sizeof memory, &ladder, &info, &error));
}

int main(void) {
    static const double dates[] = {0.25, 0.5};
    static const HslvCashDividend dividend = {0.3, 1};
    HslvTrade barrier = call(), american = call(), snowball;
    barrier.type = HSLV_BARRIER, barrier.knock = HSLV_KNOCK_OUT, barrier.lower = 80, barrier.rebate = 1;
    american.type = HSLV_AMERICAN;
    OK(hslv_trade_defaults(&snowball, sizeof snowball));
    snowball.type = HSLV_SNOWBALL, snowball.schedule = dates, snowball.schedule_count = 2;
    snowball.knock_out = 103, snowball.knock_in = 80, snowball.strike = 100, snowball.coupon = 0.1;
    snowball.monitoring_per_year = 12;
    HslvTrade trades[] = {barrier, snowball, planned()};

    HslvCalibration job = flat_market();
    job.cash_dividends = &dividend, job.cash_dividend_count = 1, job.paths = 1024;
    for (job.precision = 0; job.precision <= HSLV_PRECISION_F32; job.precision++) {
        for (job.scheme = 0; job.scheme <= HSLV_SCHEME_QE; job.scheme++) {
            for (job.solver = 0; job.solver <= (job.scheme == HSLV_SCHEME_BACKWARD); job.solver++) {
                HslvModel model = calibrated(job);
                for (int at = 0; at < 3; at++) simulate(model, trades[at]);
            }
        }
        job.scheme = job.solver = 0;
        OK(hslv_grid_calibrate(&job, 64, 16, work, sizeof work, file, sizeof file, &error));
        HslvModel model = {file, sizeof file};
        for (int at = 0; at < 3; at++) solve(model, trades[at]);
        solve(model, american);
    }
    EXPECT(hslv_version() == HSLV_VERSION);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
