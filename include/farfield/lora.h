/* LoRa: its parameters, its airtime, and whether a frame arrives. docs/lora-reception.md has the
 * models, and what they were validated against. */
#ifndef FARFIELD_LORA_H
#define FARFIELD_LORA_H

#include <farfield/maths.h>
#include <farfield/network.h>
#include <farfield/random.h>

#pragma GCC visibility push(default)

#define FF_WAVEFORM_LORA FF_TAG('L', 'o', 'R', 'a')
#define FF_WAVEFORM_LORA_INVERTED FF_TAG('L', 'o', 'R', 'i') /* I and Q swapped: downlinks */

/* SF7 to SF12 are those of every radio, and of LoRaWAN. The SX126x and its successors add SF5 and
 * SF6, whose frames are laid out a little differently. */
enum {
    FF_LORA_MIN_SF = 7,
    FF_LORA_MAX_SF = 12,
    FF_LORA_SFS = FF_LORA_MAX_SF - FF_LORA_MIN_SF + 1,
    FF_LORA_LOWEST_SF = 5,
    FF_LORA_ALL_SFS = FF_LORA_MAX_SF - FF_LORA_LOWEST_SF + 1,
    FF_LORA_MAX_BYTES = 255,
};

/* The layout of a frame, after its preamble of up-chirps. */
enum {
    FF_LORA_SYNC_QUARTERS = 17, /* two sync symbols and 2.25 down-chirps */
    FF_LORA_FIRST_BLOCK = 8,    /* symbols, always at rate 4/8 */
    FF_LORA_HEADER_NIBBLES = 5,
    FF_LORA_CRC_NIBBLES = 4,
};

typedef struct ff_lora {
    uint32_t bandwidth_hz; /* see ff_lora_bandwidth_hz */
    uint16_t preamble_symbols;
    uint8_t sf;
    uint8_t coding_rate; /* 1 to 4, for 4/5 to 4/8 */
    bool implicit_header;
    bool crc;
    bool low_data_rate;
    uint8_t sync_word; /* 0 stands for LoRaWAN's; any other needs a preamble under 8,192 symbols */
} ff_lora;

enum { FF_LORA_PUBLIC_SYNC_WORD = 0x34, FF_LORA_PRIVATE_SYNC_WORD = 0x12 };

/* LoRaWAN's uplink: rate 4/5, 8 preamble symbols, a header, a CRC, and the low-data-rate setting
 * where a symbol lasts over 16 ms. A downlink differs only in having no CRC. */
static inline ff_lora ff_lora_default(int sf, uint32_t bandwidth_hz)
{
    return (ff_lora){
        .bandwidth_hz = bandwidth_hz,
        .preamble_symbols = 8,
        .sf = (uint8_t)sf,
        .coding_rate = 1,
        .crc = true,
        .low_data_rate = (1000u << sf) > 16 * bandwidth_hz,
    };
}

/* From SF7 up. */
static inline bool ff_lora_is_sf(int sf)
{
    return sf >= FF_LORA_MIN_SF && sf <= FF_LORA_MAX_SF;
}

static inline bool ff_lora_is_any_sf(int sf)
{
    return sf >= FF_LORA_LOWEST_SF && sf <= FF_LORA_MAX_SF;
}

#define FF_LORA_BANDWIDTHS "7.8, 10.4, 15.6, 20.8, 31.25, 41.7, 62.5, 125, 250 or 500 kHz"

/* The value that stands for one of those bandwidths, or 0 for any other. The narrow ones are 500
 * kHz over 64, 48, 32, 24, 16, 12 and 8, in whole hertz as Semtech's driver has them. They may be
 * given as rounded as above. */
static inline uint32_t ff_lora_bandwidth_hz(double about_hz)
{
    static const uint32_t narrow_hz[] = {7812, 10417, 15625, 20833, 31250, 41667, 62500};
    if (about_hz == 125000 || about_hz == 250000 || about_hz == 500000)
        return (uint32_t)about_hz;
    for (size_t i = 0; i < sizeof narrow_hz / sizeof *narrow_hz; i++) {
        if (fabs(about_hz - narrow_hz[i]) <= 50)
            return narrow_hz[i];
    }
    return 0;
}

