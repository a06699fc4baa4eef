#include "planning/coverage.h"
#include "cli/scenario.h"
#include "cli/show.h"
#include "results/json.h"
#include "results/replacement.h"
#include "scenario/geography.h"
#include "scenario/value.h"

enum { HOLES_SHOWN = 10 };

static bool read_length(const ff_arguments *arguments, const char *option, double min_m,
                        double *length_m, ff_error *error)
{
    const char *text = ff_argument_value(arguments, option);
    const ff_setting length = {.type = FF_QUANTITY, .unit = FF_METRES, .min = min_m, .max = 1e6};
    return !text || ff_parse_value(text, &length, length_m, error) ||
           ff_error_prefix(error, "--%s: ", option);
}

/* Lines of longitude meet, so the box goes round the corners and the middles of the sides. */
static bool project_extent(const ff_source *source, ff_box *box, ff_error *error)
{
    const ff_box degrees = *box;
    double lat_deg, lon_deg;
    if (!ff_origin_of(source, &lat_deg, &lon_deg))
        return ff_fail(error, FF_BAD_INPUT,
                       "bare numbers are degrees, and the scenario has no origin; give lengths, as "
                       "in 0km,0km,8km,5km");
    if (degrees.low_m[1] < -90 || degrees.high_m[1] > 90)
        return ff_fail(error, FF_BAD_INPUT,
                       "bare numbers are degrees, with the longitude first; a length needs a unit");
    *box = FF_EMPTY_BOX;
    for (int i = 0; i < 9; i++) {
        const int east = i % 3, north = i / 3;
        ff_position at;
        if (!ff_locate_on_map(
                source, (degrees.low_m[1] * (2 - north) + degrees.high_m[1] * north) / 2,
                (degrees.low_m[0] * (2 - east) + degrees.high_m[0] * east) / 2, &at, error))
            return false;
        ff_box_include(box, at);
    }
    return true;
}

static bool read_extent(const char *text, const ff_source *source, ff_box *box, ff_error *error)
{
    char parts[4][64], rest;
    if (sscanf(text, " %63[^,], %63[^,], %63[^,], %63[^,]%c", parts[0], parts[1], parts[2],
               parts[3], &rest) != 4)
        return ff_fail(error, FF_BAD_INPUT, "expected WEST,SOUTH,EAST,NORTH");
    const bool in_degrees = !text[strspn(text, "0123456789+-., ")];
    const double most = in_degrees ? 360 : FF_COORDINATE_LIMIT_M;
    ff_setting edge = {.type = FF_QUANTITY, .min = -most, .max = most};
    edge.unit = in_degrees ? edge.unit : FF_METRES;
    for (int i = 0; i < 4; i++) {
        if (!ff_parse_value(parts[i], &edge, &(i < 2 ? box->low_m : box->high_m)[i % 2], error))
            return in_degrees && ff_error_prefix(error, "bare numbers are degrees, and ");
    }
    if (box->high_m[0] - box->low_m[0] < 1e-6 || box->high_m[1] - box->low_m[1] < 1e-6)
        return ff_fail(error, FF_BAD_INPUT, "west and south must be less than east and north");
    return !in_degrees || project_extent(source, box, error);
}

static bool read_request(const ff_arguments *arguments, const ff_loaded *loaded,
                         ff_coverage_request *request, ff_error *error)
{
    const char *extent = ff_argument_value(arguments, "extent");
    *request = (ff_coverage_request){ff_argument_value(arguments, "network"),
                                     ff_argument_value(arguments, "group"),
                                     .has_extent = extent,
                                     .like = ff_argument_value(arguments, "like"),
                                     .height_m = NAN,
                                     .candidates = ff_argument_value(arguments, "candidates")};
    int64_t add = 0;
    if (!ff_argument_integer(arguments, "add", 0, FF_MOST_NEW_SITES, &add, error))
        return false;
    request->add = (size_t)add;
    for (const char *const *option = FF_KEYS("candidates", "sites", "like", "height"); *option;
         option++) {
        if (add == 0 && ff_argument_value(arguments, *option))
            return ff_fail(error, FF_BAD_INPUT, "--%s is about new sites; say how many with --add",
                           *option);
    }
    return read_length(arguments, "cell", 1e-3, &request->cell_m, error) &&
           read_length(arguments, "height", 0, &request->height_m, error) &&
           (!extent || read_extent(extent, loaded->top, &request->extent, error) ||
            ff_error_prefix(error, "--extent: "));
}

