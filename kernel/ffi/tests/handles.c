// A copy of a handle's memory would read the original, so it is refused.

#include "common.h"

static unsigned char work[1 << 19], memory[1 << 15], elsewhere[sizeof memory + 1];

// Copies the memory to an odd or even address, and gives the handle's place in the copy.
static void *copied(const void *handle, int shift) {
    memcpy(elsewhere + shift, memory, sizeof memory);
    return elsewhere + shift + ((const unsigned char *)handle - memory);
}

static void ladders(HslvModel model) {
    HslvGrid grid = grid_of(model, call());
    HslvLadderInfo info = {.size = sizeof info};
    const HslvLadder *ladder, *second;
    HslvReading before, now;
    size_t size = hslv_ladder_size(9);
    OK(hslv_ladder_init(&grid, 90, 110, 9, work, sizeof work, memory + 1, size, &ladder, &info, &error));
    OK(hslv_ladder_read(ladder, 100, &before));
    for (int shift = 1; shift >= 0; shift--) {
        const HslvLadder *copy = copied(ladder, shift);
        EXPECT(hslv_ladder_read(copy, 100, &now) == HSLV_STATUS_BAD_ARGUMENT && isnan(now.price));
        REFUSED(hslv_ladder_lookup(copy, 100, &now, &error), BAD_ARGUMENT, "moved");
    }

    // Memory that was cleared holds no ladder, until the bytes are put back.
    memset(memory, 0, sizeof memory);
    REFUSED(hslv_ladder_lookup(ladder, 100, &now, &error), BAD_ARGUMENT, "reused");
    memcpy(memory, elsewhere, sizeof memory);
    OK(hslv_ladder_read(ladder, 100, &now));
    EXPECT(now.price == before.price);

    // A call that fails has overwritten the rungs of the ladder that was there.
    REFUSED(hslv_ladder_init(&grid, 110, 90, 5, work, sizeof work, memory + 1, size, &second, &info, &error),
            BAD_ARGUMENT, "increase");
    REFUSED(hslv_ladder_lookup(ladder, 100, &now, &error), BAD_ARGUMENT, "reused");
}

static void books_and_scripts(HslvModel model) {
    HslvTrade trade = call();
    HslvGrid grid = grid_of(model, trade);
    size_t size;
    OK(hslv_book_init(&trade, 1, memory, sizeof memory, &grid.book, &error));
    OK(hslv_grid_size(&grid, 1, &size, &error));
    grid.book = copied(grid.book, 0);
    REFUSED(hslv_grid_size(&grid, 1, &size, &error), BAD_ARGUMENT, "book must be where it was made");

    trade = planned();
    memcpy(elsewhere, trade.script, hslv_script_size());
    trade.script = (const HslvScript *)(void *)elsewhere;
    REFUSED(hslv_book_init(&trade, 1, memory, sizeof memory, &grid.book, &error), BAD_TRADE, "moved");
}

static void pricers(HslvModel model) {
    HslvPricing job;
    HslvPricer *pricer;
    OK(hslv_pricing_defaults(&job, sizeof job));
    job.model = model, job.book = grid_of(model, call()).book;
    OK(hslv_pricer_init(&job, memory, sizeof memory, &pricer, &error));
    OK(hslv_pricer_run(pricer, 256, work, sizeof work, &error));
    HslvEstimate found = {.size = sizeof found};
    pricer = copied(pricer, 0);
    REFUSED(hslv_pricer_run(pricer, 256, work, sizeof work, &error), BAD_ARGUMENT, "moved");
    REFUSED(hslv_pricer_estimate(pricer, 0, HSLV_PRICE, &found, &error), BAD_ARGUMENT, "moved");

    HslvBasketPricer *several;
    HslvUnderlying asset;
    HslvBasket basket = basket_of(model, job.book, &asset);
    OK(hslv_basket_pricer_init(&basket, memory, sizeof memory, &several, &error));
    OK(hslv_basket_pricer_run(several, 256, work, sizeof work, &error));
    several = copied(several, 0);
    REFUSED(hslv_basket_pricer_run(several, 256, work, sizeof work, &error), BAD_ARGUMENT, "moved");
    REFUSED(hslv_basket_pricer_estimate(several, &found, &error), BAD_ARGUMENT, "moved");
}

int main(void) {
    HslvModel model = calibrated(flat_market());
    ladders(model);
    books_and_scripts(model);
    pricers(model);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
