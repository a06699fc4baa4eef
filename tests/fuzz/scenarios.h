/* For the fuzz targets that load scenarios. */
#ifndef FF_TESTS_FUZZ_SCENARIOS_H
#define FF_TESTS_FUZZ_SCENARIOS_H

#include "run/load.h"

enum { MOST_OVERRIDES = 24, MOST_SETUP_BYTES = 2000000 };

/* Cuts `text` into `lines`, each a --set, leaving out empty ones and any beyond the most. */
ff_load_request fuzz_request(const char *path, char *text, const char *lines[MOST_OVERRIDES]);

/* Whether a scenario has so few entities that a fuzzer can afford to go on with it. */
bool is_small(const ff_loaded *loaded);

#endif
