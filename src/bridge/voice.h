/* How a hub or a bridge speaks to its user while it works, since only commands print. */
#ifndef FF_BRIDGE_VOICE_H
#define FF_BRIDGE_VOICE_H

#include <farfield/base.h>

#include <stdarg.h>

/* A zeroed one is silent. */
typedef struct ff_voice {
    void (*say)(void *context, bool warning, const char *line);
    void *context;
} ff_voice;

/* The line is made printable, as it may quote another program. */
void ff_say(ff_voice voice, bool warning, const char *format, ...) FF_PRINTF(3);
void ff_say_va(ff_voice voice, bool warning, const char *format, va_list arguments);

#endif
