/* The power laws against closed forms, and the spatial indexes against a look at everything. */
#include "support/test.h"

#include "base/memory.h"
#include "channel/listeners.h"
#include "channel/logs.h"

#include <farfield/random.h>

#include <sys/prctl.h>

static double loss_db(ff_propagation propagation, double distance_m, int64_t frequency_hz)
{
    const ff_carrier carrier = ff_carrier_at(&propagation, frequency_hz);
    const double loss = ff_nominal_loss_db(&propagation, &carrier, distance_m * distance_m);
    if (distance_m >= propagation.reference_distance_m)
        assert_near(ff_nominal_range_m(&propagation, &carrier, loss), distance_m,
                    1e-9 * distance_m);
    return loss;
}

TEST(path_loss_follows_its_formulas)
{
    ff_propagation model = {.model = &ff_friis, .exponent = 2, .reference_distance_m = 1};
    assert_near(loss_db(model, 1000, 1000000000), 92.45, 0.005); /* free space: 1 km, 1 GHz */
    model.exponent = 3.4;
    assert_near(loss_db(model, 800, 470000000), 34 * log10(4 * M_PI * 470e6 * 800 / 299792458),
                1e-9);

    model =
        (ff_propagation){.model = &ff_log_distance, .exponent = 3, .reference_distance_m = 1000};
    assert_near(loss_db(model, 10000, 1000000000), 92.45 + 30, 0.005);
    model.fixed_reference = true;
    model.reference_loss_db = 120;
    assert_near(loss_db(model, 10000, 1), 150, 1e-9);
    assert_near(loss_db(model, 0, 1), 120, 1e-9);
}

static const ff_propagation plain = {
    .model = &ff_log_distance, .exponent = 3, .reference_distance_m = 1, .fixed_reference = true};

/* Some lie outside the grid's area. */
static ff_position somewhere(ff_random *random)
{
    const double x_m = 1200 * ff_random_uniform(random) - 100;
    return (ff_position){x_m, 1200 * ff_random_uniform(random) - 100, 0};
}

static ff_grid test_grid(uint64_t seed)
{
    return ff_grid_over((ff_box){{0, 0}, {1000, 1000}}, 30 + 100 * (double)(seed % 12), 1000);
}

typedef struct sited_antenna {
    ff_site site;
    ff_antenna antenna;
} sited_antenna;

typedef struct sent {
    ff_frame frame;
    ff_position position;
} sent;

static double floor_of(const ff_air *air)
{
    return ff_in_working_unit(air->propagation, -70, 1e-7);
}

static void assert_finds_all(ff_air *air, const sent *all, size_t count, const ff_frame *wanted,
                             ff_position where)
{
    const sited_antenna radio = {.antenna = {where, .id = UINT32_MAX}};
    const ff_air_query query = {
        &radio.antenna,   ff_air_band(air, wanted->frequency_hz, wanted->bandwidth_hz),
        wanted->start_ns, wanted->start_ns + wanted->duration_ns,
        FF_NO_EMISSION,   floor_of(air)};
    ff_signals found;
    require(ff_air_search(air, &query, &found));
    size_t next = 0;
    for (const sent *other = all; other < all + count; other++) {
        const ff_frame *frame = &other->frame;
        const double power_dbm = frame->power_dbm - air->propagation->reference_loss_db -
                                 5 * air->propagation->exponent *
                                     log10(fmax(ff_squared_distance_m2(where, other->position), 1));
        const double centre_hz = (double)(frame->frequency_hz - wanted->frequency_hz);
        const double common_hz =
            fmin(centre_hz + frame->bandwidth_hz / 2.0, wanted->bandwidth_hz / 2.0) -
            fmax(centre_hz - frame->bandwidth_hz / 2.0, wanted->bandwidth_hz / -2.0);
        if (power_dbm < -70 || common_hz <= 0 || frame->start_ns >= query.until_ns ||
            frame->start_ns + frame->duration_ns <= query.from_ns)
            continue;
        require(next < found.count);
        const ff_signal *signal = &found.items[next++];
        assert_int_equal(signal->source, frame->source);
        assert_near(10 * log10(signal->power_mw), power_dbm, 1e-9);
        assert_near(signal->share, common_hz / frame->bandwidth_hz, 1e-12);
    }
    assert_int_equal(next, found.count);
}

static double falling_leakage(const void *context, int64_t apart_hz)
{
    (void)context;
    return 1 / (1 + (double)apart_hz);
}

