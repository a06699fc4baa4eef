#include "phy/lora_receiver.h"

#include "base/vectors.h"
#include "phy/lora_symbols.h"

#include <farfield/containers.h>

enum { FOREIGN = FF_LORA_ALL_SFS }; /* the column for signals that are not LoRa on this channel */

/* More than a radio takes, since `payload_limit: off` lets headers take a frame past that. */
enum { MOST_BYTES = 2 * FF_LORA_MAX_BYTES };

/* A row for the frame's SF, a column for the interferers'. From SF7 up it is the ns-3 LoRaWAN
 * module's matrix; the first two rows and columns continue its steps of 3 dB. */
/* clang-format off */
static const int8_t isolation_db[FF_LORA_ALL_SFS][FF_LORA_ALL_SFS] = {
    {  6, -10, -12, -13, -13, -14, -14, -14},
    {-18,   6, -13, -15, -16, -16, -17, -17},
    {-21, -21,   6, -16, -18, -19, -19, -20},
    {-24, -24, -24,   6, -20, -22, -22, -22},
    {-27, -27, -27, -27,   6, -23, -25, -25},
    {-30, -30, -30, -30, -30,   6, -26, -28},
    {-33, -33, -33, -33, -33, -33,   6, -29},
    {-36, -36, -36, -36, -36, -36, -36,   6},
};
/* clang-format on */

/* So that rounding cannot fail a frame that is exactly at its limit. */
static const double tie_db = 1e-9;

static double required_ratio(ff_lora_rule rule, int row, int column)
{
    if (column == FOREIGN)
        return ff_from_db(ff_lora_snr_floor_db(FF_LORA_LOWEST_SF + row) - tie_db);
    if (rule == FF_LORA_ALOHA)
        return row == column ? INFINITY : 0;
    return ff_from_db(isolation_db[row][column] - tie_db);
}

/* The Es/N0 at which half the chirps are wrong. Below it next to no header survives. */
static double detection_energy(const ff_lora_errors *errors, int sf)
{
    double energy = 0;
    while (ff_lora_symbol_error_rate(errors, sf, energy) > 0.5)
        energy += 1.0 / FF_LORA_STEPS_PER_ENERGY;
    return energy;
}

/* Q(x), summed inward by Simpson's rule. */
static void tabulate_normal_tail(float *tail, size_t count)
{
    const double step = 1.0 / FF_LORA_STEPS_PER_DEVIATION;
    double sum = 0;
    for (size_t i = count; i-- > 0;) {
        const double a = (double)i * step, b = a + step / 2, c = a + step;
        sum += ff_exp(-a * a / 2) + 4 * ff_exp(-b * b / 2) + ff_exp(-c * c / 2);
        tail[i] = (float)(sum * step / 6 / sqrt(2 * M_PI));
    }
}

void ff_lora_receiver_init(ff_lora_receiver *receiver, ff_lora_rule rule, ff_lora_radio radio,
                           const ff_lora_profile *profile)
{
    const double noise_dbm = ff_noise_dbm(125000, profile->noise_figure_db);
    *receiver =
        (ff_lora_receiver){.rule = rule, .noise_dbm = noise_dbm, .noise_mw = ff_from_db(noise_dbm)};
    if (rule == FF_LORA_SYMBOL) {
        ff_lora_errors_init(&receiver->errors);
        tabulate_normal_tail(receiver->normal_tail, FF_COUNT(receiver->normal_tail));
    }
    for (int s = 0; s < FF_LORA_ALL_SFS; s++) {
        const int sf = FF_LORA_LOWEST_SF + s;
        if (rule == FF_LORA_SYMBOL) {
            const double offset_db = profile->offset_db[FF_MAX(sf - FF_LORA_MIN_SF, 0)];
            const double gain = (1 << sf) * ff_from_db(-offset_db);
            receiver->energy_gain[s] = gain;
            receiver->detection_dbm[s] =
                noise_dbm + ff_to_db(detection_energy(&receiver->errors, sf) / gain);
            receiver->clean_dbm[s] = noise_dbm + ff_to_db(FF_LORA_CLEAN_ENERGY / gain);
            continue;
        }
        receiver->detection_dbm[s] = receiver->clean_dbm[s] =
            radio == FF_LORA_GATEWAY ? ff_lora_gateway_sensitivity_dbm(sf, 125000)
                                     : ff_lora_device_sensitivity_dbm(sf, 125000);
        for (int column = 0; column <= FOREIGN; column++)
            receiver->required_ratio[s][column] = required_ratio(rule, s, column);
    }
}

ff_lora_rule ff_lora_rule_of(const ff_lora_receiver *receiver)
{
    return receiver->rule;
}

double ff_lora_noise_dbm(const ff_lora_receiver *receiver, uint32_t bandwidth_hz)
{
    return receiver->noise_dbm + ff_lora_widening_db(bandwidth_hz);
}

double ff_lora_detection_dbm(const ff_lora_receiver *receiver, int sf, uint32_t bandwidth_hz)
{
    if (!ff_lora_is_any_sf(sf))
        return INFINITY;
    const double usual_dbm = receiver->detection_dbm[sf - FF_LORA_LOWEST_SF];
    return bandwidth_hz == 125000 ? usual_dbm : usual_dbm + ff_lora_widening_db(bandwidth_hz);
}

bool ff_lora_detects(const ff_lora_receiver *receiver, const ff_reception *reception)
{
    const ff_frame *frame = reception->frame;
    return reception->rssi_dbm >=
           ff_lora_detection_dbm(receiver, ff_lora_mode_sf(frame->mode), frame->bandwidth_hz);
}

