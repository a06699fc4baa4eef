#include "channel/listeners.h"

#include "base/prefetch.h"

#include <stdlib.h>

enum { USUAL_LINES = 6 }; /* of a cell's list */
enum { FEW_EXPIRED = 8 }; /* cost a search less than a sweep would */

typedef struct ff_listener {
    ff_position position; /* a copy, so that a search need not touch radios that are too far */
    ff_time from_ns, until_ns;
    ff_antenna *radio;
    uint32_t epoch;
} listener;

/* Listeners that have stopped stay until they slow searches down, or the list fills. */
typedef struct ff_listener_cell {
    listener *items;
    size_t count, capacity;
} cell_list;

void ff_listeners_free(ff_listeners *listeners)
{
    for (size_t i = 0; i < listeners->tunings.capacity; i++) {
        cell_list *cells = listeners->tunings.entries[i].value;
        for (size_t cell = 0; cells && cell < listeners->grid.cells; cell++)
            FF_POOL_RELEASE(listeners->pool, &cells[cell]);
        free(cells);
    }
    free(listeners->tunings.entries);
    free(listeners->candidates.items);
    free(listeners->found.items);
}

static uint64_t kind_of(ff_listening_key tuning)
{
    return (uint64_t)tuning.network << 32 | tuning.waveform;
}

static cell_list *cells_of(const ff_listeners *listeners, ff_listening_key tuning)
{
    return ff_map_get(&listeners->tunings, kind_of(tuning), (uint64_t)tuning.frequency_hz);
}

static cell_list *add_tuning(ff_listeners *listeners, ff_listening_key tuning)
{
    cell_list *cells = calloc(listeners->grid.cells, sizeof *cells);
    listeners->kinds |= ff_listening_bit(tuning);
    if (cells &&
        ff_map_add(&listeners->tunings, kind_of(tuning), (uint64_t)tuning.frequency_hz, cells))
        return cells;
    free(cells);
    return NULL;
}

static bool has_stopped(const listener *entry, ff_time now_ns)
{
    return entry->until_ns <= now_ns || entry->epoch != entry->radio->epoch;
}

static void sweep(cell_list *list, ff_time now_ns)
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (!has_stopped(&list->items[i], now_ns))
            list->items[kept++] = list->items[i];
    }
    list->count = kept;
}

bool ff_listeners_add(ff_listeners *listeners, ff_antenna *radio, ff_listening_key tuning,
                      ff_time now_ns, ff_time from_ns, ff_time until_ns)
{
    cell_list *cells = cells_of(listeners, tuning);
    if (!cells)
        cells = add_tuning(listeners, tuning);
    if (!cells)
        return false;
    cell_list *list = &cells[ff_grid_cell(&listeners->grid, radio->position)];
    if (list->count == list->capacity) {
        /* Leaves the list at most half full, so that sweeps cost a constant per addition. */
        sweep(list, now_ns);
        if (!FF_POOL_RESERVE(listeners->pool, list, list->count + 1))
            return false;
    }
    list->items[list->count++] =
        (listener){radio->position, from_ns, until_ns, radio, radio->epoch};
    return true;
}

/* Adds those in reach whose time it is to the candidates: by a sum, since a branch could not be
 * predicted. */
static bool gather(ff_listeners *listeners, const cell_list *list, ff_position sender,
                   double reach_m2, ff_time now_ns)
{
    if (!FF_RESERVE(&listeners->candidates, list->count))
        return false;
    const listener **candidates = listeners->candidates.items;
    size_t count = listeners->candidates.count, expired = 0;
    for (size_t i = list->count; i-- > 0;) {
        const listener *entry = candidates[count] = &list->items[i];
        expired += entry->until_ns <= now_ns;
        count += (ff_squared_distance_m2(entry->position, sender) <= reach_m2) &
                 (entry->from_ns <= now_ns) & (now_ns < entry->until_ns);
    }
    listeners->candidates.count = count;
    listeners->stale |= expired > list->count / 2 + FEW_EXPIRED;
    return true;
}

static void keep_listening(ff_listeners *listeners)
{
    const uint64_t search = ++listeners->searches;
    const listener *const *candidates = listeners->candidates.items;
    ff_antenna **found = listeners->found.items;
    size_t count = 0;
    for (size_t i = 0, end = listeners->candidates.count; i < end; i++) {
        const listener *entry = candidates[i];
        if (entry->epoch != entry->radio->epoch) {
            listeners->stale = true;
        } else if (entry->radio->offered != search) {
            entry->radio->offered = search;
            found[count++] = entry->radio;
        }
    }
    listeners->found.count = count;
}

