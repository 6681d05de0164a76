// The callback stops each long call at once, and changes nothing if it does not stop it.

#include "common.h"

typedef struct {
    int asked, stop_at;
} Counter;

static bool count(void *context) {
    Counter *counter = context;
    return ++counter->asked == counter->stop_at;
}

static unsigned char work[1 << 22], result[8192];
static HslvCalibration job;
static HslvGrid grid;

// Each of these leaves what it found in `result`.
static HslvStatus particles(void) {
    return hslv_calibrate(&job, work, sizeof work, result, sizeof result, &error);
}

static HslvStatus density(void) {
    return hslv_grid_calibrate(&job, 64, 16, work, sizeof work, result, sizeof result, &error);
}

static HslvStatus price(void) {
    HslvValuation value = {.size = sizeof value};
    HslvStatus status = hslv_grid_price(&grid, 100, work, sizeof work, &value, &error);
    memcpy(result, &value, sizeof value);
    return status;
}

static HslvStatus ladder(void) {
    static unsigned char memory[1024];
    const HslvLadder *made;
    HslvLadderInfo info = {.size = sizeof info};
    HslvStatus status =
        hslv_ladder_init(&grid, 95, 105, 5, work, sizeof work, memory, sizeof memory, &made, &info, &error);
    EXPECT((made == NULL) == (status != HSLV_STATUS_OK));
    memcpy(result, &info, sizeof info);
    return status;
}

static HslvStatus with(HslvStatus run(void), Counter *counter) {
    job.cancel = grid.cancel = counter ? count : NULL;
    job.cancel_context = grid.cancel_context = counter;
    memset(result, 0, sizeof result);
    return run();
}

static void can_be_cancelled(HslvStatus run(void)) {
    static unsigned char alone[sizeof result];
    Counter whole = {0};
    OK(with(run, NULL));
    memcpy(alone, result, sizeof result);
    OK(with(run, &whole));
    EXPECT(whole.asked >= 2 && !memcmp(alone, result, sizeof result));

    Counter stops[] = {{.stop_at = 1}, {.stop_at = whole.asked}};
    for (Counter *stop = stops; stop < stops + 2; stop++) {
        HslvModelInfo info = {.size = sizeof info};
        REFUSED(with(run, stop), CANCELLED, "cancelled");
        EXPECT(stop->asked == stop->stop_at && memcmp(alone, result, sizeof result));
        EXPECT(hslv_model_check((HslvModel){result, sizeof result}, &info, NULL) != HSLV_STATUS_OK);
    }
}

int main(void) {
    job = flat_market();
    HslvModel model = calibrated(job);
    can_be_cancelled(particles);
    can_be_cancelled(density);
    HslvTrade trades[] = {planned(), call()};
    for (int at = 0; at < 2; at++) {
        grid = grid_of(model, trades[at]), grid.most_nodes = 1280;
        can_be_cancelled(price);
        can_be_cancelled(ladder);
    }

    // The structs of release 0.2 end before the callback.
    Counter first = {.stop_at = 1};
    job.size = offsetof(HslvCalibration, cancel), grid.size = offsetof(HslvGrid, cancel);
    OK(with(particles, &first));
    OK(with(price, &first));
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
