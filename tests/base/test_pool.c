#include "base/pool.h"

#include "support/test.h"

#include <farfield/random.h>

/* Each block is filled with its own number, which any overlap would spoil. */
TEST(blocks_of_any_size_never_overlap)
{
    enum { HELD = 200 };
    ff_random random = ff_random_stream(1, FF_TAG('t', 'e', 's', 't'), 0, 0);
    ff_pool pool = {0};
    struct {
        uint8_t *bytes;
        size_t size;
    } held[HELD] = {0};
    for (size_t turn = 0; turn < (size_t)10 * HELD; turn++) {
        const size_t i = turn % HELD;
        size_t intact = 0;
        while (intact < held[i].size && held[i].bytes[intact] == i)
            intact++;
        assert_int_equal(intact, held[i].size);
        ff_pool_return(&pool, held[i].bytes, held[i].size);

        /* At and around the powers of two, where the classes change, and two large ones. */
        const size_t power = turn == HELD ? 1 << 21
                             : turn == 1  ? 1 << 25
                                          : (size_t)2 << ff_random_below(&random, 16);
        held[i].size = power - 1 + ff_random_below(&random, 3);
        held[i].bytes = ff_pool_take(&pool, held[i].size);
        require(held[i].bytes);
        memset(held[i].bytes, (int)i, held[i].size);
    }
    for (size_t i = 0; i < HELD; i++)
        ff_pool_return(&pool, held[i].bytes, held[i].size);
    ff_arena_free(&pool.arena);
}

TEST(an_array_keeps_its_items_as_it_grows_and_if_it_cannot)
{
    ff_pool pool = {0};
    FF_ARRAY(uint32_t) numbers = {0};
    for (uint32_t i = 0; i < 5000; i++) {
        require(FF_POOL_RESERVE(&pool, &numbers, 1));
        numbers.items[numbers.count++] = i;
    }
    assert_false(FF_POOL_RESERVE(&pool, &numbers, SIZE_MAX / 2));
    for (uint32_t i = 0; i < numbers.count; i++)
        assert_int_equal(numbers.items[i], i);
    FF_POOL_RELEASE(&pool, &numbers);
    ff_arena_free(&pool.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_of_any_size_never_overlap),
        cmocka_unit_test(an_array_keeps_its_items_as_it_grows_and_if_it_cannot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
