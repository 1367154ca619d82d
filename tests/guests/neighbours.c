/* What one task does, or how much it has open, costs other tasks little. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"
#include "counters.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

enum { ROUNDS = 200 };

static uint64_t cpu_ns(void) {
    struct timespec time;
    CHECK(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time) == 0);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

/* Each of these makes `count` of something, and gives the time of some calls that use one. */

static uint64_t epoll_waits(int count) {
    int epoll = epoll_create1(0), last = -1;
    struct epoll_event event = {.events = EPOLLIN};
    for (int i = 0; i < count; i++) CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, last = eventfd(0, 0), &event) == 0);
    uint64_t began = cpu_ns(), value;
    for (int i = 0; i < ROUNDS; i++)
        CHECK(eventfd_write(last, 1) == 0 && epoll_wait(epoll, &event, 1, -1) == 1 && eventfd_read(last, &value) == 0);
    return cpu_ns() - began;
}

static uint64_t memory_files(int count) {
    for (int i = 0; i < count; i++) CHECK(write(memfd_create("kept", 0), "x", 1) == 1);
    uint64_t began = cpu_ns();
    for (int i = 0; i < ROUNDS; i++) {
        int file = memfd_create("brief", 0);
        CHECK(write(file, "x", 1) == 1 && close(file) == 0);
    }
    return cpu_ns() - began;
}

static uint64_t closes(int count) {
    char name[32];
    for (int i = 0; i < count; i++) {
        sprintf(name, "/tmp/%d", i / 50), mkdir(name, 0777), sprintf(name, "/tmp/%d/%d", i / 50, i);
        CHECK(open(name, O_RDONLY | O_CREAT, 0666) >= 0);
    }
    uint64_t began = cpu_ns();
    for (int i = 0; i < ROUNDS; i++) CHECK(close(open("/suite/version", O_RDONLY)) == 0);
    return cpu_ns() - began;
}

static int asked[2], answered[2];
static volatile int words[1000];

static void *answer(void *unused) {
    for (char byte;;) CHECK(read(asked[0], &byte, 1) == 1 && write(answered[1], &byte, 1) == 1);
    return unused;
}

static void *wait_on(void *word) {
    for (;;) futex(word, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
    return NULL;
}

static uint64_t pipe_readers(int count) {
    char byte;
    CHECK(pipe(asked) == 0 && pipe(answered) == 0);
    for (int i = 0; i < count; i++) start(answer, NULL);
    usleep(200000);
    uint64_t began = cpu_ns();
    for (int i = 0; i < ROUNDS; i++) CHECK(write(asked[1], "x", 1) == 1 && read(answered[0], &byte, 1) == 1);
    return cpu_ns() - began;
}

static uint64_t futexes(int count) {
    for (int i = 0; i < count; i++) start(wait_on, (void *)&words[i]);
    usleep(200000);
    uint64_t began = cpu_ns();
    for (int i = 0; i < ROUNDS; i++) futex(&words[i % count], FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0), usleep(100);
    return cpu_ns() - began;
}

/* Prints the nanoseconds of one round beside some of each thing, and beside ten times as many. */
static void growth(void) {
    static const struct { const char *name; uint64_t (*run)(int); int count; } kinds[] = {
        {"epoll", epoll_waits, 300}, {"memory_files", memory_files, 25}, {"close", closes, 40},
        {"pipe_readers", pipe_readers, 30}, {"futexes", futexes, 30},
    };
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){4096, 4096}) == 0);
    for (size_t i = 0; i < COUNT(kinds); i++)
        for (int times = 1; times <= 10; times *= 10)
            CHECK(IN_CHILD(printf("%s_%d %" PRIu64 "\n", kinds[i].name, times, kinds[i].run(kinds[i].count * times) / ROUNDS)) == 0);
}

static volatile int is_done, ticks;

