#include "engine/local_entities.h"

#include "base/memory.h"

#include <stdlib.h>
#include <sys/mman.h>

enum { MEMBERS_PER_RUN = 4 };

static size_t site_size(const ff_world *world)
{
    return world->propagation->detailed ? sizeof(ff_site) : 0;
}

/* In whole cache lines, where that costs little. */
size_t ff_local_entity_size(const ff_world *world, const ff_model *model)
{
    const size_t size = ff_round_up(site_size(world) + sizeof(ff_local_entity) + model->state_size,
                                    alignof(ff_local_entity));
    return (size + alignof(ff_local_entity)) % FF_CACHE_LINE ? size
                                                             : size + alignof(ff_local_entity);
}

static bool index_members(ff_local_entities *entities, uint32_t population_count)
{
    while ((population_count >> entities->shift) > entities->count / MEMBERS_PER_RUN)
        entities->shift++;
    const size_t runs = (population_count >> entities->shift) + 1;
    entities->starts = malloc((runs + 1) * sizeof *entities->starts);
    if (!entities->starts)
        return false;
    uint32_t place = 0;
    for (size_t run = 0; run <= runs; run++) {
        while (place < entities->count && entities->members[place] >> entities->shift < run)
            place++;
        entities->starts[run] = place;
    }
    return true;
}

/* The first place in the roster with that id or a higher one. */
static size_t place_in(const ff_roster *roster, ff_id id)
{
    size_t low = 0;
    for (size_t high = roster->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (roster->items[middle].id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool choose_members(ff_local_entities *entities, const ff_world_population *population,
                           const ff_roster *roster)
{
    const uint32_t count = population->declared.count;
    const size_t first = roster ? place_in(roster, population->first) : 0;
    entities->count = roster ? place_in(roster, population->first + count) - first : count;
    if (entities->count == 0 || entities->count == count)
        return true;
    entities->members = malloc(entities->count * sizeof *entities->members);
    for (size_t i = 0; entities->members && i < entities->count; i++)
        entities->members[i] = roster->items[first + i].id - population->first;
    return entities->members && index_members(entities, count);
}

/* Events visit entities in no order, so large pages save a TLB miss on most. All will be touched,
 * and one call costs less than a fault for each page; a kernel that lacks it faults as usual. */
static void *map_zeroed(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return NULL;
    madvise(memory, size, MADV_HUGEPAGE);
#ifdef MADV_POPULATE_WRITE
    madvise(memory, size, MADV_POPULATE_WRITE);
#endif
    return memory;
}

bool ff_local_entities_create(ff_local_entities *entities, const ff_world *world, size_t population,
                              const ff_roster *roster, ff_error *error)
{
    const ff_world_population *whole = &world->populations.items[population];
    *entities = (ff_local_entities){.stride = ff_local_entity_size(world, whole->declared.model),
                                    .lead = site_size(world),
                                    .area = FF_EMPTY_BOX};
    if (!choose_members(entities, whole, roster))
        return ff_out_of_memory(error);
    if (entities->count == 0)
        return true;
    entities->memory = map_zeroed(entities->count * entities->stride);
    if (!entities->memory)
        return ff_out_of_memory(error);
    entities->memory += entities->lead;

    for (uint32_t place = 0; place < entities->count; place++) {
        const uint32_t member = entities->members ? entities->members[place] : place;
        ff_local_entity *entity = ff_visit_in_turn(entities, place);
        entity->antenna.position = ff_member_position(whole, member);
        entity->antenna.id = whole->first + member;
        entity->sequence = 1;
        entity->population = (uint32_t)population;
        if (!ff_is_position(entity->antenna.position))
            return ff_fail(error, FF_FAILURE, "%s %s %u: `locate` gave it no finite position",
                           world->networks.items[whole->network].type->name,
                           whole->declared.model->role, member);
        ff_box_include(&entities->area, entity->antenna.position);
        if (entities->lead)
            ff_site_of(world, whole, member, entity->antenna.position,
                       ff_site_at(&entity->antenna.position));
    }
    return true;
}

void ff_local_entities_free(ff_local_entities *entities, const ff_model *model)
{
    if (entities->memory) {
        for (size_t place = 0; model->release && place < entities->count; place++)
            model->release(ff_local_entity_at(entities, place)->state);
        munmap(entities->memory - entities->lead, entities->count * entities->stride);
    }
    free(entities->members);
    free(entities->starts);
}
