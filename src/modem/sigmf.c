#include "modem/sigmf.h"

#include "base/error.h"
#include "scenario/text.h"
#include "scenario/value.h"

#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

#define RECORDER "farfield "

enum { META_LIMIT_MB = 100 };

static bool ends_with(const char *text, const char *ending)
{
    const size_t length = strlen(text), size = strlen(ending);
    return length >= size && strcmp(text + length - size, ending) == 0;
}

bool ff_sigmf_name(ff_sigmf *sigmf, const char *path, ff_error *error)
{
    *sigmf = (ff_sigmf){0};
    if (!*path || strlen(path) >= PATH_MAX)
        return ff_fail(error, FF_BAD_INPUT, "the recording's name is %s",
                       *path ? "too long" : "empty");
    if (ends_with(path, ".sigmf"))
        return ff_fail(error, FF_BAD_INPUT,
                       "%s: a SigMF archive is a tar file; name a .sigmf-meta or .sigmf-data file",
                       path);
    if (ends_with(path, ".sigmf-meta") || ends_with(path, ".sigmf-data")) {
        const int stem = (int)strlen(path) - 4;
        snprintf(sigmf->meta_path, PATH_MAX, "%.*smeta", stem, path);
        snprintf(sigmf->data_path, PATH_MAX, "%.*sdata", stem, path);
    } else {
        snprintf(sigmf->data_path, PATH_MAX, "%s", path);
    }
    return ff_datatype_parse(&sigmf->type, "cf32_le", error);
}

bool ff_sigmf_cannot(const ff_sigmf *sigmf, const char *verb, ff_status status, ff_error *error)
{
    return ff_fail(error, status, "%s: cannot %s: %s", sigmf->data_path, verb, strerror(errno));
}

static json_t *load(const char *path, ff_error *error)
{
    char *text = ff_text_load(path, META_LIMIT_MB, false, error);
    if (!text)
        return NULL;
    json_error_t cause;
    json_t *root = json_loads(text, JSON_DECODE_INT_AS_REAL, &cause);
    free(text);
    if (!root) {
        ff_fail(error, FF_BAD_INPUT, "%s:%d:%d: not JSON: %s", path, cause.line, cause.column,
                cause.text);
        ff_make_printable(error);
    }
    return root;
}

/* Scripts write null for what they do not know. */
static const json_t *value_in(const json_t *object, const char *key)
{
    const json_t *found = json_object_get(object, key);
    return json_is_null(found) ? NULL : found;
}

/* These leave the value as it is if the key is absent. */
static bool number_in(const json_t *object, const char *key, double min, double max, double *value,
                      ff_error *error)
{
    const json_t *found = value_in(object, key);
    if (!found)
        return true;
    *value = json_number_value(found);
    const bool is_number = json_is_string(found) ? ff_parse_quantity(json_string_value(found),
                                                                     FF_UNITLESS, value, error)
                                                 : json_is_number(found);
    return (is_number && *value >= min && *value <= max) ||
           ff_fail(error, FF_BAD_INPUT, "%s is not a number from %.0f to %.0f", key, min, max);
}

static bool text_in(const json_t *object, const char *key, const char **value, ff_error *error)
{
    const json_t *found = value_in(object, key);
    if (json_is_string(found))
        *value = json_string_value(found);
    return !found || json_is_string(found) || ff_fail(error, FF_BAD_INPUT, "%s is not text", key);
}

/* The samples may be in a file of another format, which must stand beside the metadata. */
static bool name_dataset(ff_sigmf *sigmf, const char *name, ff_error *error)
{
    const char *slash = strrchr(sigmf->meta_path, '/');
    const int folder = slash ? (int)(slash + 1 - sigmf->meta_path) : 0;
    return (!strchr(name, '/') &&
            snprintf(sigmf->data_path, PATH_MAX, "%s%.*s%s", slash ? "" : "./", folder,
                     sigmf->meta_path, name) < PATH_MAX) ||
           ff_fail(error, FF_BAD_INPUT, "core:dataset: %s is not a file in the same folder",
                   ff_excerpt(name).text);
}

