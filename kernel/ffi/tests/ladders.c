// A ladder's error, and what it says of a spot that it cannot read.

#include "common.h"

static const double HOUR = 1.0 / (365 * 24);
static unsigned char work[1 << 24], memory[1 << 17];
static HslvModel black_scholes;
static HslvLadderInfo info = {.size = sizeof info};

static const HslvLadder *ladder_of(HslvTrade trade, double low, double high, size_t rungs) {
    const HslvLadder *ladder;
    HslvGrid grid = grid_of(black_scholes, trade);
    grid.most_nodes = trade.type == HSLV_SCRIPT ? 1280 : 1 << 16;
    OK(hslv_ladder_init(&grid, low, high, rungs, work, sizeof work, memory, sizeof memory, &ladder, &info, &error));
    return ladder;
}

// At 20% volatility and no rates, the chance of being above a level in an hour, if `sign` is -1.
static double chance(double spot, double level, int sign) {
    double deviation = 0.2 * sqrt(HOUR);
    return erfc(-(log(spot / level) / deviation + sign * deviation / 2) / sqrt(2)) / 2;
}

static double one_touch(double spot) { return chance(spot, 101, -1) + spot / 101 * chance(spot, 101, 1); }
static double digital(double spot) { return chance(spot, 100.2, -1); }
static double european(double spot) { return spot * chance(spot, 100.2, 1) - 100.2 * digital(spot); }

// The value changes within a fraction of the gap between 33 rungs, and 2,000 resolve it.
static void with_an_hour_left(HslvTrade trade, double exact(double), double target) {
    trade.expiry = HOUR;
    for (int is_fine = 0; is_fine <= 1; is_fine++) {
        const HslvLadder *ladder = ladder_of(trade, 70, 130, is_fine ? 2000 : 33);
        EXPECT(info.converged == (uint64_t)is_fine && (info.price_error <= target) == is_fine);
        EXPECT(info.grid_error > 0 && info.grid_error <= target);
        double miss = 0, least = 0;
        for (double spot = 96; spot < fmin(104, info.highest_spot); spot += 0.01) {
            HslvReading now;
            OK(hslv_ladder_read(ladder, spot, &now));
            miss = fmax(miss, fabs(now.price - exact(spot))), least = fmin(least, now.price);
        }
        EXPECT(miss <= info.price_error);
        EXPECT(least >= -info.grid_error);
    }
}

static void errors(void) {
    HslvTrade trade;
    OK(hslv_trade_defaults(&trade, sizeof trade));
    trade.type = HSLV_ONE_TOUCH, trade.upper = 101;
    with_an_hour_left(trade, one_touch, 1e-4);
    trade = call(), trade.strike = 100.2;
    with_an_hour_left(trade, european, 1e-2);
    trade.type = HSLV_DIGITAL;
    with_an_hour_left(trade, digital, 1e-4);
}

// Whether the lookup gives this status, and `hslv_ladder_read` the one that it has always given.
static bool gives(const HslvLadder *ladder, double spot, HslvStatus status) {
    HslvReading found, read;
    return hslv_ladder_lookup(ladder, spot, &found, &error) == status &&
           hslv_ladder_read(ladder, spot, &read) == (status ? HSLV_STATUS_OUT_OF_RANGE : status) &&
           (status ? isnan(found.price) && isnan(read.price) : !memcmp(&found, &read, sizeof read));
}

static void lookups(void) {
    static const double touched[] = {1}, at_expiry[] = {1};
    const HslvStatus hit = HSLV_STATUS_TOUCHED, beyond = HSLV_STATUS_OUT_OF_RANGE;
    HslvTrade trade = call();
    trade.type = HSLV_BARRIER, trade.knock = HSLV_KNOCK_IN, trade.lower = 88, trade.upper = 130;
    const HslvLadder *ladder = ladder_of(trade, 80, 115, 9);
    EXPECT(gives(ladder, 88.001, HSLV_STATUS_OK) && gives(ladder, 115, HSLV_STATUS_OK));
    EXPECT(gives(ladder, 88, hit) && gives(ladder, 50, hit) && strstr(error.message, "touched"));
    EXPECT(gives(ladder, 115.001, beyond) && gives(ladder, 129.999, beyond) && gives(ladder, 130, hit));
    // A bad tick must not pass for a touch.
    const double bad[] = {NAN, 0, -1, INFINITY};
    for (size_t at = 0; at < sizeof bad / sizeof *bad; at++) {
        EXPECT(gives(ladder, bad[at], HSLV_STATUS_BAD_ARGUMENT) && strstr(error.message, "spot"));
    }
    HslvReading now;
    REFUSED(hslv_ladder_lookup(ladder, 100, NULL, &error), BAD_ARGUMENT, "reading");
    REFUSED(hslv_ladder_lookup(NULL, 100, &now, &error), BAD_ARGUMENT, "ladder");

    // A ladder that lies wholly beyond a level reads the value after the touch.
    ladder = ladder_of(trade, 70, 80, 9);
    EXPECT(gives(ladder, 75, HSLV_STATUS_OK) && gives(ladder, 85, hit) && gives(ladder, 100, beyond));

    // A level plays no part on a day when it is not watched, nor once it has been touched.
    trade.monitoring = at_expiry, trade.monitoring_count = 1;
    ladder = ladder_of(trade, 80, 115, 9);
    EXPECT(gives(ladder, 85, HSLV_STATUS_OK) && gives(ladder, 79, beyond));
    trade.monitoring = NULL, trade.monitoring_count = 0;
    trade.age = 0.25, trade.state = touched, trade.state_count = 1;
    ladder = ladder_of(trade, 80, 115, 9);
    EXPECT(gives(ladder, 85, HSLV_STATUS_OK) && gives(ladder, 79, beyond));

    // A script's level is known whether or not the range reaches it.
    ladder = ladder_of(planned(), 70, 110, 9);
    EXPECT(gives(ladder, 88, hit) && gives(ladder, 111, beyond));
    ladder = ladder_of(planned(), 99, 110, 9);
    EXPECT(gives(ladder, 88, hit) && gives(ladder, 88.001, beyond));
}

int main(void) {
    HslvCalibration job = flat_market();
    job.mixing = 0;
    black_scholes = calibrated(job);
    errors();
    lookups();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
