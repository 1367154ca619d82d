/* Anonymous shared memory. Each case prints what it also prints on Linux. */

#include "guest.h"
#include "sharing.h"
#include <pthread.h>
#include <semaphore.h>

/* The second half is first touched after the fork. */
static void over_fork(void) {
    char *memory = map_shared(-1, 32 * PAGE);
    fill_pages(memory, 16 * PAGE, SOFT, 0);
    struct turns turns = fork_in_turns();
    if (turns.child == 0) {
        check_pages(memory, 16 * PAGE, NOISE, 100);
        fill_pages(memory, 32 * PAGE, SOFT, 200);
        pass_turn(turns);
        CHECK(IN_CHILD(check_pages(memory, 32 * PAGE, NOISE, 300), fill_pages(memory, 32 * PAGE, SOFT, 400)) == 0);
        _exit(0);
    }
    fill_pages(memory, 16 * PAGE, NOISE, 100);
    SHOW(is_zero(memory + 16 * PAGE, 8 * PAGE));
    pass_turn(turns);
    check_pages(memory, 32 * PAGE, SOFT, 200);
    fill_pages(memory, 32 * PAGE, NOISE, 300);
    SHOW(finish_turns(turns));
    check_pages(memory, 32 * PAGE, SOFT, 400);
}

/* What one task does to its mapping does nothing to the pages, or to the other's mapping. */
static void remapped(void) {
    char *memory = map_shared(-1, 16 * PAGE), *place = map_fresh(32 * PAGE) + 3 * PAGE;
    fill_pages(memory, 16 * PAGE, SOFT, 0);
    struct turns turns = fork_in_turns();
    if (turns.child == 0) {
        check_pages(memory, 8 * PAGE, SOFT, 0);
        check_pages(memory + 8 * PAGE, 8 * PAGE, NOISE, 100);
        fill_pages(memory, 16 * PAGE, SOFT, 200);
        pass_turn(turns);
        check_pages(memory, 16 * PAGE, SOFT, 200);
        _exit(0);
    }
    SHOW(madvise(memory, 16 * PAGE, MADV_DONTNEED));
    check_pages(memory, 16 * PAGE, SOFT, 0);
    SHOW(mremap(memory + 8 * PAGE, 8 * PAGE, 8 * PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, place) == place);
    fill_pages(place, 8 * PAGE, NOISE, 100);
    SHOW(munmap(memory, 4 * PAGE));
    SHOW(mprotect(memory + 4 * PAGE, 4 * PAGE, PROT_READ));
    SHOW(status_after_store(memory + 4 * PAGE));
    SHOW(msync(place, 8 * PAGE, MS_SYNC));
    pass_turn(turns);
    check_pages(memory + 4 * PAGE, 4 * PAGE, SOFT, 204);
    check_pages(place, 8 * PAGE, SOFT, 208);
    SHOW(munmap(memory + 4 * PAGE, 4 * PAGE) | munmap(place, 8 * PAGE));
    SHOW(finish_turns(turns));
}

/* Each side reads, from every tier, what the other wrote. */
static void larger_than_ram(void) {
    enum { THIRD = 4 * MIB };
    char *memory = map_shared(-1, KINDS * THIRD);
    struct turns turns = fork_in_turns();
    for (size_t round = turns.child == 0; round < 3; round += 2) {
        for (size_t part = 0; part < KINDS; part++) {
            if (round) check_pages(memory + part * THIRD, THIRD, (part + round - 1) % KINDS, (round - 1) << 20);
            fill_pages(memory + part * THIRD, THIRD, (part + round) % KINDS, round << 20);
        }
        if (round < 2) pass_turn(turns);
    }
    if (turns.child) return SHOW(finish_turns(turns));
    for (size_t part = 0; part < KINDS; part++) check_pages(memory + part * THIRD, THIRD, (part + 2) % KINDS, 2 << 20);
}

/* Three tasks add to the same counters at once, and push their pages out as they go. */
static void counting(void) {
    enum { PAGES = 64, ROUNDS = 40 };
    char *memory = map_shared(-1, PAGES * PAGE);
    pid_t children[3];
    for (size_t i = 0; i < COUNT(children); i++) {
        if ((children[i] = fork())) continue;
        for (int round = 0; round < ROUNDS; round++) {
            for (size_t page = 0; page < PAGES; page++)
                __atomic_fetch_add((long *)(memory + page * PAGE), 1, __ATOMIC_RELAXED);
            CHECK(madvise(memory, PAGES * PAGE, MADV_PAGEOUT) == 0 && usleep(100) == 0);
        }
        _exit(0);
    }
    for (size_t i = 0; i < COUNT(children); i++) SHOW(status_of(children[i]));
    for (size_t page = 0; page < PAGES; page++) CHECK(*(long *)(memory + page * PAGE) == COUNT(children) * ROUNDS);
}

/* The C library's locks work between tasks, also where they have the memory at different addresses. */
static void locks(void) {
    struct state {
        sem_t done;
        pthread_mutex_t mutex;
        pthread_cond_t changed;
        int turn;
    } *state;
    int file = memfd_create("locks", 0);
    pthread_mutexattr_t mutex;
    pthread_condattr_t condition;
    CHECK(ftruncate(file, 3 * PAGE) == 0);
    state = (void *)(map_shared(file, 3 * PAGE) + 2 * PAGE);
    pthread_mutexattr_init(&mutex), pthread_mutexattr_setpshared(&mutex, PTHREAD_PROCESS_SHARED);
    pthread_condattr_init(&condition), pthread_condattr_setpshared(&condition, PTHREAD_PROCESS_SHARED);
    SHOW(sem_init(&state->done, 1, 0) | pthread_mutex_init(&state->mutex, &mutex) | pthread_cond_init(&state->changed, &condition));
    SHOW(sem_timedwait(&state->done, &(struct timespec){1, 0}));
    for (int child = 0; child < 3; child++) {
        if (fork()) continue;
        state = mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, file, 2 * PAGE);
        for (int round = 0; round < 50; round++) {
            pthread_mutex_lock(&state->mutex);
            while (state->turn % 3 != child) pthread_cond_wait(&state->changed, &state->mutex);
            sched_yield();
            state->turn++;
            pthread_cond_broadcast(&state->changed), pthread_mutex_unlock(&state->mutex);
        }
        _exit(sem_post(&state->done));
    }
    for (int child = 0; child < 3; child++) SHOW(sem_wait(&state->done));
    SHOW(state->turn);
    while (wait(NULL) > 0) {}
}

CASES(CASE(locks), CASE(over_fork), CASE(remapped), CASE(larger_than_ram), CASE(counting))
