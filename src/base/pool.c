#include "base/pool.h"

#include <string.h>

void *ff_pool_carve(ff_pool *pool, size_t class)
{
    const size_t lines = class < FF_POOL_LINES ? class + 1 : (size_t)2 << (class - FF_POOL_LINES);
    return ff_arena_alloc(&pool->arena, lines, FF_CACHE_LINE);
}

bool ff_pool_grow(ff_pool *pool, void *items_address, size_t *capacity, size_t needed,
                  size_t item_size)
{
    const size_t grown = ff_grown_capacity(*capacity, needed);
    size_t size;
    void *before,
        *after = __builtin_mul_overflow(grown, item_size, &size) ? NULL : ff_pool_take(pool, size);
    if (!after)
        return false;
    memcpy(&before, items_address, sizeof before);
    if (before)
        memcpy(after, before, *capacity * item_size);
    ff_pool_return(pool, before, *capacity * item_size);
    memcpy(items_address, &after, sizeof after);
    *capacity = grown;
    return true;
}
