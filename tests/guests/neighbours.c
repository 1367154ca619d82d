/* What one task does, or how much it has open, costs other tasks little. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"
#include "counters.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/time.h>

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

static uint64_t locks(int count) {
    char *memory = map_fresh((count + 2) * PAGE);
    CHECK(mlock(memory + 2 * PAGE, count * PAGE) == 0);
    uint64_t began = cpu_ns();
    for (int i = 0; i < ROUNDS; i++) CHECK(mlock(memory, PAGE) == 0 && munlock(memory, PAGE) == 0);
    return cpu_ns() - began;
}

/* Leaves `count` other tasks to call `prepare`, and then sleep until this one has ended. */
static void start_sleepers(int count, void (*prepare)(void)) {
    int ends[2];
    char byte;
    CHECK(pipe(ends) == 0);
    for (int i = 0; i < count; i++)
        if (fork() == 0) close(ends[1]), asked[0] = ends[0], prepare(), _exit(read(ends[0], &byte, 1));
    usleep(200000);
}

static void set_timers(void) {
    timer_t timer;
    for (int i = 0; i < 50; i++)
        CHECK(timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0 && timer_settime(timer, 0, &(struct itimerspec){.it_value = {1000, 0}}, NULL) == 0);
}

static uint64_t timers(int count) {
    start_sleepers(count, set_timers);
    uint64_t began = cpu_ns();
    for (int i = 0; i < ROUNDS; i++) CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {500, 0}}, NULL) == 0);
    return cpu_ns() - began;
}

static void poll_for_signals(void) {
    CHECK(poll((struct pollfd[]){{signalfd(-1, only(SIGUSR1), 0), POLLIN, 0}, {asked[0], POLLIN, 0}}, 2, -1) == 1);
}

/* It is the others' time that would grow. */
static uint64_t signal_files(int count) {
    struct signalfd_siginfo info;
    start_sleepers(count, poll_for_signals);
    int file = signalfd(-1, only(SIGUSR1), 0);
    CHECK(sigprocmask(SIG_BLOCK, only(SIGUSR1), NULL) == 0);
    uint64_t began = now_ns();
    for (int i = 0; i < ROUNDS; i++) CHECK(raise(SIGUSR1) == 0 && read(file, &info, sizeof info) > 0), sched_yield();
    return now_ns() - began;
}

/* Prints the nanoseconds of one round beside some of each thing, and beside ten times as many. */
static void growth(void) {
    static const struct { const char *name; uint64_t (*run)(int); int count; } kinds[] = {
        {"epoll", epoll_waits, 300}, {"memory_files", memory_files, 25}, {"close", closes, 40},
        {"pipe_readers", pipe_readers, 30}, {"futexes", futexes, 30}, {"locks", locks, 200},
        {"timers", timers, 5}, {"signal_files", signal_files, 5},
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

static void search(void) { CHECK(access("/huge/missing", F_OK) == -1 && errno == ENOENT); }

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
    beside_a_ticker("search", search);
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

/* The task that has filled the kernel's heap is the one that is refused. */
static void heap_filler(void) {
    struct turns turns = fork_in_turns();
    if (turns.child == 0) {
        CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){16384, 16384}) == 0);
        for (int refusals = 0; refusals < 100;)
            if (epoll_create1(0) < 0) CHECK(errno == ENOMEM), refusals++;
        pass_turn(turns), _exit(0);
    }
    pass_turn(turns);
    for (int i = 0; i < 50; i++) CHECK(open("/suite/version", O_RDONLY) >= 0 && epoll_create1(0) >= 0);
    CHECK(IN_CHILD(execl("/bin/echo", "echo", NULL), _exit(1)) == 0);
    /* This signal is sent while no thread is running. */
    CHECK(IN_CHILD(ualarm(20000, 0), pause()) == 128 + SIGALRM);
    CHECK(kill(turns.child, SIGTERM) == 0 && status_of(turns.child) == 128 + SIGTERM);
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

CASES(CASE(lockers), CASE(growth), CASE(stalls), CASE(pipe_fillers), CASE(heap_filler))
