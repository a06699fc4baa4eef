/* The entities that one rank hosts. Nothing is kept for those of other ranks. */
#ifndef FF_ENGINE_LOCAL_ENTITIES_H
#define FF_ENGINE_LOCAL_ENTITIES_H

#include "base/prefetch.h"
#include "channel/antenna.h"
#include "engine/roster.h"

#include <stdalign.h>

/* The model's state follows at once, so that an event touches one stretch of memory. In a
 * detailed channel its ff_site comes just before. */
typedef struct ff_local_entity {
    ff_antenna antenna;
    uint32_t sequence; /* of its next timer, message or frame; from 1 */
    uint32_t population;
    alignas(max_align_t) unsigned char state[];
} ff_local_entity;

/* A rank's part of one population, in order of id. */
typedef struct ff_local_entities {
    unsigned char *memory;
    size_t stride, count;
    size_t lead; /* the bytes of the first one's site, before `memory` */

    /* Where only some members are here: their indexes, and for each run of 2^shift indexes the
     * place in that list at which it starts. */
    uint32_t *members, *starts;
    unsigned shift;

    ff_box area; /* where they start */
} ff_local_entities;

size_t ff_local_entity_size(const ff_world *world, const ff_model *model);

/* Those that are on the roster, or all if that is NULL. */
bool ff_local_entities_create(ff_local_entities *entities, const ff_world *world, size_t population,
                              const ff_roster *roster, ff_error *error);
void ff_local_entities_free(ff_local_entities *entities, const ff_model *model);

static inline ff_local_entity *ff_local_entity_at(const ff_local_entities *entities, size_t place)
{
    return (ff_local_entity *)(entities->memory + place * entities->stride);
}

enum { FF_MOST_FETCHED_LINES = 14 }; /* of one entity */

/* The same in a walk through all, whose steps are too long for the processor to fetch ahead. */
static inline ff_local_entity *ff_visit_in_turn(const ff_local_entities *entities, size_t place)
{
    enum { AHEAD = 2 };
    ff_prefetch(entities->memory, (place + AHEAD) * entities->stride,
                FF_MIN(entities->stride / FF_CACHE_LINE + 1, FF_MOST_FETCHED_LINES));
    return ff_local_entity_at(entities, place);
}

/* NULL if another rank hosts that member. */
static inline ff_local_entity *ff_local_entity_find(const ff_local_entities *entities,
                                                    uint32_t member)
{
    if (!entities->members)
        return entities->count ? ff_local_entity_at(entities, member) : NULL;
    const uint32_t *run = &entities->starts[member >> entities->shift];
    size_t low = run[0];
    for (size_t span = run[1] - low; span > 1; span -= span / 2) {
        if (entities->members[low + span / 2] <= member)
            low += span / 2;
    }
    return low < run[1] && entities->members[low] == member ? ff_local_entity_at(entities, low)
                                                            : NULL;
}

#endif
