/* known WORKLOAD MS: programs whose time is known, to check the clock in bench/clock.
 *
 * Each of four threads does MS milliseconds of work. In `free` they do it alone. In `locked` they do
 * it under one lock, which they take every 2 microseconds, and in `fifth` a fifth of it is under that
 * lock. In `reading` three work alone, and the fourth reads a MiB of this program's file. In `waking`
 * the fourth wakes every 10 ms instead, and fails if it is ever 1 ms late. */
#include "workload.h"
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

enum { THREADS = 4, ROUND_NS = 2000 };

static const char table[MIB] = {1};
static atomic_int lock;
static long rounds, locked_ns;

static void spend(long instructions) {
    long turns = instructions / 2;
    if (turns) __asm__ volatile("1: subs %0, %0, 1\n b.ne 1b" : "+r"(turns) : : "cc");
}

static void *work(void *unused) {
    for (long round = 0; round < rounds; round++) {
        spend(ROUND_NS - locked_ns);
        if (!locked_ns) continue;
        while (atomic_exchange_explicit(&lock, 1, memory_order_acquire)) __asm__ volatile("yield");
        spend(locked_ns);
        atomic_store_explicit(&lock, 0, memory_order_release);
    }
    return NULL;
}

static void *read_table(void *unused) {
    for (size_t at = 0; at < sizeof table; at += PAGE) (void)*(const volatile char *)(table + at);
    return NULL;
}

static long guest_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

/* The guest's own clock adds up the three busy cores, so it overstates any delay. */
static void *wake_in_time(void *unused) {
    enum { PERIOD_NS = 10000000, LATE_NS = 1000000 };
    /* The run that gives the expected checksum is on the host, whose delays do not count. */
    int is_concertina = access("/proc/sys/vm/swap_format", F_OK) == 0;
    nanosleep(&(struct timespec){0, 1}, NULL);
    for (long wake = 1; wake < (THREADS - 1) * rounds * ROUND_NS / PERIOD_NS; wake++) {
        long due = guest_ns() + PERIOD_NS;
        nanosleep(&(struct timespec){0, PERIOD_NS}, NULL);
        if (guest_ns() - due >= LATE_NS && is_concertina) fail("a wake-up was late");
    }
    return NULL;
}

/* The main thread is the fourth, and runs `own`. */
static uint64_t run(size_t ms, long ns_under_lock, void *(*own)(void *)) {
    pthread_t others[THREADS - 1];
    rounds = ms * 1000000 / ROUND_NS, locked_ns = ns_under_lock;
    for (int i = 0; i < THREADS - 1; i++)
        if (pthread_create(others + i, NULL, work, NULL)) fail("no thread");
    own(NULL);
    for (int i = 0; i < THREADS - 1; i++) pthread_join(others[i], NULL);
    return rounds;
}

/* Brings in the code, so that no wait for the card is timed with it. */
static void warm_up(size_t ms) {
    char text[40];
    snprintf(text, sizeof text, "%016llx", (unsigned long long)(run(0, 0, wake_in_time) + guest_ns()));
    __asm__ volatile("" : : "r"(text) : "memory");
}

static uint64_t run_free(size_t ms) { return run(ms, 0, work); }
static uint64_t run_locked(size_t ms) { return run(ms, ROUND_NS, work); }
static uint64_t run_fifth(size_t ms) { return run(ms, ROUND_NS / 5, work); }
static uint64_t run_reading(size_t ms) { return run(ms, 0, read_table); }
static uint64_t run_waking(size_t ms) { return run(ms, 0, wake_in_time); }

int main(int argc, char **argv) {
    static const Workload all[] = {{"free", run_free, warm_up}, {"locked", run_locked, warm_up},
        {"fifth", run_fifth, warm_up}, {"reading", run_reading, warm_up}, {"waking", run_waking, warm_up}};
    return run_named(all, sizeof all / sizeof *all, argc, argv);
}
