// Plays a trading day. It reads a whole book from a price cache at each tick, and takes the next cache
// without missing one. Usage: day MORNING-CACHE LATER-CACHE
// It prints the lines of fixtures/golden/cache-v1.txt and cache-v1-later.txt.

#include "hslv.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_TRADES = 16 };
// The ticks at which the later cache is valued, arrives and takes over, and the end of the day.
enum { VALUED = 512, SENT = 544, SWITCH = 640, CLOSE = 1024 };

// What the golden files keep of a trade's readings.
typedef struct {
    HslvCacheReading last_live;
    unsigned live, hit;
    uint64_t hash;
} Summary;

// A cache, with all the memory that it needs. The next one takes another slot.
typedef struct {
    unsigned char bytes[1 << 16], cache_memory[256], reader_memory[256];
    size_t length, trades;
    const HslvCache *cache;
    HslvCacheReader *reader;
    uint32_t valued;
    Summary summaries[MOST_TRADES];
} Slot;

typedef struct {
    Slot *slot;
    uint32_t next_tick;
    // Of the ticks since the later cache's valuation, in that cache's time.
    HslvTick low, high;
    unsigned shares_verified;
} Desk;

static HslvError error = {.size = sizeof error};

static void must(HslvStatus status) {
    if (status != HSLV_STATUS_OK) {
        fprintf(stderr, "status %d: %s\n", status, error.message);
        exit(EXIT_FAILURE);
    }
}

// The feed, which is that of fixtures/golden/day.rs. A tick is 1/2048 of a day.
static HslvTick feed(uint32_t index, uint32_t valued) {
    static const long trend[] = {400, 402, 398, 396, 393, 397, 401, 399, 398,
                                 409, 404, 407, 414, 402, 391, 396, 399};
    uint32_t hash = index * UINT32_C(2654435761);
    int noise[4], leg = index / 64, step = index % 64;
    for (int byte = 0; byte < 4; byte++) noise[byte] = (int)(hash >> 8 * byte & 255) % 33 - 16;
    long spot = trend[leg] * (64 - step) + trend[leg + 1] * step + (step ? noise[3] : 0);
    return (HslvTick){.spot = spot / 256.0, .days = (index - valued) / 2048.0,
                      .vol = noise[2] / 4096.0, .skew = noise[1] / 16384.0, .smile = noise[0] / 32768.0};
}

// Processors differ in the bits of a NaN.
static uint64_t bits(double value) {
    uint64_t word = UINT64_C(0x7ff8) << 48;
    if (!isnan(value)) memcpy(&word, &value, sizeof word);
    return word;
}