/* Whether the models know these parameters. The functions below need such ones. */
static inline bool ff_lora_is_valid(ff_lora lora)
{
    const uint32_t width_hz = lora.bandwidth_hz;
    return ff_lora_is_any_sf(lora.sf) && lora.coding_rate >= 1 && lora.coding_rate <= 4 &&
           (width_hz == 125000 || (width_hz && ff_lora_bandwidth_hz(width_hz) == width_hz));
}

/* The `mode` of a frame or signal holds all but the bandwidth, which has a field of its own. Bit 7
 * says that there is a sync word, which then lies on both sides of a shorter field for the
 * preamble. */
static inline uint32_t ff_lora_mode(ff_lora lora)
{
    const uint32_t word = lora.sync_word == FF_LORA_PUBLIC_SYNC_WORD ? 0 : lora.sync_word;
    return (uint32_t)lora.sf | (uint32_t)lora.coding_rate << 4 |
           (lora.implicit_header ? 1u << 8 : 0) | (lora.crc ? 1u << 9 : 0) |
           (lora.low_data_rate ? 1u << 10 : 0) | (uint32_t)lora.preamble_symbols << 16 |
           (word ? 1u << 7 | (word & 31) << 11 | word >> 5 << 29 : 0);
}

static inline uint8_t ff_lora_mode_sync_word(uint32_t mode)
{
    return mode >> 7 & 1 ? (uint8_t)((mode >> 11 & 31) | mode >> 29 << 5)
                         : FF_LORA_PUBLIC_SYNC_WORD;
}

static inline int ff_lora_mode_sf(uint32_t mode)
{
    return (int)(mode & 15);
}

static inline ff_lora ff_lora_from_mode(uint32_t mode, uint32_t bandwidth_hz)
{
    return (ff_lora){
        .bandwidth_hz = bandwidth_hz,
        .preamble_symbols = (uint16_t)(mode >> 16 & (mode >> 7 & 1 ? 0x1fff : 0xffff)),
        .sf = (uint8_t)ff_lora_mode_sf(mode),
        .coding_rate = mode >> 4 & 7,
        .implicit_header = mode >> 8 & 1,
        .crc = mode >> 9 & 1,
        .low_data_rate = mode >> 10 & 1,
        .sync_word = mode >> 7 & 1 ? ff_lora_mode_sync_word(mode) : 0,
    };
}

/* A chip lasts a whole number of those of 500 kHz, so times are exact at every bandwidth. */
static inline ff_time ff_lora_symbol_ns(ff_lora lora)
{
    const uint32_t chip_ns = (500000 + lora.bandwidth_hz / 2) / lora.bandwidth_hz * 2000;
    return (ff_time)chip_ns << lora.sf;
}

/* SF5 and SF6 have two more up-chirps, between the down-chirps and the first block. */
static inline int ff_lora_fine_sync_symbols(ff_lora lora)
{
    return lora.sf < FF_LORA_MIN_SF ? 2 : 0;
}

/* From the start of a frame to its first block. */
static inline ff_time ff_lora_preamble_ns(ff_lora lora)
{
    const int symbols = lora.preamble_symbols + ff_lora_fine_sync_symbols(lora);
    return (4 * symbols + FF_LORA_SYNC_QUARTERS) * (ff_lora_symbol_ns(lora) / 4);
}

static inline int ff_lora_header_nibbles(ff_lora lora)
{
    return lora.implicit_header ? 0 : FF_LORA_HEADER_NIBBLES;
}

/* Payload and CRC. */
static inline int ff_lora_body_nibbles(ff_lora lora, int size_bytes)
{
    return 2 * size_bytes + (lora.crc ? FF_LORA_CRC_NIBBLES : 0);
}

