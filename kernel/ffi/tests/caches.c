// Price caches, on fixtures/cache-v1.bin. examples/day.c checks the bits of their readings.

#include "common.h"

// The positions of fixtures/cache/morning.toml.
enum { KNOCK_OUT, NO_ID, NO_TOUCH, FIXING, SCRIPT, REFUSED_TRADE, TRADES };

static unsigned char file[1 << 16], memory[256], reader_memory[256];
static size_t length;

static HslvStatus init(const void *bytes, size_t count, const HslvCache **cache) {
    return hslv_cache_init(bytes, count, NULL, NULL, memory + 1, hslv_cache_size(), cache, &error);
}

static bool has_no_figures(HslvCacheReading it, uint32_t status) {
    return it.status == status && isnan(it.price) && isnan(it.std_error) && isnan(it.delta) &&
           isnan(it.gamma) && isnan(it.vega) && isnan(it.theta);
}

static uint32_t status_at(const HslvCache *cache, size_t trade, HslvTick tick) {
    HslvCacheReading now;
    OK(hslv_cache_read(cache, trade, &tick, &now, &error));
    EXPECT(now.status == HSLV_CACHE_LIVE ? isfinite(now.price) : has_no_figures(now, now.status));
    return now.status;
}

static void describes_itself(const HslvCache *cache) {
    HslvCacheInfo info = {.size = sizeof info};
    OK(hslv_cache_info(cache, &info, &error));
    EXPECT(info.trades == TRADES && info.spot == 100 && info.lowest_spot == 97 && info.highest_spot == 103);
    EXPECT(info.days == 0.5 && info.vol == 0.005 && info.skew == 0.001 && info.smile == 0.0005);
    EXPECT(!memcmp(info.model_digest, file + 36, sizeof info.model_digest));
    info.size = 0;
    REFUSED(hslv_cache_info(cache, &info, &error), BAD_ARGUMENT, "size");

    const char *id, *expected = "caf\xc3\xa9-\xe2\x82\xac";
    size_t bytes;
    OK(hslv_cache_id(cache, NO_TOUCH, &id, &bytes, &error));
    EXPECT(bytes == strlen(expected) && !memcmp(id, expected, bytes));
    OK(hslv_cache_id(cache, NO_ID, &id, &bytes, &error));
    EXPECT(id == NULL && bytes == 0);
    REFUSED(hslv_cache_id(cache, TRADES, &id, &bytes, &error), BAD_ARGUMENT, "count of trades");
    REFUSED(hslv_cache_id(cache, 0, NULL, &bytes, &error), BAD_ARGUMENT, "id must not be null");
}

static void reads_one_trade(const HslvCache *cache) {
    HslvTick tick = {.spot = 100, .days = 0.1};
    EXPECT(status_at(cache, KNOCK_OUT, (HslvTick){.spot = 98.5}) == HSLV_CACHE_HIT);
    EXPECT(status_at(cache, KNOCK_OUT, tick) == HSLV_CACHE_LIVE);
    EXPECT(status_at(cache, FIXING, (HslvTick){.spot = 100}) == HSLV_CACHE_LIVE);
    EXPECT(status_at(cache, FIXING, tick) == HSLV_CACHE_STALE);
    EXPECT(status_at(cache, REFUSED_TRADE, tick) == HSLV_CACHE_STALE);
    HslvTick outside[] = {{.spot = 103.5}, {.spot = NAN}, {.spot = 0}, {.spot = 100, .days = 0.6},
                          {.spot = 100, .vol = 0.006}, {.spot = 100, .skew = 0.002}, {.spot = 100, .smile = 0.0006}};
    for (size_t at = 0; at < sizeof outside / sizeof *outside; at++)
        EXPECT(status_at(cache, KNOCK_OUT, outside[at]) == HSLV_CACHE_STALE);

    HslvCacheReading now;
    OK(hslv_cache_read(cache, 0, &tick, &now, NULL));
    REFUSED(hslv_cache_read(cache, TRADES, &tick, &now, &error), BAD_ARGUMENT, "count of trades");
    EXPECT(has_no_figures(now, HSLV_CACHE_STALE));
    REFUSED(hslv_cache_read(NULL, 0, &tick, &now, &error), BAD_ARGUMENT, "cache must not be null");
    REFUSED(hslv_cache_read(cache, 0, NULL, &now, &error), BAD_ARGUMENT, "tick must not be null");
    REFUSED(hslv_cache_read(cache, 0, &tick, NULL, &error), BAD_ARGUMENT, "reading must not be null");
}

