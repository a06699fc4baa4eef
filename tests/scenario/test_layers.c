/* Sites, areas and tracks from the files of a GIS, most of them made by GDAL's own tools. */
#include "channel/world.h"
#include "scenario/geodesy.h"
#include "scenario/placement.h"
#include "support/files.h"
#include "support/program.h"
#include "support/test.h"

#define ORIGIN "origin: {lat: 47, lon: 8}\n"
#define METER "{placement: {position: [0 m, 0 m]}, traffic: {period: 1 h}}"
#define COLLECTION(features) "{\"type\": \"FeatureCollection\", \"features\": [" features "]}"
#define FEATURE(properties, type, coordinates)                                                     \
    "{\"type\": \"Feature\", \"properties\": {" properties "}, \"geometry\": {\"type\": \"" type   \
    "\", \"coordinates\": " coordinates "}}"
#define POINT(properties, coordinates) FEATURE(properties, "Point", coordinates)
#define GPX(body) "<?xml version=\"1.0\"?><gpx version=\"1.1\" creator=\"test\">" body "</gpx>"
#define FIX(lon, time)                                                                             \
    "<trkpt lat=\"47\" lon=\"" lon "\"><ele>400</ele><time>2024-05-17T" time "</time></trkpt>"
#define TRACK(name, fixes) "<trk><name>" name "</name><trkseg>" fixes "</trkseg></trk>"
#define KML(body)                                                                                  \
    "<kml xmlns=\"http://www.opengis.net/kml/2.2\" "                                               \
    "xmlns:gx=\"http://www.google.com/kml/ext/2.2\">"                                              \
    "<Document>" body "</Document></kml>"
#define MARK(body) "<Placemark>" body "</Placemark>"
#define GX_TRACK(body) "<gx:Track>" body "</gx:Track>"
#define WHEN(time) "<when>2024-05-17T" time "</when>"
#define COORD(place) "<gx:coord>" place "</gx:coord>"

/* A square with a hole, a triangle, and a square that lies inside the first. */
#define DISTRICTS                                                                                  \
    COLLECTION(FEATURE(                                                                            \
        "", "MultiPolygon",                                                                        \
        "[[[[8, 47], [8.04, 47], [8.04, 47.04], [8, 47.04], [8, 47]],"                             \
        "  [[8.02, 47.01], [8.03, 47.01], [8.03, 47.03], [8.02, 47.03],"                           \
        "   [8.02, 47.01]]],"                                                                      \
        " [[[8.1, 47], [8.14, 47], [8.1, 47.04], [8.1, 47]]]]") "," FEATURE("", "Polygon",         \
                                                                            "[[[8, 47], [8.01, "   \
                                                                            "47], [8.01, 47.04], " \
                                                                            "[8, 47.04], [8, "     \
                                                                            "47]]]"))

static const char *with_gateways(const char *file)
{
    return text_of(ORIGIN "%s",
                   lorawan_text("", METER, text_of("{file: '%s', height: 9 m}", file)));
}

static const char *with_devices(const char *keys)
{
    return text_of(ORIGIN "%s", lorawan_text("", text_of("{traffic: {period: 5 min}, %s}", keys),
                                             "{position: [0 m, 0 m]}, {position: [9 km, 0 m]}"));
}

static const ff_placement *placement_of(const char *scenario, const char *role)
{
    const ff_world *world = world_of(scenario);
    return world->populations.items[ff_world_population_of(world, id_of(world, role, 0))]
        .declared.placement;
}

static void assert_at(ff_position found, double lat, double lon, double height_m)
{
    const ff_position expected = ff_project(47, 8, lat, lon);
    assert_near(found.x_m, expected.x_m, 0.02);
    assert_near(found.y_m, expected.y_m, 0.02);
    assert_near(found.z_m, height_m, 0);
}

static void write_masts(void)
{
    write_file("masts.csv", "id,lat,lon,height,eui,gain_dbi,note\n"
                            "7,47.01,8.02,30,00000000000000A1,6,\"a \"\"b\"\",\nc\"\n"
                            "12,47.123456,7.9,,00000000000000A2,,\n");
    run_script("ogr2ogr masts.geojson masts.csv -a_srs EPSG:4326 -oo AUTODETECT_TYPE=YES "
               "  -oo X_POSSIBLE_NAMES=lon -oo Y_POSSIBLE_NAMES=lat -nln masts");
}