/* From SF7 up, the symbols of the first block give up two bits for safety. */
static inline int ff_lora_first_block_nibbles(ff_lora lora)
{
    return lora.sf < FF_LORA_MIN_SF ? lora.sf : lora.sf - 2;
}

/* What each later block carries. The low-data-rate setting makes it like the first. */
static inline int ff_lora_block_nibbles(ff_lora lora)
{
    return lora.low_data_rate ? ff_lora_first_block_nibbles(lora) : lora.sf;
}

/* The symbols after the preamble, as in Semtech's formula for time on air. */
static inline int ff_lora_symbols(ff_lora lora, int size_bytes)
{
    const int left = ff_lora_header_nibbles(lora) + ff_lora_body_nibbles(lora, size_bytes) -
                     ff_lora_first_block_nibbles(lora);
    const int block = ff_lora_block_nibbles(lora);
    return FF_LORA_FIRST_BLOCK + (FF_MAX(left, 0) + block - 1) / block * (4 + lora.coding_rate);
}

static inline ff_time ff_lora_airtime_ns(ff_lora lora, int size_bytes)
{
    return ff_lora_preamble_ns(lora) + ff_lora_symbols(lora, size_bytes) * ff_lora_symbol_ns(lora);
}

/* How much more noise there is in a bandwidth than in 125 kHz. */
static inline double ff_lora_widening_db(uint32_t bandwidth_hz)
{
    const uint32_t octaves = bandwidth_hz / 250000;
    return bandwidth_hz < 125000 ? ff_to_db(bandwidth_hz / 125000.0) : FF_DB_PER_OCTAVE * octaves;
}

/* Those of the ns-3 LoRaWAN module, continued below SF7. */
static inline double ff_lora_gateway_sensitivity_dbm(int sf, uint32_t bandwidth_hz)
{
    return -130 - 2.5 * (sf - FF_LORA_MIN_SF) + ff_lora_widening_db(bandwidth_hz);
}

/* An SX1272's, continued below SF7; and the limits of `sf: auto`. */
static inline double ff_lora_device_sensitivity_dbm(int sf, uint32_t bandwidth_hz)
{
    static const double dbm[FF_LORA_ALL_SFS] = {-118, -121, -124, -127, -130, -133, -135, -137};
    return ff_lora_is_any_sf(sf) ? dbm[sf - FF_LORA_LOWEST_SF] + ff_lora_widening_db(bandwidth_hz)
                                 : INFINITY;
}

/* The SNR that Semtech's demodulators need. It is the same at any bandwidth. */
static inline double ff_lora_snr_floor_db(int sf)
{
    return -7.5 - 2.5 * (sf - FF_LORA_MIN_SF);
}

/* Receivers. */

typedef enum ff_lora_rule { FF_LORA_SYMBOL, FF_LORA_THRESHOLD, FF_LORA_ALOHA } ff_lora_rule;

#define FF_LORA_NOISE_FIGURE_DB 6.0

/* Says whose sensitivities `threshold` and `aloha` use. */
typedef enum ff_lora_radio { FF_LORA_GATEWAY, FF_LORA_DEVICE } ff_lora_radio;

/* Read-only once made, so one serves every radio of its kind. */
typedef struct ff_lora_receiver ff_lora_receiver;

/* During `setup`. `path` is NULL for an ideal receiver, or else the value of the FF_PATH setting
 * `profile` of `section`: a file from `farfield calibrate`. */
const ff_lora_receiver *ff_lora_receiver_create(ff_world *world, ff_lora_rule rule,
                                                ff_lora_radio radio, const ff_source *section,
                                                const char *path, ff_error *error);

ff_lora_rule ff_lora_rule_of(const ff_lora_receiver *receiver);
double ff_lora_noise_dbm(const ff_lora_receiver *receiver, uint32_t bandwidth_hz);

/* The weakest frame that is detected. */
double ff_lora_detection_dbm(const ff_lora_receiver *receiver, int sf, uint32_t bandwidth_hz);

