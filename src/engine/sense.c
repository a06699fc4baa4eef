/* What a radio finds on the air: the signals beside a frame, and carrier sense. */
#include "engine/transmission.h"

#include <farfield/cca.h>

double ff_noise_rise_db(const ff_entity *self)
{
    const ff_engine *engine = (const ff_engine *)self;
    const ff_position *position = &engine->entity->antenna.position;
    return engine->propagation.uneven ? ff_site_at(position)->noise_rise_db : 0;
}

static ff_air_query query_of(const ff_engine *engine, ff_band *band, ff_time from_ns,
                             ff_time until_ns, uint64_t except)
{
    const ff_local_population *population = engine->population;
    if (population->moves)
        ff_engine_move(engine, &engine->entity->antenna, from_ns);
    return (ff_air_query){
        &engine->entity->antenna,
        band,
        from_ns,
        until_ns,
        except,
        ff_in_working_unit(&engine->propagation, population->floor_dbm, population->floor_mw),
    };
}

static ff_signals search_air(ff_engine *engine, ff_band *band, ff_time from_ns, ff_time until_ns,
                             uint64_t except)
{
    const ff_air_query query = query_of(engine, band, from_ns, until_ns, except);
    ff_signals signals = {0};
    ff_engine_allocated(engine, band && ff_air_search(&engine->air, &query, &signals));
    return signals;
}

ff_signals ff_interferers(ff_entity *self)
{
    ff_engine *engine = ff_engine_of(self);
    const ff_transmission *frame = engine->ending;
    if (frame)
        return search_air(engine, frame->band, frame->sent.frame.start_ns,
                          frame->sent.frame.start_ns + frame->sent.frame.duration_ns,
                          frame->number);
    ff_abort(self, "asked for interferers outside frame_end");
    return (ff_signals){0};
}

static bool can_sense(ff_entity *self, int64_t frequency_hz, uint32_t bandwidth_hz)
{
    if (ff_is_band(frequency_hz, bandwidth_hz))
        return ff_has_radio(self) && self->now_ns >= 0;
    ff_abort(self, "sensed %u Hz around %.12g Hz, which is not a band", bandwidth_hz,
             (double)frequency_hz);
    return false;
}

ff_cca ff_sense_cca(ff_entity *self, int64_t frequency_hz, uint32_t bandwidth_hz,
                    const ff_detector *detector)
{
    ff_engine *engine = ff_engine_of(self);
    ff_cca cca = {.busy_mw = detector->busy_mw, .loud_until_ns = self->now_ns};
    if (!can_sense(self, frequency_hz, bandwidth_hz))
        return cca;
    ff_band *band = ff_air_band(&engine->air, frequency_hz, bandwidth_hz);
    const ff_air_query query = query_of(engine, band, self->now_ns, self->now_ns, FF_NO_EMISSION);
    ff_engine_allocated(engine, band && ff_air_cca(&engine->air, &query, detector, &cca));
    return cca;
}

ff_signals ff_sense(ff_entity *self, int64_t frequency_hz, uint32_t bandwidth_hz)
{
    ff_engine *engine = ff_engine_of(self);
    if (!can_sense(self, frequency_hz, bandwidth_hz))
        return (ff_signals){0};
    return search_air(engine, ff_air_band(&engine->air, frequency_hz, bandwidth_hz), self->now_ns,
                      self->now_ns, FF_NO_EMISSION);
}

double ff_sense_peak_dbm(ff_entity *self, int64_t frequency_hz, uint32_t bandwidth_hz,
                         ff_time span_ns)
{
    ff_engine *engine = ff_engine_of(self);
    if (span_ns < 0 || span_ns > FF_LONGEST_SENSING_NS)
        ff_abort(self, "sensed for %.9g s; the limit is %g s", ff_seconds(span_ns),
                 ff_seconds(FF_LONGEST_SENSING_NS));
    if (engine->failed || !can_sense(self, frequency_hz, bandwidth_hz))
        return -INFINITY;
    const ff_time from_ns = FF_MAX(self->now_ns - span_ns, 0);
    const ff_signals all = search_air(engine, ff_air_band(&engine->air, frequency_hz, bandwidth_hz),
                                      from_ns, self->now_ns, FF_NO_EMISSION);

    /* The total rises only where a signal starts. */
    double peak_mw = 0;
    for (size_t i = 0; i < all.count; i++) {
        const ff_time at_ns = FF_MAX(all.items[i].start_ns, from_ns);
        double total_mw = 0;
        for (const ff_signal *other = all.items; other < all.items + all.count; other++) {
            if (other->start_ns <= at_ns && at_ns < other->end_ns)
                total_mw += other->power_mw * other->share;
        }
        peak_mw = FF_MAX(peak_mw, total_mw);
    }
    return peak_mw > 0 ? ff_to_db(peak_mw) : -INFINITY;
}