TEST(every_format_and_projection_gives_what_the_csv_file_gives)
{
    write_masts();
    run_script("ogr2ogr -f LIBKML masts.KML masts.geojson; ogr2ogr masts.kmz masts.geojson;"
               "ogr2ogr -t_srs EPSG:2056 swiss.gpkg masts.geojson;"
               "ogr2ogr -t_srs EPSG:32632 utm.json masts.geojson;"
               "iconv -t UTF-16 masts.geojson > wide.geojson;"
               "cp swiss.gpkg two.gpkg; ogr2ogr -update two.gpkg masts.geojson -nln one -limit 1");
    const char *const files[] = {
        "masts.csv",  "masts.geojson", "masts.KML",    "masts.kmz",
        "swiss.gpkg", "utm.json",      "wide.geojson", "two.gpkg|layername=masts"};
    for (size_t i = 0; i < FF_COUNT(files); i++) {
        const ff_placement *masts = placement_of(with_gateways(files[i]), "gateway");
        assert_int_equal(ff_placement_count(masts), 2);
        assert_at(ff_placement_position(masts, 0), 47.01, 8.02, 30);
        assert_at(ff_placement_position(masts, 1), 47.123456, 7.9, 9);
        assert_string_equal(ff_placement_names(masts)[1], "12");
        assert_int_equal(ff_placement_eui(masts, 1), 0xa2);
        assert_near(ff_placement_equipment(masts, 0).gain_db, 6, 0);
        assert_near(ff_placement_equipment(masts, 1).gain_db, 0, 0);
    }
    assert_contains(refusal_of(with_gateways("two.gpkg")),
                    "write |layername= after the file's name, and then masts or one");
    assert_contains(refusal_of(with_gateways("two.gpkg|layername=x")), "expected masts or one");
}

TEST(a_published_list_of_gateways_gives_the_run_that_its_csv_file_gives)
{
    emulation runs[2];
    for (int i = 0; i < 2; i++) {
        const char *file =
            reference_path(text_of("field/zurich-gateways.%s", i ? "geojson" : "csv"));
        runs[i] = emulate(write_file("z.yaml", text_of("farfield: 1\n%s", with_gateways(file))));
    }
    assert_same_file(runs[0], runs[1], "nodes.csv");
    assert_string_equal(text_at(runs[0].summary, "digest"), text_at(runs[1].summary, "digest"));
}

TEST(folders_of_kml_are_joined_and_a_height_counts_only_if_it_is_above_the_ground)
{
    write_file("earth.kml",
               "<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>"
               "<kml xmlns=\"http://www.opengis.net/kml/2.2\"><Document><Folder><Placemark>"
               "<name>Z\xfcrich</name><Point><altitudeMode>relativeToGround</altitudeMode>"
               "<coordinates>8,47,25</coordinates></Point></Placemark></Folder><Folder><Placemark>"
               "<name>hill</name><ExtendedData><Data name=\"loss_db\"><value>3</value></Data>"
               "</ExtendedData><Point><coordinates>8.1,47,600</coordinates></Point></Placemark>"
               "</Folder></Document></kml>");
    const ff_placement *masts = placement_of(with_gateways("earth.kml"), "gateway");
    assert_string_equal(ff_placement_names(masts)[0], "Z\u00fcrich");
    assert_at(ff_placement_position(masts, 0), 47, 8, 25);
    assert_at(ff_placement_position(masts, 1), 47, 8.1, 9);
    assert_near(ff_placement_equipment(masts, 1).loss_db, 3, 0);
}

/* In hundredths of a degree: 0 in the overlap, 1 in the rest of the square, 2 and 3 in the southern
 * and northern half of the triangle, and 4 anywhere else. */
static int district_of(ff_position at)
{
    double lat, lon;
    require(ff_unproject(47, 8, at, &lat, &lon));
    const double x = 100 * (lon - 8), y = 100 * (lat - 47), slack = 1e-3;
    const bool in_hole = fabs(x - 2.5) < 0.5 - slack && fabs(y - 2) < 1 - slack;
    if (y < -slack || y > 4 + slack || x < -slack || in_hole)
        return 4;
    return x < 1 ? 0 : x < 4 + slack ? 1 : x < 10 - slack || x + y > 14 + slack ? 4 : y < 2 ? 2 : 3;
}

