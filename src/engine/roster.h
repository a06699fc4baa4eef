/* Which entities a rank hosts. That goes by where they are, and a position is drawn from an id, so
 * someone must look at each. Every rank looks at a slice, and the ranks then trade what they found
 * along the partition's cuts. So a rank's work and its partners hardly grow with the scenario, if
 * the ranks grow with it. */
#ifndef FF_ENGINE_ROSTER_H
#define FF_ENGINE_ROSTER_H

#include "engine/partition.h"
#include "transport/transport.h"

typedef struct ff_posting {
    ff_id id;
    int32_t rank;
} ff_posting;

/* In order of id. */
typedef FF_ARRAY(ff_posting) ff_roster;

/* Lists this rank's entities that have a place. All ranks call it together. The caller frees
 * `own->items`, even if it fails. */
bool ff_roster_draw_up(const ff_world *world, const ff_partition *partition,
                       ff_transport *transport, ff_roster *own, ff_error *error);

#endif
