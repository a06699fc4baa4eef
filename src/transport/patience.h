/* Decides whether a waiting rank keeps polling or sleeps. Waking a sleeper can take as long as a
 * window, and several if a hypervisor has given its core away. So polling is best, but only while
 * no other work wants the core, and for no longer than the rank has lately worked. */
#ifndef FF_TRANSPORT_PATIENCE_H
#define FF_TRANSPORT_PATIENCE_H

#include <farfield/base.h>

/* A zeroed one is ready. */
typedef struct ff_patience {
    ff_time earned_ns;    /* by working, less what was spent waiting */
    ff_time resumed_ns;   /* the end of the last wait */
    ff_time poll_from_ns; /* until then the core counts as crowded */
    ff_time backoff_ns;
} ff_patience;

/* These enclose a wait. The first returns its start. */
ff_time ff_patience_begin(ff_patience *patience);
void ff_patience_end(ff_patience *patience, ff_time start_ns);

/* Call one after each fruitless poll. They return 0 if the rank should poll again, or else how long
 * it has waited. The first yields the core; the second is for polls that doze by themselves. */
ff_time ff_patience_pause(ff_patience *patience, ff_time start_ns, int ranks);
ff_time ff_patience_check(const ff_patience *patience, ff_time start_ns);

#endif