static double sensed_mw(ff_signals signals, const ff_band *band, ff_time at_ns)
{
    double total_mw = 0;
    for (const ff_signal *signal = signals.items; signals.count-- > 0; signal++) {
        const bool alike = signal->waveform == 0 && signal->bandwidth_hz == band->bandwidth_hz;
        const double share =
            alike ? falling_leakage(NULL, llabs(signal->frequency_hz - band->carrier.frequency_hz))
                  : signal->share;
        total_mw += signal->end_ns > at_ns ? signal->power_mw * share : 0;
    }
    return total_mw;
}

/* The threshold is just at, or just above, the sum at some moment, so that the last bit matters. */
static void assert_senses_the_sum(ff_air *air, ff_band *band, ff_time now_ns, ff_random *random)
{
    static ff_detector detector = {.leakage = falling_leakage};
    const sited_antenna radio = {.antenna = {somewhere(random), .id = (ff_id)now_ns - 3}};
    const ff_air_query query = {&radio.antenna, band,           now_ns,
                                now_ns,         FF_NO_EMISSION, floor_of(air)};
    ff_signals signals;
    require(ff_air_search(air, &query, &signals));
    const double level_mw = sensed_mw(signals, band, now_ns + (ff_time)ff_random_below(random, 20));
    detector.busy_mw = level_mw > 0 && now_ns % 2 ? level_mw : nextafter(level_mw, 1);
    ff_cca cca;
    require(ff_air_cca(air, &query, &detector, &cca));
    for (ff_time at_ns = now_ns; at_ns < now_ns + 40; at_ns++)
        assert_int_equal(ff_cca_is_busy(&cca, at_ns),
                         sensed_mw(signals, band, at_ns) >= detector.busy_mw);
}

/* Leaves each band two overlaps short of 2^16. Adding that many bands would take many seconds. */
static void crowd_bands(ff_air *air)
{
    static ff_band unheard;
    for (size_t i = 0; i < air->bands.count; i++) {
        ff_band *band = air->bands.items[i];
        require(FF_POOL_RESERVE(air->pool, &band->overlaps, UINT16_MAX));
        while (band->overlaps.count < UINT16_MAX - 1)
            band->overlaps.items[band->overlaps.count++] = (overlap){.band = &unheard};
    }
}

static void assert_air_is_exact(uint64_t seed, bool crowded)
{
    enum { FRAMES = 500 };
    static sent all[FRAMES];
    ff_random random = ff_random_stream(seed, 0, 0, 0);
    ff_propagation propagation = plain;
    propagation.exponent = seed % 4 ? 3 : 2;
    propagation.reference_loss_db = seed % 4 ? 0 : 25;
    propagation.vectors = (ff_vectors)(seed % (ff_best_vectors() + 1));
    propagation.detailed = seed % 3 == 0;
    propagation.fading.model = FF_RAYLEIGH;
    ff_fading_prepare(&propagation.fading);
    propagation.fading.model = FF_NO_FADING;
    ff_pool pool = {0};
    ff_air air = {&propagation,
                  &pool,
                  -70,
                  .area = {{0, 0}, {1000, 1000}},
                  .max_cells = 1000,
                  .max_power_dbm = 4 * (double)seed - 20};
    for (ff_id now = 0; now < FRAMES; now++) {
        /* Frames that end now are judged before the next one starts. */
        for (ff_id i = 0; i < now; i++) {
            if (all[i].frame.start_ns + all[i].frame.duration_ns == now)
                assert_finds_all(&air, all, now, &all[i].frame, somewhere(&random));
        }
        if (crowded && now == FRAMES / 2)
            crowd_bands(&air);
        ff_frame *frame = &all[now].frame;
        *frame = (ff_frame){.start_ns = now, .source = now, .waveform = now % 7 == 0};
        frame->duration_ns = 1 + (ff_time)ff_random_below(&random, now % 97 ? 10 + 8 * seed : 200);
        frame->frequency_hz = 1000 + 50 * (int64_t)ff_random_below(&random, 5);
        frame->frequency_hz += crowded && now >= FRAMES / 2 && now % 2;
        frame->bandwidth_hz = 50U << ff_random_below(&random, 3);
        frame->power_dbm = 20 * ff_random_uniform(&random);
        all[now].position = somewhere(&random);
        ff_band *band = ff_air_band(&air, frame->frequency_hz, frame->bandwidth_hz);
        require(band);
        const ff_level *level = ff_air_level(&air, band, frame->power_dbm, 0, 0);
        const ff_position *added = ff_air_add(&air, band, frame, level, all[now].position, now);
        require(added);
        if (propagation.detailed)
            *ff_site_at(added) = (ff_site){.fade = ff_random_bits(&random)};
        assert_senses_the_sum(&air, band, now, &random);

        propagation.fading.model = propagation.detailed ? FF_RAYLEIGH : FF_NO_FADING;
        assert_senses_the_sum(&air, band, now, &random);
        propagation.fading.model = FF_NO_FADING;
    }
    ff_air_free(&air);
    ff_arena_free(&pool.arena);
}

