#include "channel/logs.h"

#include "base/prefetch.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 64, LEAST_ROOM = 16, RING_AHEAD = 4 };
enum { PAGE_BYTES = 4096, MOST_POOLED_LOG_BYTES = 32 << 20 };

/* Smaller cells mean more logs to write to, and larger ones more entries to read. */
#define CELL_SIDE_IN_REACHES 1.5

void ff_air_free(ff_air *air)
{
    for (size_t i = 0; i < air->bands.count; i++) {
        ff_band *band = air->bands.items[i];
        for (size_t cell = 0; band->logs && cell < band->grid.cells; cell++)
            FF_POOL_RELEASE(air->pool, &band->logs[cell].entries);
        if (band->logs_pooled)
            ff_pool_return(air->pool, band->logs, band->grid.cells * sizeof *band->logs);
        else
            free(band->logs);
        FF_POOL_RELEASE(air->pool, &band->overlaps);
        ff_pool_return(air->pool, band, sizeof *band);
    }
    free(air->bands.items);
    free(air->band_map.entries);
    ff_pool_return(air->pool, air->ring, air->capacity * air->stride);
    free(air->signals.items);
    free(air->noises.items);
}

static overlap overlap_with(ff_band *band, double common_hz)
{
    return (overlap){
        .band = band,
        .share = common_hz / band->bandwidth_hz,
        .mirror = (uint32_t)band->overlaps.count,
        .bandwidth_hz = band->bandwidth_hz,
        .carrier = band->carrier,
    };
}

static void give_up_strips(ff_band *band)
{
    for (size_t cell = 0; band->logs && cell < band->grid.cells; cell++) {
        for (size_t i = 0; i < band->logs[cell].entries.count; i++)
            band->logs[cell].entries.items[i].marks &= band->overlap_bits;
    }
    band->overlap_bits = UINT32_MAX;
}

static bool add_overlap(ff_air *air, ff_band *band, overlap added)
{
    if (!FF_POOL_RESERVE(air->pool, &band->overlaps, 1))
        return false;
    if (band->overlaps.count > band->overlap_bits)
        give_up_strips(band);
    band->overlaps.items[band->overlaps.count++] = added;
    band->detector = NULL;
    return true;
}

static bool note_overlap(ff_air *air, ff_band *a, ff_band *b)
{
    const int64_t apart_hz = llabs(a->carrier.frequency_hz - b->carrier.frequency_hz);
    const double reaching_hz = a->bandwidth_hz / 2.0 + b->bandwidth_hz / 2.0;
    const double narrower_hz = FF_MIN(a->bandwidth_hz, b->bandwidth_hz);
    const double common_hz = FF_MIN(reaching_hz - (double)apart_hz, narrower_hz);
    const overlap of_a = overlap_with(a, common_hz), of_b = overlap_with(b, common_hz);
    return common_hz <= 0 || (add_overlap(air, a, of_b) && (a == b || add_overlap(air, b, of_a)));
}

__attribute__((noinline)) static ff_band *add_band(ff_air *air, int64_t frequency_hz,
                                                   uint32_t bandwidth_hz)
{
    ff_band *band = FF_RESERVE(&air->bands, 1) ? ff_pool_take(air->pool, sizeof *band) : NULL;
    if (!band)
        return NULL;
    const ff_carrier carrier = ff_carrier_at(air->propagation, frequency_hz);
    const double reach_m =
        ff_nominal_range_m(air->propagation, &carrier, air->max_power_dbm - air->floor_dbm);
    *band = (ff_band){
        .bandwidth_hz = bandwidth_hz,
        .index = (uint32_t)air->bands.count,
        .overlap_bits = USUAL_OVERLAP_BITS,
        .carrier = carrier,
        .last.power_dbm = NAN,
        .grid = ff_grid_over(air->area, CELL_SIDE_IN_REACHES * reach_m, air->max_cells),
    };
    air->bands.items[air->bands.count++] = band;
    for (size_t i = 0; i < air->bands.count; i++) {
        if (!note_overlap(air, band, air->bands.items[i]))
            return NULL;
    }
    return ff_map_add(&air->band_map, (uint64_t)frequency_hz, bandwidth_hz, band) ? band : NULL;
}

ff_band *ff_air_band(ff_air *air, int64_t frequency_hz, uint32_t bandwidth_hz)
{
    ff_band *band = ff_map_get(&air->band_map, (uint64_t)frequency_hz, bandwidth_hz);
    return band ? band : add_band(air, frequency_hz, bandwidth_hz);
}

static uint64_t first_live(const ff_air *air, ff_time now_ns)
{
    uint64_t live = air->live;
    while (live < air->next && numbered(air, live)->end_ns < now_ns)
        live++;
    return live;
}

ff_time ff_air_settled_ns(const ff_air *air, ff_time now_ns)
{
    const uint64_t live = first_live(air, now_ns);
    const ff_time start_ns = live < air->next ? numbered(air, live)->start_ns : now_ns;
    return FF_MIN(start_ns, now_ns) - air->memory_ns;
}

/* No search will ask about a time before the one returned. */
static ff_time settle(ff_air *air, ff_time now_ns)
{
    air->live = first_live(air, now_ns);
    const ff_time settled_ns = ff_air_settled_ns(air, now_ns);
    return FF_MIN(settled_ns, now_ns - FF_LONGEST_SENSING_NS);
}

