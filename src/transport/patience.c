#include "transport/patience.h"

#include "base/clock.h"
#include "base/maths.h"

#include <sched.h>

#define UNEARNED_POLL_NS FF_MILLISECOND
#define MOST_EARNED_NS (20 * FF_MILLISECOND)
#define TURN_NS (500 * FF_MICROSECOND) /* less than a time slice, more than a short window */
#define SHORTEST_BACKOFF_NS FF_MILLISECOND
#define LONGEST_BACKOFF_NS (256 * FF_MILLISECOND)
#define RELAPSE_NS (20 * FF_MILLISECOND)

ff_time ff_patience_begin(ff_patience *patience)
{
    const ff_time now_ns = ff_wall_clock_ns();
    patience->earned_ns =
        FF_MIN(patience->earned_ns + now_ns - patience->resumed_ns, MOST_EARNED_NS);
    return now_ns;
}

void ff_patience_end(ff_patience *patience, ff_time start_ns)
{
    patience->resumed_ns = ff_wall_clock_ns();
    patience->earned_ns = FF_MAX(patience->earned_ns - (patience->resumed_ns - start_ns), 0);
}

ff_time ff_patience_check(const ff_patience *patience, ff_time start_ns)
{
    const ff_time waited_ns = ff_wall_clock_ns() - start_ns;
    return waited_ns > patience->earned_ns ? waited_ns : 0;
}

/* One long absence may be chance. Each that follows soon after polling resumed is less so. */
static void back_off(ff_patience *patience, ff_time left_ns, ff_time back_ns)
{
    patience->backoff_ns = left_ns - patience->poll_from_ns < RELAPSE_NS
                               ? FF_MIN(4 * patience->backoff_ns, LONGEST_BACKOFF_NS)
                               : SHORTEST_BACKOFF_NS;
    patience->poll_from_ns = back_ns + patience->backoff_ns;
}

/* Yielding hands the core to another rank, which soon hands it back. But a
 * busy stranger keeps it for a whole time slice, whereas a sleeper would have woken ahead of it. */
ff_time ff_patience_pause(ff_patience *patience, ff_time start_ns, int ranks)
{
    const ff_time now_ns = ff_wall_clock_ns();
    if (now_ns - start_ns > patience->earned_ns + UNEARNED_POLL_NS ||
        now_ns < patience->poll_from_ns)
        return FF_MAX(now_ns - start_ns, 1);
    sched_yield();
    const ff_time back_ns = ff_wall_clock_ns();
    if (back_ns - now_ns > ranks * TURN_NS)
        back_off(patience, now_ns, back_ns);
    return 0;
}