/* None of its steps needs the card. */
static void *tick(void *fresh) {
    for (; !is_done; ticks++, usleep(100)) {
        ((volatile char *)fresh)[ticks % 1024 * PAGE] = 1;
        CHECK(close(open("/suite/version", O_RDONLY)) == 0);
    }
    return NULL;
}

/* Prints the steps that another thread takes during some work. */
static void beside_a_ticker(const char *name, void (*work)(void)) {
    is_done = 0;
    pthread_t ticker = start(tick, map_fresh(4 * MIB));
    for (ticks = 0; ticks < 3;) usleep(100);
    int before = ticks;
    work();
    printf("%s %d\n", name, ticks - before);
    is_done = 1, join(ticker);
}

static char *swapped;
static void advise(void) { CHECK(madvise(swapped, 7 * MIB, MADV_WILLNEED) == 0); }
static void remove_large(void) { CHECK(unlink("/tmp/large") == 0), sync(); }

static void stalls(void) {
    swapped = map_fresh(7 * MIB);
    fill_pages(swapped, 7 * MIB, NOISE, 1);
    CHECK(madvise(swapped, 7 * MIB, MADV_PAGEOUT) == 0);
    char *crowd = map_fresh(36 * MIB);
    fill_pages(crowd, 36 * MIB, NOISE, 2);
    CHECK(munmap(crowd, 36 * MIB) == 0);
    settle();
    beside_a_ticker("advice", advise);
    beside_a_ticker("removal", remove_large);
}

/* Sleepers that hold more pages than any filler outlast those, which use the kernel's memory. */
static void pipe_fillers(void) {
    enum { SLEEPERS = 2, FILLERS = 5 };
    pid_t sleepers[SLEEPERS], fillers[FILLERS];
    int ready[2], ends[2], killed = 0;
    static char page[PAGE];
    for (int i = 0; i < SLEEPERS + FILLERS; i++) {
        CHECK(pipe(ready) == 0);
        pid_t child = fork();
        if (child == 0) {
            if (i < SLEEPERS) fill_pages(map_fresh(MIB), MIB, NOISE, i);
            else for (int count = 0; count < 450 && pipe2(ends, O_NONBLOCK) == 0; count++) while (write(ends[1], page, PAGE) > 0) {}
            close(ready[1]), sleep_for_ever(NULL);
        }
        *(i < SLEEPERS ? &sleepers[i] : &fillers[i - SLEEPERS]) = child;
        CHECK(close(ready[1]) == 0 && read(ready[0], page, 1) == 0 && close(ready[0]) == 0);
    }
    for (int i = 0; i < FILLERS; i++)
        if (fillers[i] > 0) kill(fillers[i], SIGTERM), killed += status_of(fillers[i]) == 128 + SIGKILL;
    int spared = 0;
    for (int i = 0; i < SLEEPERS; i++) kill(sleepers[i], SIGTERM), spared += status_of(sleepers[i]) == 128 + SIGTERM;
    CHECK(killed > 0 && spared == SLEEPERS);
}

static void lock_too_much(const char *adjustment) {
    CHECK(write(open("/proc/self/oom_score_adj", O_WRONLY), adjustment, strlen(adjustment)) > 0);
    char *memory = map_fresh(6 * MIB);
    CHECK(mlock2(memory, 6 * MIB, MLOCK_ONFAULT) == 0);
    fill_pages(memory, 6 * MIB, SAME, 0);
}

/* If the locker may not be killed, its own fault fails. */
static void lockers(void) {
    pid_t sleeper = fork();
    if (sleeper == 0) fill_pages(map_fresh(MIB), MIB, NOISE, 0), sleep_for_ever(NULL);
    CHECK(IN_CHILD(lock_too_much("0")) == 128 + SIGKILL && IN_CHILD(lock_too_much("-1000")) == 128 + SIGBUS);
    CHECK(kill(sleeper, SIGTERM) == 0 && status_of(sleeper) == 128 + SIGTERM);
}

CASES(CASE(lockers), CASE(growth), CASE(stalls), CASE(pipe_fillers))
