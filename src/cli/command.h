/* A command is a table of options and a function. The table gives the parser and the help. */
#ifndef FF_CLI_COMMAND_H
#define FF_CLI_COMMAND_H

#include <farfield/containers.h>

#include <stdio.h>

enum { FF_EXIT_UNMET = 1, FF_EXIT_INTERRUPTED = 130 };

/* The most that an option may give for a time-out, and for any other time. */
#define FF_LONGEST_WAIT_S (365 * 86400)
#define FF_LONGEST_TIME_S 4e9

typedef struct ff_option {
    const char *name;  /* without its dashes */
    const char *value; /* what the help calls its value; NULL for a switch */
    const char *help;
} ff_option;

typedef struct ff_argument {
    const char *option; /* NULL for an operand */
    const char *value;
} ff_argument;

typedef struct ff_arguments {
    FF_ARRAY(ff_argument) all;
    char **original; /* everything after the program's name */
} ff_arguments;

typedef struct ff_command {
    const char *name;
    const char *operand; /* a word for each, or NULL; [OPTIONAL], or MANY... */
    const char *help;
    const ff_option *options;                  /* ends with a NULL name */
    int (*run)(const ff_arguments *arguments); /* returns the exit status */
} ff_command;

extern const ff_command ff_run_command, ff_check_command, ff_plan_command, ff_sweep_command,
    ff_compare_command, ff_report_command, ff_calibrate_command, ff_modem_command,
    ff_collect_command, ff_settings_command, ff_manual_command, ff_completion_command;

/* In the order of the help. NULL past the last. */
const ff_command *ff_command_at(size_t index);
extern const ff_command ff_bridge_sdr_command, ff_fit_command;
extern const ff_command ff_keys_command, ff_worker_command, ff_doctor_command;
extern const ff_command ff_devices_command;
extern const ff_command ff_links_command, ff_coverage_command, ff_export_command,
    ff_explain_command;
extern const ff_command ff_bridge_gateway_command, ff_bridge_server_command;

/* `words` follow the command's name, and end with NULL. Free `all.items` afterwards. */
bool ff_arguments_parse(ff_arguments *arguments, const ff_command *command, char **words,
                        ff_error *error);

/* The last value of an option ("" for a switch), or NULL. A NULL option gives the last operand. */
const char *ff_argument_value(const ff_arguments *arguments, const char *option);

/* Steps through all its values in order, from `*cursor` = 0. NULL after the last. */
const char *ff_argument_next(const ff_arguments *arguments, const char *option, size_t *cursor);
/* These leave the value as it is if the option is absent. */
bool ff_argument_integer(const ff_arguments *arguments, const char *option, int64_t min,
                         int64_t max, int64_t *value, ff_error *error);
bool ff_argument_duration(const ff_arguments *arguments, const char *option, double min_s,
                          double max_s, ff_time *value_ns, ff_error *error);

void ff_command_help(const ff_command *command, FILE *stream);

/* Prints the error and returns its exit status. */
int ff_report(const ff_error *error);
/* Fails, and points to the command's help. */
bool ff_misused(const ff_command *command, ff_error *error, const char *subject,
                const char *complaint);
/* Tells of a log's damaged rows. The causes of the first `kept` are known. */
void ff_report_skipped(const ff_error *causes, size_t kept, size_t rows);

/* Turns a crash into status 3 and a message. Call it again after loading a library that may have
 * taken the signals for itself. */
void ff_catch_crashes(void);

#endif
