/* What every test includes: cmocka, and assertions on real numbers and text. */
#ifndef FF_TESTS_TEST_H
#define FF_TESTS_TEST_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define TEST(name) static void name(void **cmocka_state __attribute__((unused)))

/* The exit status with which a whole program tells CTest that it was skipped. */
enum { TEST_SKIPPED = 77 };

#define assert_near(value, expected, tolerance)                                                    \
    test_near((value), (expected), (tolerance), #value, __FILE__, __LINE__)
#define assert_between(value, low, high)                                                           \
    test_between((value), (low), (high), #value, __FILE__, __LINE__)
#define assert_contains(text, part) test_contains((text), (part), __FILE__, __LINE__)

/* assert_true, in a form that tells static analysis that a failure does not return. */
#define require(condition) ((condition) ? (void)0 : test_stop(#condition, __FILE__, __LINE__))

void test_near(double value, double expected, double tolerance, const char *name, const char *file,
               int line);
void test_between(double value, double low, double high, const char *name, const char *file,
                  int line);
void test_contains(const char *text, const char *part, const char *file, int line);
_Noreturn void test_stop(const char *condition, const char *file, int line);

size_t occurrences(const char *text, const char *part);

/* Formats a string that lives until the program ends. */
const char *text_of(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