static bool read_global(ff_sigmf *sigmf, const json_t *global, ff_error *error)
{
    const char *type = NULL, *dataset = NULL, *sha512 = "", *recorder = "";
    double channels = 1, trailing_bytes = 0;
    if (!text_in(global, "core:datatype", &type, error) ||
        !text_in(global, "core:dataset", &dataset, error) ||
        !text_in(global, "core:sha512", &sha512, error) ||
        !text_in(global, "core:recorder", &recorder, error) ||
        !number_in(global, "core:sample_rate", 1, 1e12, &sigmf->sample_rate_hz, error) ||
        !number_in(global, "core:num_channels", 1, 1e6, &channels, error) ||
        !number_in(global, "core:trailing_bytes", 0, 1e15, &trailing_bytes, error))
        return false;
    if (!type)
        return ff_fail(error, FF_BAD_INPUT, "not SigMF: there is no global.core:datatype");
    if (channels != 1)
        return ff_fail(error, FF_BAD_INPUT, "core:num_channels is %g; only one can be read",
                       channels);
    if (json_is_true(json_object_get(global, "core:metadata_only")))
        return ff_fail(error, FF_BAD_INPUT, "core:metadata_only says that there are no samples");
    sigmf->trailing_bytes = (uint64_t)trailing_bytes;
    sigmf->ours = !dataset && strncmp(recorder, RECORDER, strlen(RECORDER)) == 0;
    snprintf(sigmf->sha512, sizeof sigmf->sha512, "%s", sha512);
    return (ff_datatype_parse(&sigmf->type, type, error) ||
            ff_error_prefix(error, "core:datatype: ")) &&
           (!dataset || name_dataset(sigmf, dataset, error));
}

/* A recording that retunes has no one frequency. */
static bool read_captures(ff_sigmf *sigmf, const json_t *captures, ff_error *error)
{
    for (size_t i = 0; i < json_array_size(captures); i++) {
        const json_t *capture = json_array_get(captures, i);
        double frequency_hz = 0, header_bytes = 0;
        if (!number_in(capture, "core:frequency", -1e12, 1e12, &frequency_hz, error) ||
            !number_in(capture, "core:header_bytes", 0, 1e15, &header_bytes, error))
            return ff_error_prefix(error, "captures.%zu: ", i);
        if (i > 0 && header_bytes > 0)
            return ff_fail(error, FF_BAD_INPUT,
                           "captures.%zu: only the first capture may have core:header_bytes", i);
        sigmf->header_bytes += (uint64_t)header_bytes;
        sigmf->frequency_hz = i == 0 || frequency_hz == sigmf->frequency_hz ? frequency_hz : 0;
    }
    return true;
}

bool ff_sigmf_read(ff_sigmf *sigmf, ff_error *error)
{
    json_t *root = load(sigmf->meta_path, error);
    if (!root)
        return false;
    const bool ok = read_global(sigmf, json_object_get(root, "global"), error) &&
                    read_captures(sigmf, json_object_get(root, "captures"), error);
    json_decref(root);
    return ok || ff_error_prefix(error, "%s: ", sigmf->meta_path);
}

static json_t *describe(const ff_sigmf *sigmf, const ff_sigmf_annotation *annotations, size_t count)
{
    const double centre_hz = sigmf->frequency_hz;
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        const ff_sigmf_annotation *a = &annotations[i];
        json_t *item = json_pack("{sI sI sf sf ss}", "core:sample_start", (json_int_t)a->first,
                                 "core:sample_count", (json_int_t)a->count, "core:freq_lower_edge",
                                 centre_hz + a->low_hz, "core:freq_upper_edge",
                                 centre_hz + a->high_hz, "core:label", a->label);
        if (json_array_append_new(list, item) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return json_pack("{s{ss ss sf ss} s[{si so*}] so}", "global", "core:datatype", sigmf->type.name,
                     "core:version", "1.0.0", "core:sample_rate", sigmf->sample_rate_hz,
                     "core:recorder", RECORDER FF_VERSION, "captures", "core:sample_start", 0,
                     "core:frequency", centre_hz != 0 ? json_real(centre_hz) : NULL, "annotations",
                     list);
}

bool ff_sigmf_write(const ff_sigmf *sigmf, const ff_sigmf_annotation *annotations, size_t count,
                    ff_error *error)
{
    json_t *root = describe(sigmf, annotations, count);
    if (!root)
        return ff_out_of_memory(error);
    const bool ok =
        json_dump_file(root, sigmf->meta_path, JSON_INDENT(2) | JSON_REAL_PRECISION(15)) == 0 ||
        ff_fail(error, FF_FAILURE, "%s: cannot write: %s", sigmf->meta_path, strerror(errno));
    json_decref(root);
    return ok;
}
