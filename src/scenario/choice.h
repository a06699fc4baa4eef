/* Choices: among the words of a value, and among keys that exclude each other. */
#ifndef FF_SCENARIO_CHOICE_H
#define FF_SCENARIO_CHOICE_H

#include <farfield/settings.h>

#define FF_WORDS(...) ((const ff_word[]){__VA_ARGS__, {0}})

/* In any letter case. NULL if the text is none of them, or if `words` is NULL. */
const ff_word *ff_find_word(const ff_word *words, const char *text);

#define FF_KEYS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The index of the key that was given, or the number of keys if none. Refuses several with -1. */
int ff_which_given(const ff_source *section, const char *const *keys, ff_error *error);

#endif
