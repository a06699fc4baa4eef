/* Our regional tables against those of Semtech's LoRaMac-node, v4.7.0 and 12 commits (dcbcfb32).
 * The texts are what its Region API answered: channels and receive windows in MHz, where "a+bxn" is
 * n frequencies from a in steps of b; rates as SF/kHz/payload and the payload under a dwell limit;
 * the RX1 rate for each uplink rate and offset; the EIRP with the last TXPower; duty divisors. */
#include "support/test.h"

#include "networks/lorawan/spec/region.h"

#include <farfield/containers.h>

/* NOLINTBEGIN(bugprone-suspicious-missing-comma) */
static const char *const loramac[] = {
    "AS923-2: up 921.4 921.6; rx1 921.4 921.6; rx2 921.4 DR2; band 920-923; rates 0:12/125/51/0 "
    "1:11/125/51/0 2:10/125/115/11 3:9/125/115/53 4:8/125/242/125 5:7/125/242/242 "
    "6:7/250/242/242; offsets 00000012 10000023 21000034 32100045 43210056 5432106- 654321--; "
    "eirp 16/7; duty 100",
    "AS923-3: up 916.6 916.8; rx1 916.6 916.8; rx2 916.6 DR2; band 915-921; rates 0:12/125/51/0 "
    "1:11/125/51/0 2:10/125/115/11 3:9/125/115/53 4:8/125/242/125 5:7/125/242/242 "
    "6:7/250/242/242; offsets 00000012 10000023 21000034 32100045 43210056 5432106- 654321--; "
    "eirp 16/7; duty 100",
    "AS923-4: up 917.3 917.5; rx1 917.3 917.5; rx2 917.3 DR2; band 917-920; rates 0:12/125/51/0 "
    "1:11/125/51/0 2:10/125/115/11 3:9/125/115/53 4:8/125/242/125 5:7/125/242/242 "
    "6:7/250/242/242; offsets 00000012 10000023 21000034 32100045 43210056 5432106- 654321--; "
    "eirp 16/7; duty 100",
    "AS923: up 923.2 923.4; rx1 923.2 923.4; rx2 923.2 DR2; band 915-928; rates 0:12/125/51/0 "
    "1:11/125/51/0 2:10/125/115/11 3:9/125/115/53 4:8/125/242/125 5:7/125/242/242 "
    "6:7/250/242/242; offsets 00000012 10000023 21000034 32100045 43210056 5432106- 654321--; "
    "eirp 16/7; duty 100",
    "AU915: up 915.2+0.2x64 915.9+1.6x8; rx1 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 "
    "923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8; rx2 923.3 DR8; rates "
    "0:12/125/51/0 1:11/125/51/0 2:10/125/51/11 3:9/125/115/53 4:8/125/242/125 5:7/125/242/242 "
    "6:8/500/242/242 8:12/500/53/53 9:11/500/129/129 a:10/500/242/242 b:9/500/242/242 "
    "c:8/500/242/242 d:7/500/242/242; offsets 888888 988888 a98888 ba9888 cba988 dcba98 ddcba9; "
    "eirp 30/14; duty 1",
    "CN470-20A: up 470.3+0.2x32 503.5+0.2x32; rx1 483.9+0.2x64; rx2 486.9 DR1; join 470.9+1.6x4 "
    "504.1+1.6x4; accept 484.5+1.6x8; then rx2 485.3+1.6x6 494 496.5; rates 1:11/125/23 "
    "2:10/125/86 3:9/125/184 4:8/125/242 5:7/125/242; offsets 111111 211111 321111 432111 543211;"
    " eirp 19.15/7; duty 1",
    "CN470-20B: up 476.9+0.2x32 496.9+0.2x32; rx1 476.9+0.2x32 496.9+0.2x32; rx2 498.3 DR1; join "
    "479.9 499.9; accept 479.9 499.9; then rx2 478.3 498.3; rates 1:11/125/23 2:10/125/86 "
    "3:9/125/184 4:8/125/242 5:7/125/242; offsets 111111 211111 321111 432111 543211; eirp "
    "19.15/7; duty 1",
    "CN470-26A: up 470.3+0.2x48; rx1 490.1+0.2x24 490.1+0.2x24; rx2 492.5 DR1; join 470.3+2x5; "
    "accept 492.5+0x5; then rx2 492.5+0x5; rates 1:11/125/23 2:10/125/86 3:9/125/184 4:8/125/242 "
    "5:7/125/242; offsets 111111 211111 321111 432111 543211; eirp 19.15/7; duty 1",
    "CN470-26B: up 480.3+0.2x48; rx1 500.1+0.2x24 500.1+0.2x24; rx2 502.5 DR1; join 480.3+2x5; "
    "accept 502.5+0x5; then rx2 502.5+0x5; rates 1:11/125/23 2:10/125/86 3:9/125/184 4:8/125/242 "
    "5:7/125/242; offsets 111111 211111 321111 432111 543211; eirp 19.15/7; duty 1",
    "CN779: up 779.5+0.2x3; rx1 779.5+0.2x3; rx2 786 DR0; band 779.5-786.5; rates 0:12/125/51 "
    "1:11/125/51 2:10/125/51 3:9/125/115 4:8/125/242 5:7/125/242 6:7/250/242; offsets 000000 "
    "100000 210000 321000 432100 543210 654321; eirp 12.15/5; duty 100",
    "EU433: up 433.175+0.2x3; rx1 433.175+0.2x3; rx2 434.665 DR0; band 433.175-434.665; rates "
    "0:12/125/51 1:11/125/51 2:10/125/51 3:9/125/115 4:8/125/242 5:7/125/242 6:7/250/242; offsets"
    " 000000 100000 210000 321000 432100 543210 654321; eirp 12.15/5; duty 100",
    "EU868: up 868.1+0.2x3; rx1 868.1+0.2x3; rx2 869.525 DR0; band 863-870; rates 0:12/125/51 "
    "1:11/125/51 2:10/125/51 3:9/125/115 4:8/125/242 5:7/125/242 6:7/250/242; offsets 000000 "
    "100000 210000 321000 432100 543210 654321; eirp 16/7; duty 100 100 1000 10 100 1000",
    "IN865: up 865.0625 865.4025 865.985; rx1 865.0625 865.4025 865.985; rx2 866.55 DR2; band "
    "865-867; rates 0:12/125/51 1:11/125/51 2:10/125/51 3:9/125/115 4:8/125/242 5:7/125/242; "
    "offsets 00000012 10000023 21000034 32100045 43210055 5432105-; eirp 30/10; duty 1",
    "KR920: up 922.1+0.2x3; rx1 922.1+0.2x3; rx2 921.9 DR0; band 920.9-923.3; rates 0:12/125/51 "
    "1:11/125/51 2:10/125/51 3:9/125/115 4:8/125/242 5:7/125/242; offsets 000000 100000 210000 "
    "321000 432100 543210; eirp 14/7; duty 1",
    "RU864: up 868.9 869.1; rx1 868.9 869.1; rx2 869.1 DR0; band 864-870; rates 0:12/125/51 "
    "1:11/125/51 2:10/125/51 3:9/125/115 4:8/125/242 5:7/125/242 6:7/250/242; offsets 000000 "
    "100000 210000 321000 432100 543210 654321; eirp 16/7; duty 100",
    "US915: up 902.3+0.2x64 903+1.6x8; rx1 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 "
    "923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8 923.3+0.6x8; rx2 923.3 DR8; rates "
    "0:10/125/11 1:9/125/53 2:8/125/125 3:7/125/242 4:8/500/242 8:12/500/53 9:11/500/129 "
    "a:10/500/242 b:9/500/242 c:8/500/242 d:7/500/242; offsets a988 ba98 cba9 dcba ddcb; eirp "
    "32.15/14; duty 1",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

/* Where we differ on purpose: its words, and ours. docs/accuracy.md says why. */
static const char *const differences[][2] = {
    {"eirp 32.15", "eirp 30"},
    {"485.3+1.6x6 494 496.5", "485.3+1.6x8"},
    {"duty 100 100 1000 10 100 1000", "duty 1000 100 100 1000 10 100"}, /* only in order */
    {"543210; eirp 14/7; duty 1", "543210; eirp 14/7; duty 1 1"},       /* split by power */
};

static const char *runs(const char *label, const uint32_t *hz, int count)
{
    const char *text = label;
    for (int i = 0, end; i < count; i = end) {
        for (end = i + 1;
             end < count && hz[end] >= hz[end - 1] && hz[end] - hz[end - 1] == hz[i + 1] - hz[i];)
            end++;
        end = end - i < 3 ? i + 1 : end;
        text = text_of("%s %.9g", text, hz[i] / 1e6);
        if (end > i + 1)
            text = text_of("%s+%.9gx%d", text, (hz[i + 1] - hz[i]) / 1e6, end - i);
    }
    return text_of("%s; ", text);
}

static const char *channels_of(const ff_region *region)
{
    const bool fixed = ff_region_is_fixed(region);
    const int count = fixed ? ff_region_channel_count(region) : region->default_channel_count;
    uint32_t up[96] = {0}, down[96] = {0}, rx2[8] = {0};
    for (int i = 0; i < count; i++) {
        up[i] = fixed ? ff_region_channel_hz(region, i) : region->usual_channels_hz[i];
        down[i] = ff_region_rx1_frequency_hz(region, up[i]);
    }
    const char *text =
        text_of("%s%srx2 %.9g DR%d; ", runs("up", up, count), runs("rx1", down, count),
                region->rx2_frequency_hz / 1e6, region->rx2_rate);
    if (!fixed)
        return text_of("%sband %.9g-%.9g; ", text, region->sub_bands[0].low_hz / 1e6,
                       region->sub_bands[region->sub_band_count - 1].high_hz / 1e6);

    const int joins = region->join.count;
    for (int i = 0; i < joins; i++) {
        up[i] = ff_grid_hz(&region->join, i);
        down[i] = ff_region_accept_frequency_hz(region, up[i], true);
        rx2[i] = ff_region_joined_rx2_hz(region, up[i]);
        assert_int_equal(ff_region_accept_frequency_hz(region, up[i], false), down[i]);
        assert_true(ff_region_allows_uplink(region, up[i]));
    }
    return joins ? text_of("%s%s%s%s", text, runs("join", up, joins), runs("accept", down, joins),
                           runs("then rx2", rx2, joins))
                 : text;
}

static const char *rates_of(const ff_region *region)
{
    const char *rates = "rates", *offsets = "offsets";
    for (int number = 0; number < FF_DATA_RATES; number++) {
        const ff_data_rate *rate = &region->rates[number];
        if (!rate->sf)
            continue;
        rates = text_of("%s %x:%d/%u/%d", rates, number, rate->sf, rate->bandwidth_hz / 1000,
                        rate->max_payload_bytes);
        if (region->uplink_dwell)
            rates = text_of("%s/%d", rates, rate->dwell_payload_bytes);
        for (int i = 0; number <= region->max_uplink_rate && i <= region->max_rx1_offset; i++)
            offsets =
                text_of("%s%s%c", offsets, i ? "" : " ",
                        "-0123456789abcdef"[1 + ff_region_rx1_rate(region, number, i, false)]);
    }
    return text_of("%s; %s; ", rates, offsets);
}

static const char *table_of(const ff_region *region)
{
    const char *text = text_of("%s: %s%seirp %g/%d; duty", region->name, channels_of(region),
                               rates_of(region), region->max_eirp_dbm, region->max_tx_power);
    for (int i = 0; i < region->sub_band_count; i++)
        text = text_of("%s %d", text, region->sub_bands[i].duty_divisor);
    return text;
}

static const char *with_differences(const char *text)
{
    for (size_t i = 0; i < FF_COUNT(differences); i++) {
        const char *at = strstr(text, differences[i][0]);
        if (at)
            text = text_of("%.*s%s%s", (int)(at - text), text, differences[i][1],
                           at + strlen(differences[i][0]));
    }
    return text;
}

TEST(every_table_is_as_in_loramac_node)
{
    size_t compared = 0;
    for (const ff_region *region = ff_regions; region < ff_regions + FF_REGION_COUNT; region++) {
        const char *start = text_of("%s:", region->name);
        for (size_t i = 0; i < FF_COUNT(loramac); i++) {
            if (strncmp(loramac[i], start, strlen(start)) != 0)
                continue;
            assert_string_equal(table_of(region), with_differences(loramac[i]));
            compared++;
        }
    }
    assert_int_equal(compared, FF_REGION_COUNT - 1); /* it no longer has the old CN470 */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_table_is_as_in_loramac_node),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
