#include "cli/command.h"

#include "cli/show.h"
#include "scenario/value.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

bool ff_misused(const ff_command *command, ff_error *error, const char *subject,
                const char *complaint)
{
    return ff_fail(error, FF_BAD_INPUT, "farfield %s: %s %s (see farfield %s --help)",
                   command->name, subject, complaint, command->name);
}

/* Reads `--name`, `--name=value` or `--name value`, and moves `*words` to the last word used. */
static bool parse_option(const ff_command *command, char ***words, ff_argument *parsed,
                         ff_error *error)
{
    const char *word = **words;
    const size_t length = strcspn(word, "=");
    const ff_option *option = command->options;
    while (option->name && (word[1] != '-' || strlen(option->name) != length - 2 ||
                            strncmp(option->name, word + 2, length - 2) != 0))
        option++;
    if (!option->name)
        return ff_misused(command, error, word, "is not an option");

    *parsed = (ff_argument){option->name, word[length] ? word + length + 1 : ""};
    if (!option->value)
        return !word[length] || ff_misused(command, error, word, "takes no value");
    if (word[length])
        return true;
    parsed->value = *++*words;
    return (parsed->value && strncmp(parsed->value, "--", 2) != 0) ||
           ff_misused(command, error, word, "needs a value");
}

bool ff_arguments_parse(ff_arguments *arguments, const ff_command *command, char **words,
                        ff_error *error)
{
    const char *missing = command->operand; /* from its next word on, or NULL */
    const bool any_number = missing && strstr(missing, "...");
    for (bool options_ended = false; *words; words++) {
        ff_argument parsed = {NULL, *words};
        if (!options_ended && strcmp(*words, "--") == 0) {
            options_ended = true;
            continue;
        }
        if (!options_ended && **words == '-' && (*words)[1] &&
            !parse_option(command, &words, &parsed, error))
            return false;
        if (!parsed.option && !missing && !any_number)
            return ff_misused(command, error, *words, "is one argument too many");
        if (!parsed.option && missing)
            missing = strchr(missing, ' ') ? strchr(missing, ' ') + 1 : NULL;
        if (!FF_PUSH(&arguments->all, parsed))
            return ff_out_of_memory(error);
    }
    return !missing || *missing == '[' || ff_misused(command, error, missing, "is missing");
}

static bool is_of(const ff_argument *given, const char *option)
{
    return option && given->option ? strcmp(given->option, option) == 0 : given->option == option;
}

const char *ff_argument_value(const ff_arguments *arguments, const char *option)
{
    for (size_t i = arguments->all.count; i-- > 0;) {
        if (is_of(&arguments->all.items[i], option))
            return arguments->all.items[i].value;
    }
    return NULL;
}

const char *ff_argument_next(const ff_arguments *arguments, const char *option, size_t *cursor)
{
    while (*cursor < arguments->all.count) {
        const ff_argument *given = &arguments->all.items[(*cursor)++];
        if (is_of(given, option))
            return given->value;
    }
    return NULL;
}

bool ff_argument_integer(const ff_arguments *arguments, const char *option, int64_t min,
                         int64_t max, int64_t *value, ff_error *error)
{
    const char *text = ff_argument_value(arguments, option);
    if (!text)
        return true;
    char *end;
    errno = 0;
    *value = strtoll(text, &end, 10);
    return (errno == 0 && end > text && !*end && *value >= min && *value <= max) ||
           ff_fail(error, FF_BAD_INPUT,
                   "--%s: %s is not a whole number from %" PRId64 " to %" PRId64, option, text, min,
                   max);
}

bool ff_argument_duration(const ff_arguments *arguments, const char *option, double min_s,
                          double max_s, ff_time *value_ns, ff_error *error)
{
    const ff_setting setting = {option, FF_DURATION, .min = min_s, .max = max_s};
    const char *text = ff_argument_value(arguments, option);
    return !text || ff_parse_value(text, &setting, value_ns, error) ||
           ff_error_prefix(error, "--%s: ", option);
}

void ff_command_help(const ff_command *command, FILE *stream)
{
    fprintf(stream, "usage: farfield %s%s%s%s\n\n%s\n\n", command->name,
            command->operand ? " " : "", command->operand ? command->operand : "",
            command->options->name ? " [OPTION...]" : "", command->help);
    for (const ff_option *option = command->options; option->name; option++) {
        const int used =
            fprintf(stream, "  --%s %s", option->name, option->value ? option->value : "");
        fprintf(stream, "%*s%s\n", used < 27 ? 27 - used : 1, "", option->help);
    }
}

int ff_report(const ff_error *error)
{
    ff_show_line(stderr, error->text);
    return (int)error->status;
}

void ff_report_skipped(const ff_error *causes, size_t kept, size_t rows)
{
    for (size_t i = 0; i < rows && i < kept; i++)
        ff_report(&causes[i]);
    if (rows > 0)
        fprintf(stderr, "skipped %zu damaged row%s%s\n", rows, rows == 1 ? "" : "s",
                rows > kept ? ", of which these are the first" : "");
}