static void sweep_around(const ff_listeners *listeners, cell_list *cells, ff_cells near,
                         ff_time now_ns)
{
    for (size_t row = near.first; cells && row <= near.last_row; row += listeners->grid.columns) {
        for (size_t cell = row; cell < row + near.width; cell++)
            sweep(&cells[cell], now_ns);
    }
}

static void find_tuned(const ff_listeners *listeners, ff_listening_key tuning, cell_list *tuned[2])
{
    tuned[0] = cells_of(listeners, tuning);
    tuned[1] = cells_of(listeners, (ff_listening_key){tuning.network, tuning.waveform, 0});
}

bool ff_listeners_gather_tuned(ff_listeners *listeners, ff_listening_key tuning, ff_position sender,
                               double reach_m, ff_time now_ns)
{
    cell_list **tuned = listeners->tuned;
    find_tuned(listeners, tuning, tuned);
    const ff_cells near = listeners->near = ff_grid_around(&listeners->grid, sender, reach_m);
    for (size_t i = 0; i < FF_COUNT(listeners->tuned); i++) {
        for (size_t row = near.first; tuned[i] && row <= near.last_row;
             row += listeners->grid.columns) {
            for (size_t cell = row; cell < row + near.width; cell++)
                if (!gather(listeners, &tuned[i][cell], sender, reach_m * reach_m, now_ns))
                    return false;
        }
    }
    for (size_t i = 0; i < listeners->candidates.count; i++)
        ff_prefetch(listeners->candidates.items[i]->radio, 0, 2);
    return FF_RESERVE(&listeners->found, listeners->candidates.count);
}

void ff_listeners_pick_gathered(ff_listeners *listeners, ff_time now_ns)
{
    keep_listening(listeners);
    for (size_t i = 0; listeners->stale && i < FF_COUNT(listeners->tuned); i++)
        sweep_around(listeners, listeners->tuned[i], listeners->near, now_ns);
}

void ff_listeners_prefetch(const ff_listeners *listeners, ff_listening_key tuning,
                           ff_position sender, double reach_m)
{
    if (!(listeners->kinds & ff_listening_bit(tuning)))
        return;
    const ff_cells near = ff_grid_around(&listeners->grid, sender, reach_m);
    cell_list *tuned[2];
    find_tuned(listeners, tuning, tuned);
    const cell_list *cells = tuned[tuned[1] != NULL];
    for (size_t row = near.first; cells && row <= near.last_row; row += listeners->grid.columns) {
        for (const cell_list *list = cells + row; list < cells + row + near.width; list++)
            ff_prefetch(list->items, 0, USUAL_LINES);
    }
}

bool ff_listeners_refile(ff_listeners *listeners, ff_time now_ns,
                         void (*locate)(void *context, ff_antenna *radio), void *context)
{
    FF_ARRAY(listener) all = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < listeners->tunings.capacity; i++) {
        cell_list *cells = listeners->tunings.entries[i].value;
        for (size_t cell = 0; ok && cells && cell < listeners->grid.cells; cell++) {
            sweep(&cells[cell], now_ns);
            while (ok && cells[cell].count > 0)
                ok = FF_PUSH(&all, cells[cell].items[--cells[cell].count]);
        }
        while (ok && cells && all.count > 0) {
            listener entry = all.items[--all.count];
            locate(context, entry.radio);
            entry.position = entry.radio->position;
            cell_list *list = &cells[ff_grid_cell(&listeners->grid, entry.position)];
            ok = FF_POOL_RESERVE(listeners->pool, list, 1);
            if (ok)
                list->items[list->count++] = entry;
        }
    }
    free(all.items);
    return ok;
}

void ff_listeners_each(const ff_listeners *listeners, ff_time now_ns,
                       void (*visit)(void *context, ff_id radio, ff_listening interval),
                       void *context)
{
    for (size_t i = 0; i < listeners->tunings.capacity; i++) {
        const ff_map_entry *key = &listeners->tunings.entries[i];
        const ff_listening_key tuning = {(uint32_t)(key->a >> 32), (uint32_t)key->a,
                                         (int64_t)key->b};
        const cell_list *cells = key->value;
        for (size_t cell = 0; cells && cell < listeners->grid.cells; cell++) {
            for (size_t j = 0; j < cells[cell].count; j++) {
                const listener *entry = &cells[cell].items[j];
                if (!has_stopped(entry, now_ns))
                    visit(context, entry->radio->id,
                          (ff_listening){tuning, entry->from_ns, entry->until_ns});
            }
        }
    }
}
