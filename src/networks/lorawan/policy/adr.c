/* Adaptive data rate: Semtech's recommended algorithm, as ChirpStack runs it. */
#include "policy.h"

enum { HISTORY = 20, STEP_DB = 3 };

typedef struct adr_settings {
    const ff_source *source;
    int64_t max_transmissions;
} adr_settings;

static const ff_section adr_section = {
    sizeof(adr_settings),
    .settings = (const ff_setting[]){
        {"max_transmissions", FF_INTEGER, offsetof(adr_settings, max_transmissions),
         "The most to which it raises NbTrans, as it sees packets being lost.", .min = 1, .max = 3,
         .fallback = "3"},
        {0},
    }};

/* A real gateway tells the SNR to a quarter of a decibel. */
enum { STEPS_PER_DB = 16, LOWEST_SNR_DB = -128, SNR_STEPS = 4096, LOST_RANGE = 16 };

/* Of the uplinks since the device's setting last changed. */
typedef struct history {
    /* Each one's SNR in steps, times LOST_RANGE, plus the uplinks lost just before it. */
    uint16_t uplinks[HISTORY];
    uint16_t best_steps, last_counter;
    uint8_t data_rate : 4, power_index : 4; /* as wide as in LinkADRReq */
    uint8_t transmissions : 4, chosen_transmissions : 4;
    uint8_t count, next;
} history;

static int best_steps(const history *past)
{
    uint16_t best = 0;
    for (size_t i = 0; i < HISTORY; i++)
        best = FF_MAX(best, past->uplinks[i]);
    return best / LOST_RANGE;
}

/* Returns whether the rate or power may have changed: that depends only on the best SNR, and on
 * whether the history is full. */
static bool remember(history *past, const ff_lora_adr *adr)
{
    if (adr->data_rate != past->data_rate || adr->power_index != past->power_index ||
        adr->transmissions != past->transmissions)
        *past = (history){.data_rate = (unsigned)adr->data_rate & 0xfU,
                          .power_index = (unsigned)adr->power_index & 0xfU,
                          .transmissions = (unsigned)adr->transmissions & 0xfU};
    const int before = past->best_steps;
    const uint16_t lost = (uint16_t)(adr->counter - past->last_counter - 1);
    const int steps =
        (int)ff_clamp(((double)adr->snr_db - LOWEST_SNR_DB) * STEPS_PER_DB, 0, SNR_STEPS - 1);
    past->uplinks[past->next] = (uint16_t)(steps * LOST_RANGE + FF_MIN(lost, LOST_RANGE - 1));
    past->last_counter = (uint16_t)adr->counter;
    past->next = (uint8_t)((past->next + 1) % HISTORY);
    const bool first_or_filling = past->count == 0 || past->count == HISTORY - 1;
    const bool drops_one = past->count == HISTORY;
    past->count += !drops_one;
    past->best_steps = (uint16_t)(drops_one ? best_steps(past) : FF_MAX(before, steps));
    return first_or_filling || past->best_steps != before;
}

/* ChirpStack's table. It takes a short history for one without loss, and so undoes each raise at
 * the next uplink; here NbTrans stays until the history is full. */
static int choose_transmissions(const history *past)
{
    static const uint8_t table[][3] = {{1, 1, 2}, {1, 2, 3}, {2, 3, 3}, {3, 3, 3}};
    if (past->count < HISTORY)
        return past->transmissions;
    int lost = -(past->uplinks[past->next] %
                 LOST_RANGE); /* those before the oldest are not of this history */
    for (size_t i = 0; i < HISTORY; i++)
        lost += past->uplinks[i] % LOST_RANGE;
    const int percent = 100 * lost / HISTORY;
    return table[(percent >= 5) + (percent >= 10) + (percent >= 30)]
                [FF_MIN(past->transmissions, 3) - 1];
}

static bool adapt(ff_entity *self, ff_lora_adr *adr)
{
    (void)self;
    history *past = adr->state;
    const bool has_news = remember(past, adr);
    const adr_settings *given = adr->settings;
    adr->transmissions = (int)FF_MIN(choose_transmissions(past), given->max_transmissions);
    if (!has_news && adr->transmissions == past->chosen_transmissions)
        return false;
    past->chosen_transmissions = (unsigned)adr->transmissions & 0xfU;
    const double best_snr_db = LOWEST_SNR_DB + (double)past->best_steps / STEPS_PER_DB;
    const double spare_db = best_snr_db - ff_lora_snr_floor_db(adr->sf) - adr->margin_db;
    int steps = (int)ff_clamp(spare_db / STEP_DB, -255, 255);

    /* Only the device itself lowers its data rate. */
    for (int rate = adr->data_rate + 1; steps > 0 && adr->data_rates >> rate; rate++, steps--) {
        if (adr->data_rates >> rate & 1)
            adr->data_rate = rate;
    }
    /* The best of a short history is too low, and raising the power on it would make that swing. */
    if (steps > 0 || past->count == HISTORY)
        adr->power_index = (int)ff_clamp(adr->power_index + steps, 0, adr->max_power_index);
    return true;
}

const ff_lora_policy ff_adr_policy = {"adr", "The standard adaptive data rate.", &adr_section,
                                      .adapt = adapt, .adr_state_size = sizeof(history)};
