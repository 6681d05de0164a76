// Solves a barrier option once, and answers ticks of the spot from its ladder.
// Usage: ladder MODEL.hslv. It prints the lines of fixtures/golden/ladder-v1.txt.

#include "hslv.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RUNGS = 33 };

static HslvError error = {.size = sizeof error};
static unsigned char file[1 << 16], workspace[1 << 17], book_memory[1024], ladder_memory[4096];

static void must(HslvStatus status) {
    if (status != HSLV_STATUS_OK) {
        fprintf(stderr, "status %d: %s\n", status, error.message);
        exit(EXIT_FAILURE);
    }
}

static uint64_t bits(double value) {
    uint64_t word;
    memcpy(&word, &value, sizeof word);
    return word;
}

static void show(const char *tick, const char *quantity, double value, double bound) {
    printf("golden ladder-v1 %s %s 0x%016" PRIx64 " 0x%016" PRIx64 " # %f\n", tick, quantity,
           bits(value), bits(bound), value);
}

int main(int count, char **arguments) {
    FILE *stream = count == 2 ? fopen(arguments[1], "rb") : NULL;
    size_t length = stream ? fread(file, 1, sizeof file, stream) : 0;
    if (length < 4) return fprintf(stderr, "usage: ladder MODEL.hslv\n"), EXIT_FAILURE;
    const unsigned char *end = file + length;
    printf("golden ladder-v1 model crc32 0x%02x%02x%02x%02x\n", end[-1], end[-2], end[-3], end[-4]);

    HslvTrade trade;
    must(hslv_trade_defaults(&trade, sizeof trade));
    trade.type = HSLV_BARRIER, trade.option = HSLV_CALL, trade.knock = HSLV_KNOCK_OUT;
    trade.strike = 100, trade.expiry = 0.5, trade.lower = 88;

    HslvGrid grid;
    must(hslv_grid_defaults(&grid, sizeof grid));
    must(hslv_book_init(&trade, 1, book_memory, sizeof book_memory, &grid.book, &error));
    grid.model = (HslvModel){file, length};
    grid.most_nodes = 2304;

    const HslvLadder *ladder;
    HslvLadderInfo info = {.size = sizeof info};
    must(hslv_ladder_init(&grid, 80, 115, RUNGS, workspace, sizeof workspace, ladder_memory,
                          sizeof ladder_memory, &ladder, &info, &error));

    const struct { const char *name; double spot; } ticks[] = {
        {"by-barrier", 88.25}, {"below", 99.3}, {"above", 101.5}, {"top", 115}};
    HslvReading now;
    for (size_t tick = 0; tick < sizeof ticks / sizeof *ticks; tick++) {
        must(hslv_ladder_lookup(ladder, ticks[tick].spot, &now, &error));
        show(ticks[tick].name, "price", now.price, info.price_error);
        show(ticks[tick].name, "delta", now.delta, 0);
        show(ticks[tick].name, "gamma", now.gamma, 0);
    }
    // The ladder ends at the barrier.
    return hslv_ladder_lookup(ladder, 88, &now, NULL) == HSLV_STATUS_TOUCHED ? EXIT_SUCCESS : EXIT_FAILURE;
}