TEST(devices_fill_polygons_evenly_and_waypoints_are_in_them)
{
    enum { COUNT = 22000 };
    write_file("town.geojson", DISTRICTS);
    run_script("ogr2ogr -t_srs EPSG:2056 -segmentize 0.002 town.gpkg town.geojson");
    for (int i = 0; i < 2; i++) {
        const ff_placement *devices = placement_of(
            with_devices(text_of("count: %d, placement: {file: town.%s}, mobility: {waypoint: "
                                 "{speed: 1000 m/s, pause: 1 d}}",
                                 COUNT, i ? "gpkg" : "geojson")),
            "device");
        double found[5] = {0};
        for (uint32_t member = 0; member < COUNT; member++)
            found[district_of(ff_placement_position_at(devices, member, (ff_time)i * 60 * FF_SECOND,
                                                       &(ff_leg){0}))]++;
        const double expected[] = {4000, 10000, 6000, 2000, 0};
        for (int j = 0; j < 5; j++)
            assert_near(found[j], expected[j], 4 * sqrt(expected[j]));
    }
    assert_contains(refusal_of(with_devices("placement: {file: town.geojson}")), "needs a count");
}

TEST(the_count_chooses_between_the_points_and_the_polygons_of_one_file)
{
    write_file("both.geojson",
               COLLECTION(POINT("", "[8.5, 47]") "," FEATURE(
                   "", "Polygon", "[[[8, 47], [8.01, 47.01], [8.01, 47], [8, 47.01], [8, 47]]]")));
    const ff_placement *one =
        placement_of(with_devices("placement: {file: both.geojson}"), "device");
    assert_near(ff_placement_position(one, 0).x_m, 38e3, 1e3);
    const ff_placement *many =
        placement_of(with_devices("count: 50, placement: {file: both.geojson}"), "device");
    for (uint32_t member = 0; member < 50; member++) { /* the outline crosses itself */
        const ff_position at = ff_placement_position(many, member);
        assert_true(fabs(at.y_m / 1112 - 0.5) <= fabs(at.x_m / 761 - 0.5) + 0.01);
    }
    assert_contains(farfield("check", scratch_path("s.yaml")).out,
                    "both.geojson: feature 1: this is no polygon, and is left out");
}

TEST(tracks_come_from_gpx_from_kml_and_from_lines_or_points_with_times)
{
    write_file("t.gpx", GPX("<wpt lat=\"1\" lon=\"1\"/>" TRACK(
                            "van", FIX("8", "10:00:00Z") FIX("8.002", "12:01:40.500+02:00"))
                                TRACK("bus", FIX("8.1", "10:00:30Z"))));
    write_file(
        "lines.geojson",
        COLLECTION(FEATURE(
            "\"name\": \"van\", \"coordTimes\": [\"2024-05-17T10:00:00Z\", "
            "\"2024-05-17T10:01:40.5Z\"]",
            "LineString",
            "[[8, 47, 400], [8.002, 47, 400]]") "," FEATURE("\"name\": \"bus\", "
                                                            "\"coordinateProperties\": {\"times\": "
                                                            "[[1715940030000, 1715940031000]]}",
                                                            "MultiLineString",
                                                            "[[[8.1, 47], [8.1, 47]]]")));
    run_script("ogr2ogr points.gpkg t.gpx -dialect sqlite -sql \"select geometry, time, "
               "iif(track_fid, 'bus', 'van') as name from track_points\"");
    write_file(
        "t.kml",
        text_of(
            KML("%s"),
            "<Placemark><LineString><coordinates>8,47 9,47</coordinates></LineString></Placemark>"
            "<Folder><name>day</name><Placemark><name>van</name><gx:MultiTrack>"
            "<gx:Track><when>2024-05-17T10:00:00Z</when><when>2024-05-17T10:00:07Z</when>"
            "<gx:coord>8 47 400</gx:coord><gx:coord/></gx:Track>"
            "<gx:Track><when>2024-05-17T12:01:40.500+02:00</when>"
            "<gx:coord>\n 8.002 47 400</gx:coord></gx:Track></gx:MultiTrack></Placemark>"
            "<Placemark><name><![CDATA[bus]]></name><Track><when>2024-05-17T10:00:30Z</when>"
            "<coord>8.1 47</coord></Track></Placemark></Folder>"));
    run_script("python3 -m zipfile -c t.kmz t.gpx t.kml");
    const char *const files[] = {"t.gpx", "lines.geojson", "points.gpkg",
                                 "t.kml", "t.kmz",         "t.kml|layername=day"};
    for (size_t i = 0; i < FF_COUNT(files); i++) {
        const ff_placement *nodes = placement_of(
            with_devices(text_of("height: 2 m, mobility: {file: '%s'}", files[i])), "device");
        assert_int_equal(ff_placement_count(nodes), 2);
        assert_string_equal(ff_placement_names(nodes)[1], "bus");
        assert_at(ff_placement_position_at(nodes, 0, 50250 * FF_MILLISECOND, &(ff_leg){0}), 47,
                  8.001, 2);
        assert_at(ff_placement_position(nodes, 1), 47, 8.1, 2);
    }
}