static bool begin(ff_replacement *file, const ff_arguments *arguments, const char *option,
                  const ff_loaded *loaded, ff_error *error)
{
    const char *path = ff_argument_value(arguments, option);
    const char *candidates = ff_argument_value(arguments, "candidates");
    if (path && candidates && ff_is_same_file(path, candidates))
        return ff_fail(error, FF_BAD_INPUT, "%s: holds the candidates; choose another --%s", path,
                       option);
    const char *other = strcmp(option, "sites") == 0 ? ff_argument_value(arguments, "out") : NULL;
    if (path && other && (strcmp(path, other) == 0 || ff_is_same_file(path, other)))
        return ff_fail(error, FF_BAD_INPUT, "%s: is both --out and --sites", path);
    return !path || ff_replacement_begin(file, path, loaded->scenario, error);
}

static json_t *study(ff_loaded *loaded, const ff_coverage_request *request, ff_error *error)
{
    ff_record *out = ff_record_create();
    if (!ff_plan_coverage(&loaded->world, request, out, error)) {
        ff_record_discard(out);
        return NULL;
    }
    for (size_t i = 0; i < loaded->world.networks.count; i++)
        ff_put_input_warnings(&loaded->world, &loaded->world.networks.items[i], out);
    return ff_record_finish(out, error);
}

static void show(json_t *answer, const ff_arguments *arguments)
{
    if (ff_argument_value(arguments, "json")) {
        ff_json_write(answer, stdout);
        return;
    }
    json_t *holes = json_object_get(answer, "holes");
    while (json_array_size(holes) > HOLES_SHOWN)
        json_array_remove(holes, json_array_size(holes) - 1);
    if (json_array_size(holes) == 0)
        json_object_del(answer, "holes");
    ff_show_record(stdout, answer);
    if (json_array_size(json_object_get(answer, "sites")) > 0)
        puts(
            ff_argument_value(arguments, "sites")
                ? "To use the sites, add them to the scenario: as a group with that `file`, or one "
                  "by one where each needs an `id`."
                : "--sites FILE.csv writes the sites as a placement file.");
}

static int coverage(const ff_arguments *arguments)
{
    ff_loaded loaded;
    ff_coverage_request request;
    ff_replacement map = {0}, sites = {0};
    ff_error error;
    bool done = ff_load_arguments(&loaded, arguments, &error) &&
                read_request(arguments, &loaded, &request, &error) &&
                begin(&map, arguments, "out", &loaded, &error) &&
                begin(&sites, arguments, "sites", &loaded, &error);
    request.geotiff = map.stream;
    json_t *answer = done ? study(&loaded, &request, &error) : NULL;
    done =
        answer && (!map.stream || ff_replacement_commit(&map, &error)) &&
        (!sites.stream || (ff_write_sites(json_object_get(answer, "sites"), sites.stream, &error) &&
                           ff_replacement_commit(&sites, &error)));
    if (done)
        show(answer, arguments);
    json_decref(answer);
    ff_replacement_end(&map);
    ff_replacement_end(&sites);
    ff_unload(&loaded);
    return done ? FF_OK : ff_report(&error);
}

const ff_command ff_coverage_command = {
    .name = "coverage",
    .operand = "SCENARIO",
    .help = "Map a network's coverage, list its holes, and propose sites that fill them.",
    .options =
        (const ff_option[]){
            FF_SCENARIO_OPTIONS,
            {"out", "FILE", "Write the best margin and the number of gateways, as a GeoTIFF."},
            {"network", "NAME", "Of several networks, this one. Default: the first."},
            {"group", "NAME", "Map for a node of this group. Default: the largest."},
            {"extent", "W,S,E,N", "Four lengths, or bare degrees. Default: around all nodes."},
            {"cell", "LENGTH", "The side of a cell. Default: what takes a few seconds."},
            {"add", "N", "Propose this many new sites."},
            {"candidates", "FILE", "Choose them from this placement file. Default: anywhere."},
            {"like", "NAME", "Equip them like this gateway or group. Default: the first."},
            {"height", "LENGTH", "Their antennas' height, in place of that one's."},
            {"sites", "FILE", "Write them as a placement file, in CSV."},
            {"json", NULL, "Print JSON."},
            {0},
        },
    .run = coverage,
};