TEST(the_air_finds_exactly_what_overlaps_in_order_and_senses_its_sum)
{
    for (uint64_t seed = 0; seed < 12; seed++)
        assert_air_is_exact(seed, false);
}

/* As a wide one does, beside a protocol that picks narrow frequencies at random. */
TEST(a_band_may_overlap_any_number_of_others)
{
    assert_air_is_exact(4, true);
    assert_air_is_exact(5, true);
}

TEST(many_bands_take_memory_only_in_the_cells_that_use_them)
{
    enum { BANDS = 300 };
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0); /* some hosts give large pages unasked */
    const int64_t before_bytes = ff_peak_memory_bytes();
    ff_pool pool = {0};
    ff_air air = {&plain, &pool, -70, .area = {{0, 0}, {1e6, 1e6}}, .max_cells = 65536};
    size_t all_bytes = 0;
    for (ff_id i = 0; i < BANDS; i++) {
        const sent one = {{.duration_ns = 1, .frequency_hz = 1000 + 100 * i, .bandwidth_hz = 50},
                          {1000 * i, 1000 * i, 0}};
        ff_band *band = ff_air_band(&air, one.frame.frequency_hz, one.frame.bandwidth_hz);
        require(band && ff_air_add(&air, band, &one.frame, ff_air_level(&air, band, 0, 0, 0),
                                   one.position, 0));
        assert_finds_all(&air, &one, 1, &one.frame, one.position);
        all_bytes += band->grid.cells * sizeof *band->logs;
    }
    assert_between((double)(ff_peak_memory_bytes() - before_bytes), 0, (double)all_bytes / 3);
    ff_air_free(&air);
    ff_arena_free(&pool.arena);
}

TEST(listeners_are_found_exactly_while_they_listen)
{
    enum { RADIOS = 60, STEPS = 300 };
    for (uint64_t seed = 0; seed < 12; seed++) {
        ff_random random = ff_random_stream(seed, 1, 0, 0);
        ff_pool pool = {0};
        ff_listeners listeners = {.grid = test_grid(seed), .pool = &pool};
        ff_antenna radios[RADIOS];
        bool listening[RADIOS][STEPS] = {0};
        for (ff_id i = 0; i < RADIOS; i++)
            radios[i] = (ff_antenna){somewhere(&random), .id = i};

        for (ff_time now = 0; now < STEPS; now++) {
            const uint64_t who = ff_random_below(&random, RADIOS), quitter = (who * 7 + 1) % RADIOS;
            const ff_time from = now + (ff_time)ff_random_below(&random, 9);
            const ff_time until = from + (ff_time)ff_random_below(&random, 150);
            const ff_listening_key tuning = {0, 1, now % 3}; /* any frequency, ours, and another */
            require(ff_listeners_add(&listeners, &radios[who], tuning, now, from, until));
            for (ff_time at = from; at < until && at < STEPS; at++)
                listening[who][at] |= tuning.frequency_hz != 2;
            if (now % 5 == 0) {
                ff_listeners_remove(&radios[quitter]);
                memset(listening[quitter], 0, STEPS);
            }

            const ff_position sender = somewhere(&random);
            require(ff_listeners_gather(&listeners, (ff_listening_key){0, 1, 1}, sender, 400, now));
            ff_listeners_pick(&listeners, now);
            int times_found[RADIOS] = {0};
            for (size_t i = 0; i < listeners.found.count; i++)
                times_found[listeners.found.items[i]->id]++;
            for (size_t i = 0; i < RADIOS; i++)
                assert_int_equal(times_found[i],
                                 listening[i][now] && ff_squared_distance_m2(
                                                          sender, radios[i].position) <= 400 * 400);
        }
        ff_listeners_free(&listeners);
        ff_arena_free(&pool.arena);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(path_loss_follows_its_formulas),
        cmocka_unit_test(the_air_finds_exactly_what_overlaps_in_order_and_senses_its_sum),
        cmocka_unit_test(a_band_may_overlap_any_number_of_others),
        cmocka_unit_test(many_bands_take_memory_only_in_the_cells_that_use_them),
        cmocka_unit_test(listeners_are_found_exactly_while_they_listen),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
