/* What forks cost in work and in memory. The cases check their data, and the test judges the marks. */

#include "guest.h"
#include "counters.h"
#include "sharing.h"
#include <spawn.h>

/* Five forks, five vforks and five spawns from a task of 32 MiB, with a mark around each five. */
static void large(void) {
    char *noise = map_fresh(8 * MIB), *soft = map_fresh(24 * MIB), *words[] = {"echo", NULL};
    fill_pages(noise, 8 * MIB, NOISE, 0);
    fill_pages(soft, 24 * MIB, SOFT, 0);
    settle();
    mark();
    for (int i = 0; i < 5; i++) CHECK(IN_CHILD((void)0) == 0);
    mark();
    for (int i = 0; i < 5; i++) {
        pid_t child = vfork();
        if (child == 0) _exit(0);
        CHECK(status_of(child) == 0);
    }
    mark();
    for (int i = 0; i < 5; i++) {
        pid_t child;
        CHECK(posix_spawn(&child, "/bin/echo", NULL, NULL, words, environ) == 0 && status_of(child) == 0);
    }
    mark();
    check_pages(noise, 8 * MIB, NOISE, 0);
    check_pages(soft, 24 * MIB, SOFT, 0);
}

/* A quarter of the page is noise and the rest is zero, so it shrinks 4:1. */
static void fill_quarter(char *page, uint64_t seed) {
    fill_page(page, NOISE, seed);
    memset(page + PAGE / 4, 0, PAGE - PAGE / 4);
}

static char *map_quarters(size_t len_bytes) {
    char *memory = map_fresh(len_bytes);
    for (size_t at = 0; at < len_bytes; at += PAGE) fill_quarter(memory + at, at);
    return memory;
}

static void check_quarters(const char *memory, size_t len_bytes) {
    _Alignas(8) char expected[PAGE];
    for (size_t at = 0; at < len_bytes; at += PAGE)
        fill_quarter(expected, at), CHECK(memcmp(memory + at, expected, PAGE) == 0);
}

/* snapshot MIB: a child reads all of its parent's memory. */
static void snapshot(void) {
    char *memory = map_quarters(case_number * MIB);
    CHECK(IN_CHILD(check_quarters(memory, case_number * MIB)) == 0);
    check_quarters(memory, case_number * MIB);
}

static void fill_and_fork(size_t len_bytes) {
    char *memory = map_quarters(len_bytes);
    for (int i = 0; i < 5; i++) CHECK(IN_CHILD((void)0) == 0);
    check_quarters(memory, len_bytes);
}

/* A task of 18 MiB forks beside an idle one of 24 MiB. */
static void idle_neighbour(void) {
    struct turns turns = fork_in_turns();
    if (turns.child == 0) {
        char *memory = map_quarters(24 * MIB);
        pass_turn(turns);
        check_quarters(memory, 24 * MIB);
        _exit(0);
    }
    pass_turn(turns);
    fill_and_fork(18 * MIB);
    CHECK(finish_turns(turns) == 0);
}

/* A task of 30 MiB forks beside a small one that keeps asking for memory. */
static void busy_neighbour(void) {
    pid_t neighbour = fork();
    while (neighbour == 0) CHECK(munmap(map_quarters(MIB), MIB) == 0);
    CHECK(neighbour > 0);
    fill_and_fork(30 * MIB);
    CHECK(kill(neighbour, SIGTERM) == 0 && status_of(neighbour) == 128 + SIGTERM);
}

enum { HEAP_PAGES = 768, STRIDE = 331 };
static char *heap;
static uint64_t seeds[HEAP_PAGES];

/* The stride is prime, so the rounds go through all pages. */
static void change_page(size_t round, uint64_t seed) {
    size_t page = round * STRIDE % HEAP_PAGES;
    check_page(heap + page * PAGE, SOFT, seeds[page]);
    fill_page(heap + page * PAGE, SOFT, seeds[page] = seed);
}

/* Runs `case_number` rounds, with a mark after the first twenty and one at the end. */
static void repeat(void (*fork_once)(size_t round)) {
    heap = map_fresh(HEAP_PAGES * PAGE);
    for (size_t page = 0; page < HEAP_PAGES; page++) fill_page(heap + page * PAGE, SOFT, seeds[page] = page);
    for (size_t round = 0; round < case_number; round++) {
        if (round == 20) mark();
        fork_once(round);
    }
    mark();
    for (size_t page = 0; page < HEAP_PAGES; page++) check_page(heap + page * PAGE, SOFT, seeds[page]);
}

static void outlive_child(size_t round) {
    struct turns turns = fork_in_turns();
    if (turns.child == 0) change_page(round, ~round), change_page(round + 1, ~round), _exit(0);
    change_page(round, HEAP_PAGES + round);
    CHECK(finish_turns(turns) == 0);
}

static void outlive_parent(size_t round) {
    struct turns turns = fork_in_turns();
    if (turns.child) change_page(round + 1, ~round), pass_turn(turns), _exit(0);
    change_page(round, HEAP_PAGES + round);
    pass_turn(turns);
    close(turns.from_other), close(turns.to_other);
}

/* parent_survives ROUNDS */
static void parent_survives(void) { repeat(outlive_child); }

/* child_survives ROUNDS. The first task stays, to learn from the last that all went well. */
static void child_survives(void) {
    int ends[2];
    char token;
    CHECK(pipe(ends) == 0);
    CHECK(IN_CHILD(repeat(outlive_parent), CHECK(write(ends[1], "", 1) == 1)) == 0);
    close(ends[1]);
    CHECK(read(ends[0], &token, 1) == 1 && read(ends[0], &token, 1) == 0);
}

CASES(CASE(large), CASE(snapshot), CASE(idle_neighbour), CASE(busy_neighbour), CASE(parent_survives),
      CASE(child_survives))