TEST(kml_tracks_without_names_stay_apart_and_may_be_above_the_ground)
{
    write_file("t.kml", KML(MARK(GX_TRACK(WHEN("10:00:00Z") COORD("8 47 400"))) MARK(
                            "<gx:MultiTrack><altitudeMode>relativeToGround</altitudeMode>" GX_TRACK(
                                WHEN("10:00:00Z") COORD("8.125 47 30.125")) "</gx:MultiTrack>")));
    const ff_placement *nodes =
        placement_of(with_devices("height: 2 m, mobility: {file: t.kml}"), "device");
    assert_string_equal(ff_placement_names(nodes)[1], "track-2");
    assert_at(ff_placement_position(nodes, 0), 47, 8, 2);
    assert_at(ff_placement_position(nodes, 1), 47, 8.125, 30.125);
}

/* `words` are the key `type`, and the types of a collection, its feature and its geometry. */
static const char *typed_mast(const char *const *words, size_t form)
{
    const char *feature =
        text_of("\n{\"properties\": {\"height\": 30, \"a\\\"}\": {\"type\": 1, \"geometry\": 2}}, "
                "\"%s\": \"%s\", \"geometry\": {\"%s\" : \"%s\", \"coordinates\": [8, 47]}}\n",
                words[0], words[2], words[0], words[3]);
    write_file("m.geojson", form == 0   ? text_of("{\"%s\": \"%s\", \"features\": [%s]}", words[0],
                                                  words[1], feature)
                            : form == 1 ? feature
                                        : text_of("%s" POINT("", "[8.1, 47]"), feature));
    return with_gateways("m.geojson");
}

TEST(a_type_in_another_case_is_read_and_a_misspelled_one_is_refused)
{
    const char *const right[][4] = {{"type", "FeatureCollection", "feature", "Point"},
                                    {"Type", "featurecollection", "FEATURE", "point"}};
    const char *const wrong[][5] = {
        {"type", "FeatureCollection", "Feture", "Point",
         "m.geojson:2:76: the type is \"Feture\"; expected Feature, since this has \"geometry\""},
        {"type", "FeatureCollection", "Point", "Point", "m.geojson:2:76: the type is \"Point\""},
        {"type", "FeatureCollection", "Feature", "Pont", "is \"Pont\"; expected Point, MultiPoint"},
        {"typ", "FeatureCollection", "Feature", "Point", "m.geojson:2:98: the type is missing"}};
    for (size_t form = 0; form < 3; form++) { /* a collection, a feature, a sequence */
        for (size_t i = 0; i < FF_COUNT(right); i++)
            assert_at(ff_placement_position(placement_of(typed_mast(right[i], form), "gateway"), 0),
                      47, 8, 30);
        for (size_t i = 0; i < FF_COUNT(wrong); i++)
            assert_contains(refusal_of(typed_mast(wrong[i], form)), wrong[i][4]);
    }
    assert_contains(refusal_of(typed_mast(FF_KEYS("type", "Features", "Feature", "Point"), 0)),
                    "m.geojson:1:10: the type is \"Features\"; expected FeatureCollection");
    assert_contains(refusal_of(typed_mast(FF_KEYS("type", "Features\"\"", "Feature", "Point"), 0)),
                    "m.geojson:1: not valid JSON");
}

TEST(bad_layers_are_refused_with_their_feature_and_a_remedy)
{
    const char *const cases[][3] = {
        {"a.geojson", COLLECTION(POINT("", "[8, 47]") "," POINT("", "[47, 8]")),
         "a.geojson: feature 2: lat: this place is 5"},
        {"a.geojson", COLLECTION(POINT("", "[37, -122]")),
         "feature 1: [37, -122] is not on Earth; are lat and lon swapped"},
        {"a.geojson", COLLECTION(POINT("", "[2683000, 1248000]")), "ogr2ogr -s_srs"},
        {"a.geojson", COLLECTION(POINT("\"height\": \"tall\"", "[8, 47]")),
         "feature 1: height, read as z_m"},
        {"a.geojson",
         COLLECTION(POINT("\"id\": \"a\"", "[8, 47]") "," POINT("\"id\": \"a\"", "[8, 48]")),
         "feature 2: id: a is already on feature 1"},
        {"a.geojson", COLLECTION(""), "it has no points or polygons"},
        {"a.geojson", "{\"type\": \"FeatureCollection\",\n\"features\": [",
         "a.geojson:2: not valid JSON"},
        {"a.geojson",
         "{\"type\": \"Point\", \"coordinates\": [8, 47], \"crs\": {\"type\": \"name\", "
         "\"properties\": {\"name\": \"+init=./mine:1\"}}}",
         "its projection is in another file"},
        {"a.geojson",
         "<OGRVRTDataSource><OGRVRTLayer name=\"masts\"><SrcDataSource>masts.geojson"
         "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>",
         "not valid JSON"},
        {"a.gpkg", "text", "this is not valid GeoPackage"},
        {"a.shp", "", "convert it with ogr2ogr"},
        {"a.csv", "lat,lon\n-122,37\n", "are lat and lon swapped"},
        {"a.gpx", GPX(TRACK("van", FIX("8", "10:00:00Z"))), "a track goes under mobility.file"},
    };
    for (size_t i = 0; i < FF_COUNT(cases); i++) {
        write_file(cases[i][0], cases[i][1]);
        assert_contains(refusal_of(with_gateways(cases[i][0])), cases[i][2]);
    }
}