static void mix(uint64_t *hash, uint64_t word) {
    *hash = (*hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    *hash ^= *hash >> 32;
}

// Stands for sending a quote.
static void publish(Summary *summary, const HslvCacheReading *now) {
    mix(&summary->hash, 1 + (now->status == HSLV_CACHE_HIT));
    summary->hit += now->status == HSLV_CACHE_HIT;
    if (now->status != HSLV_CACHE_LIVE) return;
    double figures[] = {now->price, now->std_error, now->delta, now->gamma, now->vega, now->theta};
    for (int at = 0; at < 6; at++) mix(&summary->hash, bits(figures[at]));
    summary->last_live = *now, summary->live++;
}

static void answer_tick(Desk *desk) {
    Slot *slot = desk->slot;
    uint32_t index = desk->next_tick++;
    HslvTick tick = feed(index, slot->valued);
    HslvCacheReading readings[MOST_TRADES];
    must(hslv_cache_reader_read(slot->reader, &tick, readings, MOST_TRADES, &error));
    for (size_t trade = 0; trade < slot->trades; trade++) publish(&slot->summaries[trade], &readings[trade]);
    if (index < VALUED) return;
    tick.days = (index - VALUED) / 2048.0;
    if (index == VALUED || tick.spot < desk->low.spot) desk->low = tick;
    if (index == VALUED || tick.spot > desk->high.spot) desk->high = tick;
}

static void follow_until(Desk *desk, uint32_t end) {
    while (desk->next_tick < end) answer_tick(desk);
}

// Verification calls this often. A real program would ask its feed whether a tick has come.
static bool answer_meanwhile(void *context) {
    Desk *desk = context;
    if (++desk->shares_verified % 8 == 0 && desk->next_tick < SWITCH) answer_tick(desk);
    return false;
}

// Verifies a slot's bytes and makes its reader. If a desk is given, that goes on answering ticks.
static HslvStatus open_slot(Slot *slot, Desk *desk) {
    HslvStatus status = hslv_cache_init(slot->bytes, slot->length, desk ? answer_meanwhile : NULL, desk,
                                        slot->cache_memory, sizeof slot->cache_memory, &slot->cache, &error);
    if (status != HSLV_STATUS_OK) return status;
    HslvCacheInfo info = {.size = sizeof info};
    must(hslv_cache_info(slot->cache, &info, &error));
    slot->trades = info.trades;
    return hslv_cache_reader_init(slot->cache, slot->reader_memory, sizeof slot->reader_memory,
                                  &slot->reader, &error);
}

// The server knew of no tick after its valuation, so the new reader is shown the two that would have hit any level.
static void switch_to(Desk *desk, Slot *slot) {
    HslvCacheReading unused[MOST_TRADES];
    must(hslv_cache_reader_read(slot->reader, &desk->low, unused, MOST_TRADES, &error));
    must(hslv_cache_reader_read(slot->reader, &desk->high, unused, MOST_TRADES, &error));
    desk->slot = slot;
}

static void receive(Slot *slot, const char *path) {
    FILE *stream = fopen(path, "rb");
    if (!stream) perror(path), exit(EXIT_FAILURE);
    slot->length = fread(slot->bytes, 1, sizeof slot->bytes, stream);
    fclose(stream);
}

static void show(const char *name, const Slot *slot) {
    const unsigned char *end = slot->bytes + slot->length;
    printf("golden %s model crc32 0x%02x%02x%02x%02x\n", name, end[-1], end[-2], end[-3], end[-4]);
    for (size_t trade = 0; trade < slot->trades; trade++) {
        const char *id;
        size_t length;
        must(hslv_cache_id(slot->cache, trade, &id, &length, &error));
        if (!id) id = "no-id", length = strlen(id);
        const Summary *summary = &slot->summaries[trade];
        HslvCacheReading last = summary->last_live;
        const struct { const char *quantity; double value, beside; } lines[] = {
            {"ticks", summary->live, summary->hit}, {"hash", (uint32_t)summary->hash, 0},
            {"price", last.price, last.std_error}, {"delta", last.delta, 0},
            {"gamma", last.gamma, 0}, {"vega", last.vega, 0}, {"theta", last.theta, 0}};
        for (int at = 0; at < (summary->live ? 7 : 2); at++)
            printf("golden %s %.*s %s 0x%016" PRIx64 " 0x%016" PRIx64 " # %f\n", name, (int)length, id,
                   lines[at].quantity, bits(lines[at].value), bits(lines[at].beside), lines[at].value);
    }
}

int main(int count, char **arguments) {
    static Slot morning, later;
    if (count != 3) return fprintf(stderr, "usage: day MORNING-CACHE LATER-CACHE\n"), EXIT_FAILURE;
    receive(&morning, arguments[1]);
    must(open_slot(&morning, NULL));
    Desk desk = {.slot = &morning};
    follow_until(&desk, SENT);

    // The first copy loses a bit on the way, and the old cache goes on answering.
    receive(&later, arguments[2]);
    later.bytes[later.length / 2] ^= 1;
    if (open_slot(&later, &desk) == HSLV_STATUS_OK) return fprintf(stderr, "took a damaged cache\n"), EXIT_FAILURE;
    printf("refused at tick %" PRIu32 ": %s\n", desk.next_tick, error.message);

    receive(&later, arguments[2]);
    later.valued = VALUED;
    must(open_slot(&later, &desk));
    printf("verified at tick %" PRIu32 "\n", desk.next_tick);

    // It could switch at once. A fixed tick lets its readings be compared with the server's.
    follow_until(&desk, SWITCH);
    switch_to(&desk, &later);
    follow_until(&desk, CLOSE);

    show("cache-v1", &morning);
    show("cache-v1-later", &later);
    return EXIT_SUCCESS;
}
