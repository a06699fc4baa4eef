/* Growable arrays. A zeroed one is empty and ready; free(array.items) ends it. */
#ifndef FF_BASE_ARRAY_H
#define FF_BASE_ARRAY_H

#include <farfield/base.h>

enum { FF_CACHE_LINE = 64 };

#define FF_COUNT(fixed_array) (sizeof(fixed_array) / sizeof(fixed_array)[0])

#define FF_ARRAY(type)                                                                             \
    struct {                                                                                       \
        type *items; /* NOLINT(bugprone-macro-parentheses): a type cannot be bracketed */          \
        size_t count, capacity;                                                                    \
    }

/* Makes room for `extra` more items. False, with the array unchanged, when memory runs out. */
#define FF_RESERVE(array, extra)                                                                   \
    ((array)->capacity - (array)->count >= (extra) ||                                              \
     ff_array_grow(&(array)->items, &(array)->capacity, (array)->count + (extra),                  \
                   sizeof *(array)->items)) /* NOLINT(bugprone-sizeof-expression) */

/* Appends one item. False when memory runs out. */
#define FF_PUSH(array, ...)                                                                        \
    (FF_RESERVE(array, 1) && ((array)->items[(array)->count++] = (__VA_ARGS__), true))

/* Takes out `how_many` items from `first` on. The rest keep their order. */
#define FF_REMOVE(array, first, how_many)                                                          \
    ff_array_remove((array)->items, &(array)->count, first, how_many, sizeof *(array)->items)

size_t ff_grown_capacity(size_t capacity, size_t needed);
__attribute__((cold)) bool ff_array_grow(void *items_address, size_t *capacity, size_t needed,
                                         size_t item_size);
void ff_array_remove(void *items, size_t *count, size_t first, size_t how_many, size_t item_size);

typedef FF_ARRAY(uint8_t) ff_bytes;

bool ff_bytes_append(ff_bytes *bytes, const void *data, size_t size);

#endif
