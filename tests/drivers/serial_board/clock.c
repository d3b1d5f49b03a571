/* Puts the C board on the tests' clock. Its standard input is a file that holds the microseconds. */
#define _XOPEN_SOURCE 600

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

int clock_gettime(clockid_t which, struct timespec *now) {
    static volatile uint64_t *shared;
    (void)which;
    if (!shared) shared = mmap(NULL, sizeof *shared, PROT_READ, MAP_SHARED, 0, 0);
    if (shared == MAP_FAILED) abort();
    uint64_t now_us = *shared;
    now->tv_sec = (time_t)(now_us / 1000000);
    now->tv_nsec = (long)(now_us % 1000000 * 1000);
    return 0;
}