/* The level at which half the frames of a size arrive, with no interference. */
double ff_lora_required_dbm(const ff_lora_receiver *receiver, ff_lora lora, int size_bytes,
                            int parity_bytes);

/* The share of chirps that are wrong at a level, with no interference. NaN unless the rule is
 * `symbol`. */
double ff_lora_wrong_symbols(const ff_lora_receiver *receiver, ff_lora lora, double level_dbm);

/* At a frame's start: whether it takes a demodulator. If not, it is FF_UNDER_SENSITIVITY. */
bool ff_lora_detects(const ff_lora_receiver *receiver, const ff_reception *reception);

/* Only `symbol` knows of bits. Under the other rules a frame arrives whole or not at all. */
typedef struct ff_lora_verdict {
    ff_outcome outcome; /* FF_RECEIVED, FF_UNDER_SENSITIVITY or FF_INTERFERENCE */
    bool header_ok;     /* the radio hands the frame over, right or wrong */
    bool crc_ok;        /* false for a frame that arrives only thanks to its Reed-Solomon code */
    uint16_t wrong_bits, wrong_bytes; /* in the payload as handed over */
    double snr_db;                    /* over noise and the mean interference */
} ff_lora_verdict;

#define FF_LORA_FLAWLESS                                                                           \
    ((ff_lora_verdict){.outcome = FF_RECEIVED, .header_ok = true, .crc_ok = true})

/* At the end of a detected frame. `size_bytes` is its PHY payload, of which the last
 * `parity_bytes` are Reed-Solomon parity. `random` is this frame's and receiver's alone: a verdict
 * may take a draw for every symbol. */
ff_lora_verdict ff_lora_decide(const ff_lora_receiver *receiver, const ff_reception *reception,
                               ff_signals interferers, int size_bytes, int parity_bytes,
                               ff_random random);

/* The same verdict, sooner: it stops at the error that settles it, so `wrong_bits` and
 * `wrong_bytes` of a lost frame may be too low. */
ff_lora_verdict ff_lora_decide_quickly(const ff_lora_receiver *receiver,
                                       const ff_reception *reception, ff_signals interferers,
                                       int size_bytes, int parity_bytes, ff_random random);

/* From the end of listening to the start of a frame: the interrupt, the commands and the ramp. */
#define FF_LORA_TURNAROUND_NS FF_MILLISECOND

/* Channel activity detection that has lasted `span_ns` and ends now. It finds a frame with the
 * waveform, band and spreading factor of `like` that was on the air all that time, and is strong
 * enough to detect. */
bool ff_lora_cad(ff_entity *self, const ff_lora_receiver *receiver, const ff_frame *like,
                 ff_time span_ns);

/* For a network's `capture`: writes the LoRaTap record of a frame whose PHY payload is `bytes`, and
 * returns its size. */
size_t ff_lora_capture(const ff_frame *frame, uint8_t sync_word, const uint8_t *bytes, size_t size,
                       uint8_t record[FF_CAPTURE_MAX]);

/* Shortened Reed-Solomon codes over bytes: a frame's data, then its parity. */

enum { FF_RS_MAX_BYTES = 255 };

/* `data` bytes in every `total`, as in 5/6. A zeroed rate is no code at all. */
typedef struct ff_rs_rate {
    uint8_t data, total;
} ff_rs_rate;

/* Rounded up to an even number, since it takes two to correct a byte. The rate is of use only if
 * data and parity together fit FF_RS_MAX_BYTES. */
static inline int ff_rs_parity_bytes(ff_rs_rate rate, int data_bytes)
{
    if (rate.data == 0)
        return 0;
    const int per_pair = 2 * rate.data;
    return (data_bytes * (rate.total - rate.data) + per_pair - 1) / per_pair * 2;
}

/* Appends the parity to the data in `frame`. */
bool ff_rs_encode(uint8_t *frame, int data_bytes, int parity_bytes, ff_error *error);

#pragma GCC visibility pop

#endif