/* These two forget what can no longer matter, and grow if that is less than a quarter. */
__attribute__((noinline)) static bool make_room_in_ring(ff_air *air, ff_time now_ns)
{
    const ff_time settled_ns = settle(air, now_ns);
    while (air->oldest < air->live && numbered(air, air->oldest)->end_ns <= settled_ns)
        air->oldest++;
    if (4 * (air->next - air->oldest) < 3 * air->capacity)
        return true;

    const uint64_t capacity = air->capacity ? 2 * air->capacity : FIRST_CAPACITY;
    const size_t stride = air->stride =
        sizeof(emission) + (air->propagation->detailed ? sizeof(ff_site) : 0);
    char *ring = ff_pool_take(air->pool, capacity * stride);
    if (!ring)
        return false;
    for (uint64_t number = air->oldest; number < air->next; number++)
        memcpy(ring + (number & (capacity - 1)) * stride,
               air->ring + (number & (air->capacity - 1)) * stride, stride);
    ff_pool_return(air->pool, air->ring, air->capacity * stride);
    air->ring = ring;
    air->capacity = capacity;
    return true;
}

__attribute__((noinline)) static bool make_room_in_log(ff_air *air, logbook *book, ff_time now_ns)
{
    const ff_time settled_ns = settle(air, now_ns);
    size_t stale = 0;
    for (size_t i = 0; i < book->entries.count; i++)
        stale += book->entries.items[i].busy_until_ns <= settled_ns;
    FF_REMOVE(&book->entries, 0, stale);
    return FF_POOL_RESERVE(air->pool, &book->entries, book->entries.count / 3 + LEAST_ROOM);
}

/* `toward` leads from the transmission's band to the one whose logs are written. */
static inline bool write_logs(ff_air *air, const overlap *toward, uint64_t number, double reach_m,
                              ff_time now_ns)
{
    const emission *sent = numbered(air, number);
    ff_band *band = toward->band;
    band->reached_from_m = FF_MAX(band->reached_from_m, reach_m);
    const ff_cells near = ff_grid_around(&band->grid, sent->position, reach_m);
    for (size_t row = near.first; row <= near.last_row; row += band->grid.columns) {
        for (size_t column = 0; column < near.width; column++) {
            logbook *book = &band->logs[row + column];
            if (book->entries.count == book->entries.capacity &&
                !make_room_in_log(air, book, now_ns))
                return false;
            book->busy_until_ns = FF_MAX(book->busy_until_ns, sent->end_ns);
            const uint32_t strips = strip_marks(band, ff_strips_within(near, row, column));
            book->entries.items[book->entries.count++] =
                (entry){book->busy_until_ns, (uint32_t)number, toward->mirror | strips};
        }
    }
    return true;
}

const ff_position *ff_air_add(ff_air *air, ff_band *band, const ff_frame *frame,
                              const ff_level *level, ff_position position, ff_time now_ns)
{
    if (air->next - air->oldest == air->capacity && !make_room_in_ring(air, now_ns))
        return NULL;
    const uint64_t number = air->next++;
    emission *added = numbered(air, number);
    *added = (emission){
        .position = position,
        .start_ns = frame->start_ns,
        .end_ns = frame->start_ns + frame->duration_ns,
        .power = ff_in_working_unit(air->propagation, level->power_dbm, level->power_mw),
        .waveform = frame->waveform,
        .mode = frame->mode,
        .source = frame->source,
        .band = band->index,
    };
    ff_prefetch(numbered(air, number + RING_AHEAD), 0, 1);
    band->reach_m = FF_MAX(band->reach_m, level->reach_m);
    for (size_t i = 0; i < band->overlaps.count; i++) {
        const overlap *toward = &band->overlaps.items[i];
        if (toward->band->logs && !write_logs(air, toward, number, level->reach_m, now_ns))
            return NULL;
    }
    return &added->position;
}

/* The pool's large pages suit a few bands that are used everywhere. Where there are many, each is
 * used in few cells, and calloc's pages cost nothing until then. */
static logbook *make_logs(ff_air *air, ff_band *band)
{
    const size_t size = band->grid.cells * sizeof(logbook);
    band->logs_pooled = size <= PAGE_BYTES || air->pooled_log_bytes < MOST_POOLED_LOG_BYTES;
    if (!band->logs_pooled)
        return calloc(band->grid.cells, sizeof(logbook));
    air->pooled_log_bytes += size;
    logbook *logs = ff_pool_take(air->pool, size);
    return logs ? memset(logs, 0, size) : NULL;
}

bool ff_air_open_logs(ff_air *air, ff_band *band)
{
    band->logs = make_logs(air, band);
    if (!band->logs)
        return false;
    for (uint64_t number = air->oldest; number < air->next; number++) {
        const ff_band *own = air->bands.items[numbered(air, number)->band];
        for (size_t i = 0; i < own->overlaps.count; i++) {
            const overlap *toward = &own->overlaps.items[i];
            if (toward->band == band && !write_logs(air, toward, number, own->reach_m, 0))
                return false;
        }
    }
    return true;
}

void ff_air_prefetch_add(const ff_band *band, ff_position position, double reach_m)
{
    const ff_cells near = ff_grid_around(&band->grid, position, reach_m);
    for (size_t row = near.first; band->logs && row <= near.last_row; row += band->grid.columns) {
        for (const logbook *book = band->logs + row; book < band->logs + row + near.width; book++)
            ff_prefetch(book->entries.items, book->entries.count * sizeof(entry), 1);
    }
}
