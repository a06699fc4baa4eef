#include "run/preview.h"

#include "results/record.h"
#include "run/memory.h"

static void put_roles(const ff_world *world, size_t network, ff_record *out)
{
    const ff_world_population *populations = world->populations.items;
    const char *counted = "";
    for (size_t i = 0; i < world->populations.count; i++) {
        const ff_model *model = populations[i].declared.model;
        if (populations[i].network != network || !populations[i].placed || model->role == counted)
            continue;
        int64_t count = 0;
        for (size_t j = 0; j < world->populations.count; j++) {
            if (populations[j].network == network &&
                strcmp(populations[j].declared.model->role, model->role) == 0)
                count += populations[j].declared.count;
        }
        ff_put_integer(ff_put_record(out, "entities"), model->role, count);
        counted = model->role;
    }
}

json_t *ff_describe(const ff_loaded *loaded, ff_error *error)
{
    const ff_world *world = &loaded->world;
    ff_record *out = ff_record_create();
    ff_put_text(out, "name", "%s", loaded->name);
    if (world->duration_ns)
        ff_put_number(out, "duration_s", ff_seconds(world->duration_ns));
    if (world->entities) {
        ff_put_number(out, "lookahead_s", ff_seconds(world->lookahead_ns));
        const ff_footprint parts = ff_world_footprint(world);
        ff_put_integer(
            out, "expected_memory_bytes",
            (int64_t)(parts.process_bytes + parts.hosted_bytes + parts.controller_bytes));
    }
    for (size_t i = 0; i < world->networks.count; i++) {
        const ff_world_network *network = &world->networks.items[i];
        ff_record *section = ff_put_record(out, network->type->name);
        put_roles(world, i, section);
        if (network->entities)
            ff_put_number(section, "floor_dbm", network->floor_dbm);
        if (network->type->describe)
            network->type->describe(world, network->declared.shared, section);
        ff_put_input_warnings(network, section);
    }
    return ff_record_finish(out, error);
}

json_t *ff_plan(const ff_loaded *loaded, ff_error *error)
{
    const ff_world *world = &loaded->world;
    if (!ff_check_planning_memory(loaded, error))
        return NULL;
    ff_record *out = ff_record_create();
    for (size_t i = 0; i < world->networks.count; i++) {
        const ff_world_network *network = &world->networks.items[i];
        const ff_network_type *type = network->type;
        if (!type->plan)
            continue;
        ff_record *section = ff_put_record(out, type->name);
        if (!type->plan(world, network->declared.shared, section, error)) {
            ff_record_discard(out);
            return NULL;
        }
        ff_put_input_warnings(network, section);
    }
    return ff_record_finish(out, error);
}
