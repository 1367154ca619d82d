/* What programs see of the cores and of the scheduler: affinity, niceness, and what a wake-up costs. */

#include "guest.h"
#include "threading.h"
#include "cores.h"

#include <dirent.h>
#include <linux/membarrier.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>

static int count_in(const char *path, const char *start) {
    char line[256];
    int count = 0;
    FILE *file = fopen(path, "r");
    CHECK(file);
    while (fgets(line, sizeof line, file)) count += strncmp(line, start, strlen(start)) == 0;
    return fclose(file), count;
}

/* Every way of counting the cores gives the case's number. */
static void counting(void) {
    cpu_set_t set;
    int cores = case_number;
    CHECK(sched_getaffinity(0, sizeof set, &set) == 0 && CPU_COUNT(&set) == cores && get_nprocs() == cores);
    CHECK(count_in("/proc/cpuinfo", "processor") == cores && count_in("/proc/stat", "cpu") == cores + 1);
    CHECK(number_after("/proc/vmstat", "\ncores ") == cores);
}

/* A field of /proc/self/stat, as proc(5) numbers them. */
static long stat_field(int number) {
    FILE *file = fopen("/proc/self/stat", "r");
    char word[64];
    while (number--) CHECK(fscanf(file, "%63s", word) == 1);
    return fclose(file), atol(word);
}

static void *own_core(void *unused) { return (void)unused, (void *)(long)sched_getcpu(); }

static void affinity(void) {
    cpu_set_t set;
    for (int core = core_count() - 1; core >= 0; core--) {
        pin(core);
        CHECK(sched_getcpu() == core && stat_field(39) == core && join(start(own_core, NULL)) == core);
        CHECK(number_after("/proc/self/status", "Cpus_allowed_list:") == core);
        pid_t child = fork();
        if (child == 0) _exit(sched_getcpu());
        CHECK(status_of(child) == core);
    }
    CPU_ZERO(&set);
    CPU_SET(core_count(), &set);
    CHECK(sched_setaffinity(0, sizeof set, &set) == -1 && errno == EINVAL);
    CHECK(syscall(SYS_sched_getaffinity, 0, sizeof(long) + 1, &set) == -1 && errno == EINVAL);
    CHECK(sched_getaffinity(30000, sizeof set, &set) == -1 && errno == ESRCH);

    /* Another task is moved while it spins. */
    volatile int *where = mmap(NULL, PAGE, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t child = fork();
    while (child == 0) *where = sched_getcpu();
    for (int core = core_count() - 1; core >= 0; core--) {
        CPU_ZERO(&set);
        CPU_SET(core, &set);
        CHECK(sched_setaffinity(child, sizeof set, &set) == 0);
        while (*where != core) usleep(1000);
    }
    CHECK(kill(child, SIGKILL) == 0 && status_of(child) == 128 + SIGKILL);
}

/* One thread for each core passes a token round by spinning. On one core each pass would be a switch. */
enum { LAPS = 25 };
static atomic_int token;

static void *pass_token(void *own) {
    for (int lap = 0, cores = core_count(); lap < LAPS; lap++, token++)
        while (token % cores != (long)own) {}
    return NULL;
}

static void at_once(void) {
    pthread_t threads[4];
    long cores = core_count(), before = number_after("/proc/stat", "ctxt ");
    for (long own = 1; own < cores; own++) threads[own] = start(pass_token, (void *)own);
    pass_token(0);
    for (long own = 1; own < cores; own++) join(threads[own]);
    CHECK(number_after("/proc/stat", "ctxt ") - before < 3 * LAPS);
}

/* An exception ends a core's exclusive access, which shows whether the core was interrupted. */
static void *notice_interrupt(void *flag) {
    int word = 0, has_lost;
    pin(1);
    LOSES_EXCLUSIVE_ACCESS(has_lost, &word, flag);
    return (void *)(long)has_lost;
}

static void barriers(void) {
    pin(0);
    for (int round = 0; round < 5; round++) {
        atomic_int flag = 0;
        pthread_t thread = start(notice_interrupt, &flag);
        SPIN_UNTIL(flag == 1);
        CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0) == 0);
        flag = 2;
        CHECK(join(thread) == 1);
    }

    long known = syscall(SYS_membarrier, MEMBARRIER_CMD_QUERY, 0, 0);
    CHECK(known > 0 && known & MEMBARRIER_CMD_GLOBAL && known & MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    for (long command = 1; command < 1 << 12; command *= 2)
        CHECK(syscall(SYS_membarrier, command, 0, 0) == (known & command ? 0 : -1));
    CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 1, 0) == -1 && errno == EINVAL);
    CHECK(syscall(SYS_membarrier, 3, 0, 0) == -1 && errno == EINVAL);
}

static void *own_niceness(void *unused) { return (void)unused, (void *)(long)nice(1); }

