#include "engine/roster.h"

#include <stdlib.h>

/* With fewer entities a rank, to look at all is quicker than to trade. */
enum { LEAST_SLICE = 64 };

enum { ANY_RANK = -1 };

/* Lists those from `first` up to `end` that the `wanted` rank hosts. */
static bool look_at(const ff_world *world, const ff_partition *partition, ff_id first, ff_id end,
                    int wanted, ff_roster *found)
{
    for (size_t i = 0; i < world->populations.count; i++) {
        const ff_world_population *population = &world->populations.items[i];
        const ff_id last = FF_MIN(end, population->first + population->declared.count);
        for (ff_id id = FF_MAX(first, population->first); population->placed && id < last; id++) {
            const int rank = ff_partition_rank(partition, population, id - population->first);
            if ((wanted == ANY_RANK || rank == wanted) && !FF_PUSH(found, (ff_posting){id, rank}))
                return false;
        }
    }
    return true;
}

/* Hands over the entities of ranks that are not from `first` up to `end`. The last piece is short.
 */
static bool send_others(ff_transport *transport, int to, int first, int end, ff_roster *held,
                        ff_error *error)
{
    ff_roster piece = {0};
    const size_t full = FF_PIECE_BYTES / sizeof *piece.items;
    bool sent = FF_RESERVE(&piece, full) || ff_out_of_memory(error);
    size_t kept = 0;
    for (size_t i = 0; sent && i < held->count; i++) {
        const ff_posting each = held->items[kept] = piece.items[piece.count] = held->items[i];
        const bool stays = each.rank >= first && each.rank < end;
        kept += stays;
        piece.count += !stays;
        if (piece.count == full) {
            sent = transport->methods->send(transport, to, piece.items, FF_PIECE_BYTES, error);
            piece.count = 0;
        }
    }
    held->count = kept;
    sent = sent && transport->methods->send(transport, to, piece.items,
                                            piece.count * sizeof *piece.items, error);
    free(piece.items);
    return sent;
}

/* From the back, which needs no third list. */
static bool merge(ff_roster *held, const ff_bytes *received)
{
    const ff_posting *added = (const ff_posting *)received->items;
    size_t old = held->count, new = received->count / sizeof *added;
    if (!FF_RESERVE(held, new))
        return false;
    held->count += new;
    while (new > 0) {
        ff_posting *place = &held->items[old + new - 1];
        *place = old > 0 && held->items[old - 1].id > added[new - 1].id ? held->items[--old]
                                                                        : added[--new];
    }
    return true;
}

static bool receive_more(ff_transport *transport, int from, ff_roster *held, ff_error *error)
{
    ff_bytes received = {0};
    bool ok = true;
    for (size_t size = FF_PIECE_BYTES; ok && size == FF_PIECE_BYTES;) {
        const uint8_t *data;
        ok = transport->methods->receive(transport, from, &data, &size, error) &&
             (ff_bytes_append(&received, data, size) || ff_out_of_memory(error));
    }
    ok = ok && (merge(held, &received) || ff_out_of_memory(error));
    free(received.items);
    return ok;
}

/* Each cut parts a range of ranks in two, and each rank trades with its like on the other side. If
 * the upper side has one more, that one only sends, to the last of the lower. */
static bool trade(const ff_partition *partition, ff_transport *transport, ff_roster *held,
                  ff_error *error)
{
    const int rank = transport->rank;
    for (int first = partition->first, end = partition->end; end - first > 1;) {
        const int middle = ff_partition_middle(first, end), half = middle - first;
        const int odd = middle + half < end ? end - 1 : -1;
        const int partner = rank < middle ? rank + half : FF_MIN(rank - half, middle - 1);
        *(rank < middle ? &end : &first) = middle;
        if (!send_others(transport, partner, first, end, held, error) ||
            (rank != odd && !receive_more(transport, partner, held, error)) ||
            (odd >= 0 && rank == middle - 1 && !receive_more(transport, odd, held, error)))
            return false;
    }
    return true;
}

bool ff_roster_draw_up(const ff_world *world, const ff_partition *partition,
                       ff_transport *transport, ff_roster *own, ff_error *error)
{
    const int rank = transport->rank;
    if (rank < partition->first)
        return true;
    const uint64_t hosts = (uint64_t)(partition->end - partition->first);
    if (world->entities < hosts * LEAST_SLICE)
        return look_at(world, partition, 0, world->entities, rank, own) || ff_out_of_memory(error);
    const uint64_t place = (uint64_t)(rank - partition->first);
    const ff_id first = (ff_id)(world->entities * place / hosts);
    const ff_id end = (ff_id)(world->entities * (place + 1) / hosts);
    return (look_at(world, partition, first, end, ANY_RANK, own) || ff_out_of_memory(error)) &&
           trade(partition, transport, own, error);
}