TEST(bad_tracks_are_refused_with_their_point_and_a_remedy)
{
    const char *const cases[][3] = {
        {"a.gpx", GPX(TRACK("van", FIX("8", "10:00:09Z") FIX("8.1", "10:00:00Z"))),
         "a.gpx: point 2: time, read as time_s: the track runs backwards: this is 9 s before point "
         "1"},
        {"a.gpx", GPX(TRACK("van", "<trkpt lat=\"47\" lon=\"8\"/>")),
         "a track needs a time at each point"},
        {"a.gpx", GPX(TRACK("van", FIX("8", "10:00:09Z") "<trkpt lat=\"47\" lon=\"8\"/>")),
         "a.gpx: point 2: time"},
        {"a.gpx", GPX("<rte><rtept lat=\"47\" lon=\"8\"/></rte>"), "a planned route has no times"},
        {"a.gpx", "<gpx version=\"1.1\">" TRACK("van", FIX("8", "10:00:09Z")) "<trk><trks",
         "a.gpx: "},
        {"a.kml", KML(MARK("") MARK(GX_TRACK(WHEN("10:00:00Z") COORD("8 47") COORD("8 48")))),
         "a.kml: feature 2: the track has 2 points and 1 times"},
        {"a.kml", KML(MARK(GX_TRACK(WHEN("noon") COORD("8 47")))), "a.kml: feature 1: time"},
        {"a.kml", KML(MARK(GX_TRACK(WHEN("10:00:00Z") COORD("37 -122")))),
         "are lat and lon swapped"},
        {"a.json", FEATURE("", "LineString", "[[8, 47], [8, 48]]"),
         "feature 1: the line has 2 points and 0 times"},
    };
    for (size_t i = 0; i < FF_COUNT(cases); i++) {
        write_file(cases[i][0], cases[i][1]);
        assert_contains(refusal_of(with_devices(text_of("mobility: {file: %s}", cases[i][0]))),
                        cases[i][2]);
    }
}

TEST(layers_give_one_answer)
{
    write_masts();
    write_file("town.geojson", DISTRICTS);
    write_file("t.gpx", GPX(TRACK("van", FIX("8", "10:00:00Z") FIX("8.14", "10:20:00Z"))));
    const char *scenario = lorawan_text(
        "model: hata",
        "{count: 40, placement: {file: town.geojson}, traffic: {period: 5 min}, mobility: "
        "{waypoint: {speed: 20 m/s}}}, {mobility: {file: t.gpx}, traffic: {period: 5 min}}",
        "{file: masts.geojson}");
    assert_one_answer(write_file("one.yaml", text_of("farfield: 1\n%s", scenario)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_format_and_projection_gives_what_the_csv_file_gives),
        cmocka_unit_test(a_published_list_of_gateways_gives_the_run_that_its_csv_file_gives),
        cmocka_unit_test(
            folders_of_kml_are_joined_and_a_height_counts_only_if_it_is_above_the_ground),
        cmocka_unit_test(devices_fill_polygons_evenly_and_waypoints_are_in_them),
        cmocka_unit_test(the_count_chooses_between_the_points_and_the_polygons_of_one_file),
        cmocka_unit_test(tracks_come_from_gpx_from_kml_and_from_lines_or_points_with_times),
        cmocka_unit_test(bad_layers_are_refused_with_their_feature_and_a_remedy),
        cmocka_unit_test(bad_tracks_are_refused_with_their_point_and_a_remedy),
        cmocka_unit_test(layers_give_one_answer),
        cmocka_unit_test(kml_tracks_without_names_stay_apart_and_may_be_above_the_ground),
        cmocka_unit_test(a_type_in_another_case_is_read_and_a_misspelled_one_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
