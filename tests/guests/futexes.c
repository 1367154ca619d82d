/* Futexes. The cases before `robust` print what they print on Linux. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"
#include <semaphore.h>

static volatile int first, second;

static void *wait_with(void *bits) { return (void *)futex(&first, FUTEX_WAIT_BITSET, 0, NULL, NULL, (long)bits); }

/* Returns when that many wait for a word: moving them to where they are counts them. */
static void await_waiters(volatile int *word, long count) {
    while (futex(word, FUTEX_REQUEUE, 0, (void *)99, word, 0) != count) usleep(1000);
}

static void refusing(void) {
    struct timespec soon = {0, 20000000}, never = {0, -1};
    uint64_t began = now_ns();
    SHOW(futex(&first, FUTEX_WAIT, 1, NULL, NULL, 0));
    SHOW(futex(&first, FUTEX_WAIT, 0, &soon, NULL, 0));
    SHOW(now_ns() - began >= 20000000);
    SHOW(futex(&first, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, &soon, NULL, -1));
    SHOW(futex(&first, FUTEX_WAIT, 0, &never, NULL, 0));
    SHOW(futex(&first, FUTEX_WAIT_BITSET, 0, NULL, NULL, 0));
    SHOW(futex((int *)((char *)&first + 1), FUTEX_WAKE, 1, NULL, NULL, 0));
    SHOW(futex(&first, FUTEX_CMP_REQUEUE, 1, NULL, &second, 5));
    SHOW(futex(&first, FUTEX_WAKE, 1, NULL, NULL, 0));
}

static void choosing(void) {
    pthread_t threads[4];
    for (long i = 0; i < 4; i++) threads[i] = start(wait_with, (void *)(1l << i)), await_waiters(&first, i + 1);
    SHOW(futex(&first, FUTEX_WAKE_BITSET, 9, NULL, NULL, 4));
    SHOW(join(threads[2]));
    SHOW(futex(&first, FUTEX_CMP_REQUEUE, 1, (void *)1, &second, 0));
    SHOW(join(threads[0]));
    SHOW(futex(&first, FUTEX_WAKE_OP, 1, (void *)1, &second, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_EQ, 0)));
    SHOW(second + join(threads[1]) + join(threads[3]));
}

/* A stopped process does not take the wake-up that another needs. */
static void stopped(void) {
    volatile int *word = (int *)map_shared(-1, PAGE);
    pid_t children[2];
    for (int i = 0; i < 2; i++) {
        if ((children[i] = fork()) == 0) _exit(futex(word, FUTEX_WAIT, 0, NULL, NULL, 0));
        await_waiters(word, i + 1);
    }
    CHECK(kill(children[0], SIGSTOP) == 0 && waitpid(children[0], NULL, WUNTRACED) == children[0]);
    SHOW(futex(word, FUTEX_WAKE, 1, NULL, NULL, 0));
    SHOW(status_of(children[1]));
    kill(children[0], SIGKILL);
    SHOW(status_of(children[0]));
}

static void semaphores(void) {
    char name[32];
    sprintf(name, "/futexes-%d", getpid());
    sem_t *semaphore = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
    SHOW(sem_open(name, O_CREAT | O_EXCL, 0600, 0) == SEM_FAILED ? -1 : 0);
    pid_t child = fork();
    if (child == 0) sem_close(semaphore), usleep(20000), _exit(sem_post(sem_open(name, 0)));
    SHOW(sem_wait(semaphore) + status_of(child));
    SHOW(sem_unlink(name));
    SHOW(sem_unlink(name));
}

static void *take(void *mutex) { return (void *)(long)pthread_mutex_lock(mutex); }

static void inherit(pthread_mutex_t *mutex) {
    CHECK(pthread_mutex_lock(mutex) == EOWNERDEAD && pthread_mutex_consistent(mutex) == 0);
    CHECK(pthread_mutex_unlock(mutex) == 0);
}

/* Its owner is a thread that returns, and then a process that is killed while it is on the card. */
static void robust(void) {
    pthread_mutex_t *mutex = (void *)map_shared(-1, PAGE);
    pthread_mutexattr_t kind;
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_setrobust(&kind, PTHREAD_MUTEX_ROBUST);
    pthread_mutexattr_setpshared(&kind, PTHREAD_PROCESS_SHARED);
    CHECK(pthread_mutex_init(mutex, &kind) == 0 && join(start(take, mutex)) == 0);
    inherit(mutex);

    struct turns turns = fork_in_turns();
    if (turns.child == 0) take(mutex), pass_turn(turns);
    pass_turn(turns);
    crowd_out();
    pid_t killer = fork();
    if (killer == 0) usleep(50000), _exit(kill(turns.child, SIGKILL));
    inherit(mutex);
    CHECK(status_of(turns.child) == 137 && status_of(killer) == 0);
}

CASES(CASE(refusing), CASE(choosing), CASE(stopped), CASE(semaphores), CASE(robust))