static void reads_a_book(const HslvCache *cache) {
    HslvCacheReader *reader, *other;
    HslvCacheReading all[TRADES + 1] = {[TRADES] = {.price = 7}}, one;
    HslvTick tick = {100.5, 0.1, 0.002, -0.0005, 0.0001}, low = {.spot = 98.25, .days = 0.1};
    size_t size = hslv_cache_reader_size(TRADES);
    memset(reader_memory, 0xff, sizeof reader_memory);
    OK(hslv_cache_reader_init(cache, reader_memory + 1, size, &reader, &error));
    OK(hslv_cache_reader_read(reader, &tick, all, TRADES + 1, &error));
    EXPECT(all[TRADES].price == 7 && reader_memory[1 + size] == 0xff);
    for (size_t trade = 0; trade < TRADES; trade++) {
        OK(hslv_cache_read(cache, trade, &tick, &one, &error));
        EXPECT(one.status == all[trade].status && !memcmp(&one.price, &all[trade].price, 6 * sizeof(double)));
    }

    // A hit outlasts the spot's return and a call that fails, but not a new reader.
    OK(hslv_cache_reader_read(reader, &low, all, TRADES, &error));
    REFUSED(hslv_cache_reader_init(cache, reader_memory + 1, size - 1, &other, &error), BUFFER_TOO_SMALL, "size");
    OK(hslv_cache_reader_read(reader, &tick, all, TRADES, &error));
    EXPECT(!other && has_no_figures(all[KNOCK_OUT], HSLV_CACHE_HIT) && all[SCRIPT].status == HSLV_CACHE_LIVE);
    OK(hslv_cache_reader_init(cache, reader_memory + 1, size, &reader, &error));
    OK(hslv_cache_reader_read(reader, &tick, all, TRADES, &error));
    EXPECT(all[KNOCK_OUT].status == HSLV_CACHE_LIVE);

    REFUSED(hslv_cache_reader_read(reader, &tick, all, TRADES - 1, &error), BUFFER_TOO_SMALL, "large");
    EXPECT(has_no_figures(all[KNOCK_OUT], HSLV_CACHE_STALE));
    REFUSED(hslv_cache_reader_read(reader, &tick, NULL, TRADES, &error), BAD_ARGUMENT, "readings");
    REFUSED(hslv_cache_reader_read(reader, NULL, all, TRADES, &error), BAD_ARGUMENT, "tick");
    EXPECT(hslv_cache_reader_size(SIZE_MAX) == SIZE_MAX);

    // The reader needs no handle of the cache, and neither may be moved.
    static unsigned char copy[sizeof memory];
    memcpy(copy, cache, hslv_cache_size());
    memset(memory, 0, sizeof memory);
    OK(hslv_cache_reader_read(reader, &tick, all, TRADES, &error));
    REFUSED(hslv_cache_read((void *)copy, 0, &tick, &one, &error), BAD_ARGUMENT, "moved");
    memcpy(copy, reader, size);
    REFUSED(hslv_cache_reader_read((void *)copy, &tick, all, TRADES, &error), BAD_ARGUMENT, "moved");
}

static void refuses_damage(const HslvCache *old) {
    static unsigned char copy[sizeof file + 1];
    unsigned char *bytes = memcpy(copy + 1, file, length);
    const HslvCache *cache = old;
    REFUSED(init("HSLV", 4, &cache), NOT_A_CACHE, "not a price cache");
    EXPECT(cache == NULL);
    REFUSED(init(NULL, 0, &cache), NOT_A_CACHE, "hslv cache build");
    REFUSED(init(NULL, length, &cache), BAD_ARGUMENT, "bytes");
    REFUSED(init(bytes, length - 1, &cache), CACHE_TRUNCATED, "truncated");
    bytes[length / 2] ^= 4;
    REFUSED(init(bytes, length, &cache), CACHE_CORRUPTED, "checksum");
    bytes[length / 2] ^= 4, bytes[4] = 200;
    REFUSED(init(bytes, length, &cache), CACHE_NEWER, "version 200");
    bytes[4] = 0;
    REFUSED(init(bytes, length, &cache), CACHE_CORRUPTED, "invalid version");
    bytes[4] = file[4];
    REFUSED(hslv_cache_init(bytes, length, NULL, NULL, memory + 1, hslv_cache_size() - 1, &cache, &error),
            BUFFER_TOO_SMALL, "size");

    // All of those were given the old cache's memory.
    EXPECT(status_at(old, SCRIPT, (HslvTick){.spot = 100}) == HSLV_CACHE_LIVE);
    OK(init(bytes, sizeof file, &cache));
}

static bool count_down(void *left) { return --*(int *)left == 0; }

static void can_be_cancelled(void) {
    const HslvCache *cache;
    int left = 0;
    OK(hslv_cache_init(file, length, count_down, &left, memory, sizeof memory, &cache, &error));
    int stops[] = {1, -left};
    EXPECT(stops[1] > (int)(length / 1024));
    for (int at = 0; at < 2; at++) {
        left = stops[at];
        REFUSED(hslv_cache_init(file, length, count_down, &left, memory, sizeof memory, &cache, &error),
                CANCELLED, "cancelled");
        EXPECT(left == 0 && cache == NULL);
    }
}

int main(void) {
    FILE *stream = fopen("fixtures/cache-v1.bin", "rb");
    length = stream ? fread(file, 1, sizeof file, stream) : 0;
    EXPECT(stream && fclose(stream) == 0);
    const HslvCache *cache;
    OK(init(file, length, &cache));
    describes_itself(cache);
    reads_one_trade(cache);
    reads_a_book(cache);
    OK(init(file, length, &cache));
    refuses_damage(cache);
    can_be_cancelled();
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
