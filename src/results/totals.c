#include "results/totals.h"

#include "base/error.h"
#include "base/maths.h"
#include "results/state.h"

#include <stdlib.h>

ff_totals *ff_totals_create(const char *const *loss_reasons, size_t counters, size_t histograms,
                            ff_error *error)
{
    size_t reasons = 0;
    while (loss_reasons && loss_reasons[reasons])
        reasons++;

    ff_totals *totals = calloc(1, sizeof *totals);
    if (totals) {
        totals->loss_reasons = loss_reasons;
        totals->bin_ns = FF_NEVER;
        totals->first_own_counter = FF_TOTAL_FIRST_LOSS + reasons;
        totals->counter_count = totals->first_own_counter + counters;
        totals->histogram_count = FF_FIRST_OWN_HISTOGRAM + histograms;
        totals->counters = calloc(totals->counter_count, sizeof *totals->counters);
        totals->histograms = calloc(totals->histogram_count, sizeof *totals->histograms);
        if (totals->counters && totals->histograms)
            return totals;
    }
    ff_totals_destroy(totals);
    ff_out_of_memory(error);
    return NULL;
}

void ff_totals_destroy(ff_totals *totals)
{
    if (!totals)
        return;
    for (size_t i = 0; totals->histograms && i < totals->histogram_count; i++)
        ff_histogram_free(&totals->histograms[i]);
    free(totals->histograms);
    free(totals->counters);
    free(totals);
}

void ff_totals_set_duration(ff_totals *totals, ff_time duration_ns)
{
    totals->bin_ns = ff_bin_width_ns(duration_ns);
}

static void add(ff_totals *totals, size_t index, size_t end, int64_t amount)
{
    if (index < end)
        ff_add_wrapping(&totals->counters[index], amount);
    else
        totals->out_of_range = true;
}

static void sample(ff_totals *totals, size_t index, int64_t value)
{
    if (index >= totals->histogram_count)
        totals->out_of_range = true;
    else if (!ff_histogram_add(&totals->histograms[index], value))
        totals->out_of_memory = true;
}

void ff_totals_count(ff_totals *totals, size_t counter, int64_t amount)
{
    add(totals, totals->first_own_counter + counter, totals->counter_count, amount);
}

void ff_totals_sample(ff_totals *totals, size_t histogram, int64_t value)
{
    sample(totals, FF_FIRST_OWN_HISTOGRAM + histogram, value);
}

void ff_count(ff_entity *self, size_t counter, int64_t amount)
{
    ff_totals_count(self->totals, counter, amount);
}

void ff_sample(ff_entity *self, size_t histogram, int64_t value)
{
    ff_totals_sample(self->totals, histogram, value);
}

void ff_packets_generated(ff_entity *self, int64_t count)
{
    self->totals->counters[FF_TOTAL_GENERATED + ff_bin_of(self->now_ns, self->totals->bin_ns)] +=
        count;
}

void ff_packets_generated_during(ff_entity *self, int64_t count, ff_time from_ns, ff_time until_ns)
{
    if (count != 0)
        ff_bins_spread(&self->totals->counters[FF_TOTAL_GENERATED], self->totals->bin_ns, count,
                       from_ns, until_ns);
}

void ff_totals_deliver(ff_totals *totals, ff_time arrived_ns, ff_time latency_ns)
{
    const ff_time generated_ns = FF_MAX(arrived_ns, 0) - FF_MAX(latency_ns, 0);
    totals->counters[FF_TOTAL_DELIVERED + ff_bin_of(generated_ns, totals->bin_ns)]++;
    sample(totals, FF_TOTAL_LATENCY_NS, latency_ns);
}

void ff_packet_delivered(ff_entity *self, ff_time latency_ns)
{
    ff_totals_deliver(self->totals, self->now_ns, latency_ns);
}

void ff_packets_lost(ff_entity *self, size_t reason, int64_t count)
{
    add(self->totals, FF_TOTAL_FIRST_LOSS + reason, self->totals->first_own_counter, count);
}

void ff_packets_pending(ff_entity *self, int64_t count)
{
    self->totals->counters[FF_TOTAL_PENDING] += count;
}

void ff_energy_spent(ff_entity *self, double energy_j)
{
    sample(self->totals, FF_TOTAL_ENERGY_NJ, (int64_t)(ff_clamp(energy_j * 1e9, 0, 9e18) + 0.5));
}

int64_t ff_total(const ff_totals *totals, size_t counter)
{
    const size_t index = totals->first_own_counter + counter;
    return index < totals->counter_count ? totals->counters[index] : 0;
}

const ff_histogram *ff_totals_histogram(const ff_totals *totals, size_t histogram)
{
    static const ff_histogram empty;
    const size_t index = FF_FIRST_OWN_HISTOGRAM + histogram;
    return index < totals->histogram_count ? &totals->histograms[index] : &empty;
}

int64_t ff_sample_count(const ff_totals *totals, size_t histogram)
{
    return ff_totals_histogram(totals, histogram)->count;
}

double ff_sample_mean(const ff_totals *totals, size_t histogram)
{
    return ff_histogram_mean(ff_totals_histogram(totals, histogram));
}

double ff_sample_quantile(const ff_totals *totals, size_t histogram, double share)
{
    return ff_histogram_quantile(ff_totals_histogram(totals, histogram), share);
}

double ff_sample_mean_of(const ff_totals *totals, size_t histogram,
                         double (*f)(double sample, double parameter), double parameter)
{
    const ff_histogram *samples = ff_totals_histogram(totals, histogram);
    double sum = 0;
    size_t cursor = 0;
    for (const ff_bucket *bucket; (bucket = ff_histogram_next(samples, &cursor));)
        sum += (double)bucket->count * f((double)bucket->largest, parameter);
    return samples->count ? sum / (double)samples->count : NAN;
}

ff_timeline ff_totals_timeline(const ff_totals *totals)
{
    return (ff_timeline){totals->bin_ns, &totals->counters[FF_TOTAL_GENERATED],
                         &totals->counters[FF_TOTAL_DELIVERED]};
}

const ff_histogram *ff_totals_latency_ns(const ff_totals *totals)
{
    return &totals->histograms[FF_TOTAL_LATENCY_NS];
}