static void niceness(void) {
    CHECK(setpgid(0, 0) == 0 && getpriority(PRIO_PROCESS, 0) == 0 && nice(5) == 5);
    CHECK(stat_field(18) == 25 && stat_field(19) == 5);
    /* A thread inherits it, and then has its own. */
    CHECK(join(start(own_niceness, NULL)) == 6 && getpriority(PRIO_PROCESS, 0) == 5);
    pid_t child = fork();
    if (child == 0) sleep_for_ever(NULL);
    CHECK(getpriority(PRIO_PROCESS, child) == 5);
    CHECK(setpriority(PRIO_PROCESS, child, -99) == 0 && getpriority(PRIO_PGRP, 0) == -20);
    CHECK(setpriority(PRIO_PGRP, 0, 99) == 0 && getpriority(PRIO_PROCESS, child) == 19);
    CHECK(getpriority(PRIO_PROCESS, 0) == 19 && getpriority(PRIO_USER, 0) == 0);
    CHECK(setpriority(PRIO_PROCESS, 30000, 1) == -1 && errno == ESRCH);
    CHECK(setpriority(PRIO_PGRP, 30000, 1) == -1 && errno == ESRCH);
    CHECK(setpriority(3, 0, 1) == -1 && errno == EINVAL);
    CHECK(kill(child, SIGKILL) == 0 && status_of(child) == 128 + SIGKILL);
}

static uint64_t cpu_ns(void) {
    struct timespec time;
    CHECK(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time) == 0);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static void *spin_nicely(void *unused) { return CHECK(nice(19) == 19), spin_for_ever(unused); }

/* A game needs 6 ms of each frame, beside three nice batch jobs. Prints how many frames were late. */
static void frames(void) {
    enum { FRAMES = 30, WORK_NS = 6000000, FRAME_NS = 16700000 };
    int late = 0;
    for (int job = 0; job < 3; job++) start(spin_nicely, NULL);
    for (uint64_t frame = 0, due = now_ns() + FRAME_NS; frame < FRAMES; frame++, due += FRAME_NS) {
        for (uint64_t began = cpu_ns(); cpu_ns() - began < WORK_NS;)
            for (volatile int turn = 0; turn < 5000; turn++) {}
        uint64_t now = now_ns();
        if (now > due) late++, due = now;
        else usleep((due - now) / 1000);
    }
    printf("late %d frames %d\n", late, FRAMES);
}

/* Each of the crowd waits for a futex of its own, with a timeout. */
static atomic_long asleep;

static void *stand_by(void *unused) {
    int word = 0;
    asleep++;
    for (;;) futex(&word, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){3600, 0}, NULL, 0);
    return unused;
}

enum way { BY_FUTEX, BY_PIPE, BY_SIGNAL, WAYS };
enum { WAKES = 200 };
static struct { volatile int word; int pipe[2]; pthread_t thread; } ends[2];

static void wake(enum way way, int end) {
    if (way == BY_FUTEX) ends[end].word = 1, futex(&ends[end].word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
    if (way == BY_PIPE) CHECK(write(ends[end].pipe[1], "", 1) == 1);
    if (way == BY_SIGNAL) CHECK(pthread_kill(ends[end].thread, SIGUSR1) == 0);
}

static void await(enum way way, int end) {
    while (way == BY_FUTEX && !ends[end].word)
        futex(&ends[end].word, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){60, 0}, NULL, 0);
    ends[end].word = 0;
    if (way == BY_PIPE) CHECK(read(ends[end].pipe[0], &(char){0}, 1) == 1);
    if (way == BY_SIGNAL) CHECK(sigwaitinfo(only(SIGUSR1), NULL) == SIGUSR1);
}

static void *answer(void *unused) {
    for (enum way way = 0; way < WAYS; way++)
        for (int i = 0; i <= WAKES; i++) await(way, 1), wake(way, 0);
    return unused;
}

/* Prints the time of a wake-up in each way, among as many sleeping threads as the case's number. */
static void waking(void) {
    static const char *const names[WAYS] = {"futex_ns", "pipe_ns", "signal_ns"};
    pthread_attr_t small;
    CHECK(pthread_attr_init(&small) == 0 && pthread_attr_setstacksize(&small, PTHREAD_STACK_MIN) == 0);
    CHECK(pthread_sigmask(SIG_BLOCK, only(SIGUSR1), NULL) == 0 && !pipe(ends[0].pipe) && !pipe(ends[1].pipe));
    for (size_t i = 0; i < case_number; i++) CHECK(pthread_create(&(pthread_t){0}, &small, stand_by, NULL) == 0);
    while (asleep < (long)case_number) usleep(1000);
    long listed = 0;
    for (DIR *tasks = opendir("/proc/self/task"); readdir(tasks);) listed++;
    CHECK(listed == (long)case_number + 3);
    ends[0].thread = pthread_self(), ends[1].thread = start(answer, NULL);
    for (enum way way = 0; way < WAYS; way++) {
        wake(way, 1), await(way, 0);
        uint64_t began = now_ns();
        for (int i = 0; i < WAKES; i++) wake(way, 1), await(way, 0);
        printf("%s %" PRIu64 "\n", names[way], (now_ns() - began) / (2 * WAKES));
    }
}

/* Makes the kernel fail on the last core, while threads on the others print without end. */
static void *chatter(void *core) {
    for (pin((long)core);;) CHECK(write(STDOUT_FILENO, "chatter\n", 8) == 8), token++;
}

static void failing(void) {
    require_concertina();
    for (long core = 0; core < core_count() - 1; core++) start(core ? chatter : spin_for_ever, (void *)core);
    pin(core_count() - 1);
    while (token < 20) {}
    const char *how = case_number ? "stack" : "kernel";
    CHECK(write(open("/proc/sys/debug/panic", O_WRONLY), how, strlen(how)) < 0);
}

CASES(CASE(counting), CASE(affinity), CASE(at_once), CASE(barriers), CASE(niceness), CASE(frames),
      CASE(waking), CASE(failing))
