/* The longest that a thread waits while another makes a call whose length the program controls.
 * It is meant for all of a Pi's RAM. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

enum { LARGE = 256 * MIB, LOCKED = 100 * MIB, REGIONS = 60000, DESCRIPTORS = 16000, FRESH_PAGES = 4096 };

static volatile int is_done, steps;
static uint64_t worst_ns;

/* Each step takes a fault and opens a file that is cached. */
static void *watch(void *fresh) {
    for (uint64_t last = now_ns(), now; !is_done; last = now, steps++) {
        usleep(500);
        ((volatile char *)fresh)[steps % FRESH_PAGES * PAGE] = 1;
        CHECK(close(open("/suite/version", O_RDONLY)) == 0);
        now = now_ns();
        if (steps > 0 && now - last > worst_ns) worst_ns = now - last;
    }
    return NULL;
}

/* Prints the longest step of another thread while `condition` is checked. */
#define WATCH(name, condition)                                   \
    do {                                                         \
        char *fresh = map_fresh(FRESH_PAGES * PAGE);             \
        is_done = steps = worst_ns = 0;                          \
        pthread_t watcher = start(watch, fresh);                 \
        while (steps < 2) usleep(500);                           \
        CHECK(condition);                                        \
        is_done = 1, join(watcher);                              \
        CHECK(munmap(fresh, FRESH_PAGES * PAGE) == 0);           \
        printf("%s %" PRIu64 "\n", name, worst_ns);              \
    } while (0)

static char *touched(char *memory, size_t len_bytes) {
    for (size_t at = 0; at < len_bytes; at += PAGE) memory[at] = 1;
    return memory;
}

/* Moves it to another place in its page tables, so that no table can move whole. */
static char *moved(char *memory) {
    char *room = map_fresh(LARGE + 2 * PAGE), *target = room + PAGE;
    if (((uintptr_t)target ^ (uintptr_t)memory) % MIB == 0) target += PAGE;
    return mremap(memory, LARGE, LARGE, MREMAP_MAYMOVE | MREMAP_FIXED, target);
}

static void private_memory(void) {
    char *memory;
    WATCH("populate", (memory = mmap(NULL, LARGE, READ_WRITE, ANONYMOUS | MAP_POPULATE, -1, 0)) != MAP_FAILED);
    touched(memory, LARGE);
    WATCH("mremap", (memory = moved(memory)) != MAP_FAILED);
    WATCH("fork", IN_CHILD(getpid()) == 0);
    WATCH("mprotect", mprotect(memory, LARGE, PROT_READ) == 0);
    WATCH("munmap", munmap(memory, LARGE) == 0);
}

static void shared_memory(void) {
    int file = memfd_create("large", 0);
    CHECK(ftruncate(file, LARGE) == 0);
    char *memory = touched(map_shared(file, LARGE), LARGE);
    WATCH("mremap_shared", (memory = moved(memory)) != MAP_FAILED);
    WATCH("fork_shared", IN_CHILD(getpid()) == 0);
    WATCH("truncate", ftruncate(file, 0) == 0);
}

static void locks(void) {
    int file = memfd_create("locked", 0);
    CHECK(ftruncate(file, LOCKED) == 0);
    char *memory = map_shared(file, LOCKED);
    WATCH("mlock", mlock(memory, LOCKED) == 0);
    /* Whether a page is still locked depends on every place where it is mapped. */
    for (int i = 0; i < (ADDRESS_BITS > 32 ? 30 : 12); i++) map_shared(file, LOCKED);
    WATCH("munlock", munlock(memory, LOCKED) == 0);
}

static void regions(void) {
    char *memory = map_fresh(REGIONS * PAGE);
    for (int i = 0; i < REGIONS; i += 2) CHECK(mprotect(memory + i * PAGE, PAGE, PROT_READ) == 0);
    WATCH("fork_regions", IN_CHILD(getpid()) == 0);
    WATCH("mprotect_regions", mprotect(memory, REGIONS * PAGE, PROT_NONE) == 0);
}

static void descriptors(void) {
    static struct pollfd polled[DESCRIPTORS];
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){16384, 16384}) == 0);
    int epoll = epoll_create1(0);
    for (int i = 0; i < DESCRIPTORS; i++) {
        polled[i] = (struct pollfd){eventfd(0, 0), POLLIN, 0};
        CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, polled[i].fd, &(struct epoll_event){.events = EPOLLIN}) == 0);
    }
    WATCH("poll", poll(polled, DESCRIPTORS, 1) == 0);
    WATCH("fork_descriptors", IN_CHILD(getpid()) == 0);
    WATCH("close_epoll", close(epoll) == 0);
    WATCH("close_range", syscall(SYS_close_range, polled[1].fd, polled[DESCRIPTORS - 1].fd, 0) == 0);
}

static int search_often(void) {
    for (int i = 0; i < 8; i++) CHECK(access("/huge/missing", F_OK) == -1 && errno == ENOENT);
    return 1;
}

/* The test has made it, nearly as large as a folder can be. */
static void huge_folder(void) {
    CHECK(access("/huge/missing", F_OK) == -1);
    WATCH("create", close(create("/huge/another long name")) == 0);
    WATCH("search", search_often());
}

static void all(void) {
    void (*kinds[])(void) = {private_memory, shared_memory, locks, regions, descriptors, huge_folder};
    for (size_t i = 0; i < COUNT(kinds); i++) CHECK(IN_CHILD(kinds[i]()) == 0);
}

CASES(CASE(all))
