#include <farfield/containers.h>

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

enum { SMALL = 512 };

static bool grow(ff_map *map)
{
    ff_map grown = {.count = map->count, .capacity = map->capacity ? 2 * map->capacity : 16};
    grown.entries = calloc(grown.capacity, sizeof *grown.entries);
    if (!grown.entries)
        return false;
    for (size_t i = 0; i < map->capacity; i++) {
        const ff_map_entry entry = map->entries[i];
        if (entry.value)
            *ff_map_probe(&grown, entry.a, entry.b) = entry;
    }
    free(map->entries);
    *map = grown;
    return true;
}

bool ff_map_add(ff_map *map, uint64_t a, uint64_t b, void *value)
{
    /* A collision is a branch that cannot be predicted, so a small map is kept emptier. */
    const size_t room = map->capacity <= SMALL ? 8 : 2;
    if (room * map->count >= map->capacity && !grow(map))
        return false;
    *ff_map_probe(map, a, b) = (ff_map_entry){a, b, value};
    map->count++;
    return true;
}

void *ff_map_get_text(const ff_map *map, const char *text)
{
    const XXH128_hash_t hash = XXH3_128bits(text, strlen(text));
    return ff_map_get(map, hash.low64, hash.high64);
}

bool ff_map_add_text(ff_map *map, const char *text, void *value)
{
    const XXH128_hash_t hash = XXH3_128bits(text, strlen(text));
    return ff_map_add(map, hash.low64, hash.high64, value);
}
