#include "results/cells.h"

#include <csv.h>
#include <endian.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST_NUMBER = 32, MOST_DECIMALS = 9, EIGHT_DIGITS = 100000000 };

static const uint32_t powers_of_ten[] = {1,      10,      100,      1000,      10000,
                                         100000, 1000000, 10000000, 100000000, 1000000000};

static bool looks_like_formula(const char *text)
{
    const char *first = text + strspn(text, " ");
    if (*first == '-' || *first == '+')
        return first[1 + strspn(first + 1, "0123456789.")] != '\0'; /* -12 is just a number */
    return *first && strchr("=@\t\r", *first);
}

bool ff_cell_text(ff_bytes *line, const char *text)
{
    const size_t length = strlen(text);
    if (!FF_RESERVE(line, 2 * length + 4))
        return false;
    uint8_t *cell = line->items + line->count;
    const bool formula = looks_like_formula(text);
    if (formula || text[strcspn(text, ",;\"\t\r\n")]) {
        line->count += formula + csv_write(cell + formula, 2 * length + 2, text, length);
        if (formula)
            memcpy(cell, (const char[]){'"', '\''}, 2);
    } else {
        line->count = (size_t)((uint8_t *)mempcpy(cell, text, length) - line->items);
    }
    line->items[line->count++] = ',';
    return true;
}

const char *ff_cell_unguarded(const char *cell)
{
    return cell + (*cell == '\'' && looks_like_formula(cell + 1));
}

/* The eight digits of a number below 1e8 as the values of eight bytes, the first digit lowest. Each
 * step splits every field in two at once, dividing by a multiplication and a shift. */
static uint64_t eight_digits(uint32_t value)
{
    const uint64_t fours = value / 10000 | (uint64_t)(value % 10000) << 32;
    const uint64_t hundreds = fours * 10486 >> 20 & UINT64_C(0x7f0000007f);
    const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = twos * 103 >> 10 & UINT64_C(0x000f000f000f000f);
    return tens | (twos - 10 * tens) << 8;
}

/* Stores all eight, so that no branch depends on how many count. */
static uint8_t *put_digits(uint8_t *at, uint64_t digits, int count)
{
    const uint64_t text = htole64(digits | UINT64_C(0x3030303030303030));
    memcpy(at, &text, sizeof text);
    return at + count;
}

/* Two digits serve most cells. */
static inline uint8_t *put_whole(uint8_t *at, uint64_t value)
{
    if (value < 100) {
        const uint64_t tens = value * 103 >> 10, ones = value - 10 * tens;
        return put_digits(at, (tens | ones << 8) >> 8 * !tens, 2 - !tens);
    }
    if (value >= EIGHT_DIGITS)
        return put_digits(put_whole(at, value / EIGHT_DIGITS),
                          eight_digits((uint32_t)(value % EIGHT_DIGITS)), 8);
    const uint64_t digits = eight_digits((uint32_t)value);
    const int zeros = __builtin_ctzll(digits | UINT64_C(1) << 56) / 8;
    return put_digits(at, digits >> 8 * zeros, 8 - zeros);
}

/* printf would take most of the time of writing a million rows. */
static inline bool put_decimal(ff_bytes *line, bool negative, uint64_t whole, uint32_t billionths)
{
    if (!FF_RESERVE(line, (size_t)2 * LONGEST_NUMBER))
        return false;
    uint8_t *at = line->items + line->count;
    *at = '-';
    at = put_whole(at + negative, whole);
    if (billionths > 0) {
        const uint64_t rest = eight_digits(billionths % EIGHT_DIGITS);
        *at++ = '.';
        *at++ = (uint8_t)('0' + billionths / EIGHT_DIGITS);
        at = put_digits(at, rest, rest ? 8 - __builtin_clzll(rest) / 8 : 0);
    }
    *at++ = ',';
    line->count = (size_t)(at - line->items);
    return true;
}

bool ff_cell_number(ff_bytes *line, double value, int decimals)
{
    decimals = decimals < 0 ? 0 : decimals > MOST_DECIMALS ? MOST_DECIMALS : decimals;
    const int64_t unit = powers_of_ten[decimals];
    const double size = fabs(value), scaled = size * (double)unit;
    if (scaled < 1e18) {
        const int64_t whole = (int64_t)size, rounded = (int64_t)(scaled + 0.5);
        const int64_t rest = rounded - whole * unit;
        /* It may have been rounded up to the next whole number, and a huge one in any direction. */
        const bool exact = rest >= 0 && rest < unit;
        return put_decimal(
            line, value < 0 && rounded > 0, (uint64_t)(exact ? whole : rounded / unit),
            (uint32_t)(exact ? rest : rounded % unit) * powers_of_ten[MOST_DECIMALS - decimals]);
    }
    if (!isfinite(value))
        return FF_PUSH(line, ',');
    char text[LONGEST_NUMBER];
    return ff_bytes_append(line, text, (size_t)snprintf(text, sizeof text, "%.15g,", value));
}

bool ff_cell_seconds(ff_bytes *line, ff_time time_ns)
{
    const uint64_t size = time_ns < 0 ? -(uint64_t)time_ns : (uint64_t)time_ns;
    return put_decimal(line, time_ns < 0, size / FF_SECOND, (uint32_t)(size % FF_SECOND));
}

void ff_cells_end(ff_bytes *line)
{
    line->items[line->count - 1] = '\n';
}