static bool is_sendable(ff_lora lora, int size_bytes, int parity_bytes)
{
    return ff_lora_is_valid(lora) && parity_bytes >= 0 && parity_bytes <= size_bytes &&
           size_bytes <= MOST_BYTES;
}

double ff_lora_required_dbm(const ff_lora_receiver *receiver, ff_lora lora, int size_bytes,
                            int parity_bytes)
{
    if (!is_sendable(lora, size_bytes, parity_bytes))
        return INFINITY;
    if (receiver->rule != FF_LORA_SYMBOL)
        return ff_lora_detection_dbm(receiver, lora.sf, lora.bandwidth_hz);
    const double offset = (1 << lora.sf) / receiver->energy_gain[lora.sf - FF_LORA_LOWEST_SF];
    return ff_to_db(offset * ff_lora_noise_mw(receiver, lora.bandwidth_hz)) +
           ff_lora_required_snr_db(&receiver->errors, lora, size_bytes, parity_bytes, 0.5);
}

double ff_lora_wrong_symbols(const ff_lora_receiver *receiver, ff_lora lora, double level_dbm)
{
    if (receiver->rule != FF_LORA_SYMBOL || !ff_lora_is_valid(lora))
        return NAN;
    const double snr = ff_from_db(level_dbm) / ff_lora_noise_mw(receiver, lora.bandwidth_hz);
    return ff_lora_symbol_error_rate(&receiver->errors, lora.sf,
                                     snr * receiver->energy_gain[lora.sf - FF_LORA_LOWEST_SF]);
}

/* `threshold` and `aloha`. Like ns-3, they do not tell inverted chirps from upright ones. */
static bool outweighs(const ff_lora_receiver *receiver, const ff_reception *reception,
                      ff_signals interferers)
{
    const ff_frame *frame = reception->frame;
    double sum_mw_ns[FOREIGN + 1] = {0};
    for (size_t i = 0; i < interferers.count; i++) {
        const ff_signal *signal = &interferers.items[i];
        const bool alike = ff_lora_shares_channel(frame, signal);
        sum_mw_ns[alike ? ff_lora_mode_sf(signal->mode) - FF_LORA_LOWEST_SF : FOREIGN] +=
            ff_energy_within_mw_ns(frame, signal);
    }
    const double own_mw_ns = ff_from_db(reception->rssi_dbm) * (double)frame->duration_ns;
    const double *required =
        receiver->required_ratio[ff_lora_mode_sf(frame->mode) - FF_LORA_LOWEST_SF];
    for (int column = 0; column <= FOREIGN; column++)
        if (sum_mw_ns[column] > 0 && own_mw_ns < required[column] * sum_mw_ns[column])
            return false;
    return true;
}

static double noise_and_interference_dbm(const ff_lora_receiver *receiver, const ff_frame *frame,
                                         ff_signals interferers)
{
    if (interferers.count == 0)
        return ff_lora_noise_dbm(receiver, frame->bandwidth_hz);
    double sum_mw_ns = 0;
    for (size_t i = 0; i < interferers.count; i++)
        sum_mw_ns += ff_energy_within_mw_ns(frame, &interferers.items[i]);
    return ff_to_db(ff_lora_noise_mw(receiver, frame->bandwidth_hz) +
                    sum_mw_ns / (double)frame->duration_ns);
}

FF_KERNEL ff_lora_verdict decide(const ff_lora_receiver *receiver, ff_lora_trial trial)
{
    const ff_reception *reception = trial.reception;
    const ff_frame *frame = reception->frame;
    if (!is_sendable(ff_lora_from_mode(frame->mode, frame->bandwidth_hz), trial.size_bytes,
                     trial.parity_bytes))
        return (ff_lora_verdict){.outcome = FF_UNDER_SENSITIVITY};
    const double clean_dbm = receiver->clean_dbm[ff_lora_mode_sf(frame->mode) - FF_LORA_LOWEST_SF] +
                             ff_lora_widening_db(frame->bandwidth_hz);
    const double snr_db =
        reception->rssi_dbm - noise_and_interference_dbm(receiver, frame, trial.interferers);
    const bool doubtful = trial.interferers.count > 0 || reception->rssi_dbm < clean_dbm;
    if (doubtful && receiver->rule == FF_LORA_SYMBOL)
        return ff_lora_decide_symbols(receiver, &trial, snr_db);
    if (doubtful && !outweighs(receiver, reception, trial.interferers))
        return (ff_lora_verdict){.outcome = FF_INTERFERENCE, .snr_db = snr_db};
    return (ff_lora_verdict){FF_RECEIVED, .header_ok = true, .crc_ok = true, .snr_db = snr_db};
}

ff_lora_verdict ff_lora_decide(const ff_lora_receiver *receiver, const ff_reception *reception,
                               ff_signals interferers, int size_bytes, int parity_bytes,
                               ff_random random)
{
    return decide(receiver, (ff_lora_trial){reception, interferers, size_bytes, parity_bytes,
                                            &random, false});
}

ff_lora_verdict ff_lora_decide_quickly(const ff_lora_receiver *receiver,
                                       const ff_reception *reception, ff_signals interferers,
                                       int size_bytes, int parity_bytes, ff_random random)
{
    return decide(receiver,
                  (ff_lora_trial){reception, interferers, size_bytes, parity_bytes, &random, true});
}
