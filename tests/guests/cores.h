/* What the tests of several cores have in common. It comes after threading.h. */

#include <sched.h>
#include <stdatomic.h>

static inline int core_count(void) { return sysconf(_SC_NPROCESSORS_ONLN); }

/* Ties the calling thread to one core. With fewer cores than that, it counts round them. */
static inline void pin(int core) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(core % core_count(), &set);
    CHECK(sched_setaffinity(0, sizeof set, &set) == 0);
}

/* Waits without a system call, unless the thread that it waits for needs this very core. */
#define SPIN_UNTIL(condition)                                   \
    for (int alone = core_count() == 1; !(condition);)          \
        if (alone) sched_yield()

/* The number that follows `key` in a file. */
static inline long number_after(const char *path, const char *key) {
    char text[8192];
    int file = open(path, O_RDONLY), len = read(file, text, sizeof text - 1);
    CHECK(len > 0 && close(file) == 0);
    text[len] = 0;
    char *found = strstr(text, key);
    CHECK(found);
    return strtol(found + strlen(key), NULL, 0);
}
