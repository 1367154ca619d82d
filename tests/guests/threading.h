/* What the tests of threads have in common. It comes after guest.h. */

#include <linux/futex.h>
#include <pthread.h>

static inline pthread_t start(void *(*run)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

static inline long join(pthread_t thread) {
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return (long)result;
}

static inline long futex(volatile int *word, int operation, int value, void *extra, volatile int *other, int last) {
    return syscall(SYS_futex, word, operation, value, extra, other, last);
}

static inline sigset_t *only(int number) {
    static __thread sigset_t set;
    sigemptyset(&set), sigaddset(&set, number);
    return &set;
}

static inline void *sleep_for_ever(void *unused) {
    for (;;) pause();
    return unused;
}

static inline void *spin_for_ever(void *unused) {
    for (;;) __asm__ volatile("");
    return unused;
}
