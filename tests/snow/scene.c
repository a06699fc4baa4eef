#include "snow/scene.h"

#include "support/files.h"
#include "support/test.h"

#include "engine/engine.h"
#include "networks/snow/snow.h"
#include "results/totals.h"
#include "run/load.h"

const char *snow_scene(const char *duration, const char *lines)
{
    return write_file("snow.yaml", text_of("farfield: 1\n"
                                           "duration: %s\n"
                                           "propagation: {model: friis, exponent: 2}\n"
                                           "snow:\n%s",
                                           duration, lines));
}

emulation snow_alone_and_spread(const char *path, const char *setting)
{
    const emulation alone = emulate(path, "--set", setting);
    const emulation spread = emulate(path, "--set", setting, "--ranks", "3", "--transport", "zmq");
    assert_true(number_at(spread.summary, "run.frames_exchanged") > 0);
    assert_string_equal(text_at(spread.summary, "digest"), text_at(alone.summary, "digest"));
    assert_true(json_equal(json_at(spread.summary, "snow"), json_at(alone.summary, "snow")));
    assert_same_file(alone, spread, "nodes.csv");
    return alone;
}

double snow_count(emulation run, const char *key)
{
    return number_at(run.summary, text_of("snow.%s", key));
}

json_t *snow_plan(const char *path, const char *setting)
{
    const command_result result = farfield("plan", path, "--json", "--set", setting);
    assert_int_equal(result.status, 0);
    return json_at(parse_json(result.out), "snow");
}

static bool note(void *context, const ff_entity *sender, const ff_frame *frame, ff_error *error)
{
    (void)sender;
    (void)error;
    ff_frame copy = *frame;
    copy.payload = NULL;
    return FF_PUSH((snow_frames *)context, copy);
}

snow_frames snow_watch(const char *path)
{
    static snow_frames frames;
    frames.count = 0;
    ff_error error;
    ff_loaded loaded;
    const ff_network_type *const networks[] = {&ff_snow_network, NULL};
    require(ff_load(&loaded, &(ff_load_request){.path = path, .networks = networks}, &error));

    const ff_network *network = &loaded.world.networks.items[0].declared;
    ff_totals *totals = ff_totals_create(ff_snow_network.loss_reasons, network->counters,
                                         network->histograms, 0, &error);
    const ff_engine_options options = {.observer = {&frames, .transmitted = note},
                                       .totals = &totals};
    ff_transport alone = {.ranks = 1};
    ff_engine *engine = ff_engine_create(&loaded.world, &alone, &options, &error);
    require(totals && engine);
    for (ff_vote vote = {0}; vote.earliest_ns != FF_NEVER;)
        require(ff_engine_agree(engine, &vote, &error) && ff_engine_advance(engine, &vote, &error));
    ff_engine_destroy(engine);
    ff_totals_destroy(totals);
    ff_unload(&loaded);
    return frames;
}

double snow_cell(const char *folder, const char *id, const char *column)
{
    const char *table = read_file(text_of("%s/nodes.csv", folder));
    const char *name = strstr(table, text_of(",%s", column));
    const char *cell = strstr(table, text_of("\n%s,", id));
    require(name && cell);
    for (const char *c = table; c <= name; c++)
        if (*c == ',')
            cell += strcspn(cell, ",") + 1;
    return *cell == ',' || *cell == '\n' ? NAN : strtod(cell, NULL);
}
