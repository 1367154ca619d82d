/* A flag is honoured or refused, a limit is enforced, and a program can learn what it has used. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/time.h>
#include <sys/timerfd.h>

#define FAILS(call, error) CHECK((errno = 0, (long)(call) == -1) && errno == (error))
#define SIZE (32 * PAGE)

/* The first number after a name in a file of /proc. */
static long field(const char *path, const char *name) {
    static char text[4 * PAGE];
    int file = open(path, O_RDONLY);
    ssize_t len = read(file, text, sizeof text - 1);
    CHECK(len > 0 && close(file) == 0);
    text[len] = 0;
    char *found = strstr(text, name);
    CHECK(found);
    return atol(found + strlen(name));
}

static long resident(char *memory) {
    unsigned char pages[SIZE / PAGE];
    long count = 0;
    if (mincore(memory, SIZE, pages)) return -1;
    for (size_t i = 0; i < COUNT(pages); i++) count += pages[i];
    return count;
}

static char *stored(char *memory) {
    fill_pages(memory, SIZE, SOFT, 5);
    CHECK(madvise(memory, SIZE, MADV_PAGEOUT) == 0);
    return memory;
}

static void fork_advice(void) {
    char *wiped = stored(map_fresh(SIZE)), *omitted = stored(map_fresh(SIZE));
    CHECK(madvise(wiped, SIZE, MADV_WIPEONFORK) == 0 && madvise(omitted, SIZE, MADV_DONTFORK) == 0);
    CHECK(IN_CHILD(CHECK(is_zero(wiped, SIZE) && resident(omitted) == -1)) == 0);
    CHECK(madvise(wiped, SIZE, MADV_KEEPONFORK) == 0 && madvise(omitted, SIZE, MADV_DOFORK) == 0);
    CHECK(IN_CHILD(check_pages(wiped, SIZE, SOFT, 5), check_pages(omitted, SIZE, SOFT, 5)) == 0);
    FAILS(madvise(map_shared(-1, SIZE), SIZE, MADV_WIPEONFORK), EINVAL);
}

static void page_advice(void) {
    int file = memfd_create("pool", 0);
    CHECK(ftruncate(file, SIZE) == 0);
    char *shared = stored(map_shared(file, SIZE)), *own = map_fresh(SIZE);
    CHECK(madvise(shared, PAGE, MADV_REMOVE) == 0 && is_zero(shared, PAGE));
    CHECK(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 2 * PAGE, 3 * PAGE + 9) == 0);
    CHECK(is_zero(shared + 2 * PAGE, 3 * PAGE + 9) && !is_zero(shared + 5 * PAGE + 9, 64));
    check_page(shared + PAGE, SOFT, 6);
    CHECK(madvise(own, SIZE, MADV_POPULATE_WRITE) == 0 && resident(own) == SIZE / PAGE);
    CHECK(resident(map_file(-1, SIZE, READ_WRITE, ANONYMOUS | MAP_POPULATE)) == SIZE / PAGE);
    /* The pages on both sides of a hole take the advice. */
    CHECK(munmap(stored(own) + PAGE, PAGE) == 0);
    FAILS(madvise(own, SIZE, MADV_DONTNEED), ENOMEM);
    CHECK(is_zero(own, PAGE) && is_zero(own + 2 * PAGE, SIZE - 2 * PAGE));
}

static void stacks_grow(void) {
    char *first = map_file(-1, PAGE, READ_WRITE, ANONYMOUS | MAP_GROWSDOWN);
    char *second = map_file(-1, PAGE, READ_WRITE, ANONYMOUS | MAP_GROWSDOWN), *other = map_fresh(SIZE);
    for (long i = 0; i < 64; i++) fill_page(first - i * PAGE, SOFT, i), fill_page(second - i * PAGE, NOISE, i);
    for (long i = 0; i < 64; i++) check_page(first - i * PAGE, SOFT, i), check_page(second - i * PAGE, NOISE, i);
    CHECK(is_zero(other, SIZE) && status_after_store(first - 9 * MIB) == 128 + SIGSEGV);
    CHECK(mprotect(first, PAGE, PROT_READ | PROT_GROWSDOWN) == 0 && status_after_store(first - 63 * PAGE) == 128 + SIGSEGV);
    FAILS(mprotect(other, PAGE, PROT_READ | PROT_GROWSDOWN), EINVAL);
}

static void *give_back(void *argument) { return argument; }

static void locks_on_fault(void) {
    char *lazy = map_fresh(SIZE);
    CHECK(mlock2(lazy, SIZE, MLOCK_ONFAULT) == 0 && resident(lazy) == 0);
    lazy[0] = 1;
    crowd_out();
    CHECK(resident(lazy) >= 1 && field("/proc/self/smaps_rollup", "Locked:") >= 4);
    CHECK(mlockall(MCL_FUTURE) == 0 && join(start(give_back, (void *)7)) == 7);
    map_file(-1, 64 * MIB, PROT_NONE, ANONYMOUS);
    CHECK(resident(map_fresh(SIZE)) == SIZE / PAGE);
    CHECK(mlockall(MCL_FUTURE | MCL_ONFAULT) == 0 && resident(map_fresh(SIZE)) == 0);
}

static void bad_flags(void) {
    int file = create("flags");
    char *page = map_fresh(2 * PAGE), byte;
    struct stat status;
    struct statx more;
    CHECK(munmap(page + PAGE, PAGE) == 0);
    FAILS(renameat2(AT_FDCWD, "flags", AT_FDCWD, "flags", RENAME_NOREPLACE), EEXIST);
    FAILS(futex((int *)(page + PAGE), FUTEX_WAKE, 1, NULL, NULL, 0), EFAULT);
    FAILS(mmap(NULL, PAGE, PROT_READ, MAP_SHARED_VALIDATE | 1 << 21, file, 0), EOPNOTSUPP);
    FAILS(mmap(NULL, 2 * MIB, PROT_READ, ANONYMOUS | MAP_HUGETLB, -1, 0), ENOMEM);
    FAILS(mlock2(page, PAGE, 2), EINVAL);
    FAILS(close_range(90, 91, 1), EINVAL);
    FAILS(syscall(SYS_faccessat2, AT_FDCWD, ".", R_OK, 1), EINVAL);
    FAILS(fstatat(AT_FDCWD, ".", &status, 1), EINVAL);
    FAILS(statx(AT_FDCWD, ".", AT_STATX_SYNC_TYPE, 0, &more), EINVAL);
    FAILS(fchownat(AT_FDCWD, ".", 0, 0, 1), EINVAL);
    FAILS(utimensat(AT_FDCWD, "flags", NULL, 1), EINVAL);
    FAILS(linkat(AT_FDCWD, "flags", AT_FDCWD, "other", 1), EINVAL);
    FAILS(copy_file_range(file, NULL, file, NULL, 1, 1), EINVAL);
    FAILS(getrandom(&byte, 1, GRND_RANDOM | GRND_INSECURE), EINVAL);
    FAILS(syncfs(99), EBADF);
    CHECK(posix_fadvise(file, 0, 0, 9) == EINVAL);
}

static void lower(int resource, rlim_t soft, rlim_t hard) { CHECK(setrlimit(resource, &(struct rlimit){soft, hard}) == 0); }
static volatile int caught;
static void note(int number) { caught = number; }

static void limits_bind(void) {
    char *memory = map_fresh(SIZE);
    int file = create("limited");
    signal(SIGXFSZ, note), lower(RLIMIT_FSIZE, 5000, 5000);
    CHECK(write(file, memory, SIZE) == 5000 && !caught);
    FAILS(write(file, memory, 1), EFBIG);
    FAILS(ftruncate(file, 5001), EFBIG);
    CHECK(caught == SIGXFSZ);
    lower(RLIMIT_MEMLOCK, 2 * PAGE, 2 * PAGE);
    CHECK(mlock(memory, 2 * PAGE) == 0);
    FAILS(mlock(memory, 3 * PAGE), ENOMEM);
    lower(RLIMIT_DATA, 4 * MIB, 4 * MIB);
    FAILS(mmap(NULL, 4 * MIB, READ_WRITE, ANONYMOUS, -1, 0), ENOMEM);
    FAILS(mprotect(map_file(-1, 4 * MIB, PROT_NONE, ANONYMOUS), 4 * MIB, READ_WRITE), ENOMEM);
    lower(RLIMIT_SIGPENDING, 3, 3), sigprocmask(SIG_BLOCK, only(SIGRTMIN), NULL);
    for (int i = 0; i < 4; i++) CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){0}) == -(i == 3));
    /* A child has the limit on time too. */
    signal(SIGXCPU, SIG_IGN), lower(RLIMIT_CPU, 0, 1);
    CHECK(IN_CHILD(signal(SIGXCPU, SIG_DFL), lower(RLIMIT_CPU, 0, 9), spin_for_ever(NULL)) == 128 + SIGXCPU);
    CHECK(IN_CHILD(spin_for_ever(NULL)) == 128 + SIGKILL);
}

static void use_and_look(void) {
    char *memory = map_fresh(MIB);
    struct rusage usage;
    fill_pages(memory, MIB, SOFT, 1);
    CHECK(field("/proc/self/smaps_rollup", "Anonymous:") >= 1024 && field("/proc/self/status", "RssAnon:\t") >= 1024);
    CHECK(field("/proc/self/smaps", "Rss:") > 0 && field("/proc/self/status", "RssFile:") > 0);
    CHECK(munmap(memory, MIB) == 0 && field("/proc/self/status", "VmHWM:") >= field("/proc/self/status", "VmRSS:") + 900);
    CHECK(field("/proc/self/status", "VmPeak:") >= field("/proc/self/status", "VmSize:") + 1024);
    long stalled = field("/proc/pressure/memory", "total=");
    memory = map_fresh(MIB), fill_pages(memory, MIB, NOISE, 1), crowd_out(), check_pages(memory, MIB, NOISE, 1);
    CHECK(field("/proc/pressure/memory", "total=") > stalled && getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_majflt > 0);
}

static void usage_is_told(void) {
    struct rusage usage;
    CHECK(IN_CHILD(use_and_look()) == 0 && getrusage(RUSAGE_CHILDREN, &usage) == 0);
    CHECK(usage.ru_maxrss >= 1024 && usage.ru_maxrss < 8192 && usage.ru_minflt > 0 && usage.ru_nvcsw > 0);
    CHECK(timerisset(&usage.ru_utime) && timerisset(&usage.ru_stime));
    CHECK(field("/proc/meminfo", "MemAvailable:") < field("/proc/meminfo", "MemTotal:"));
    CHECK(field("/proc/self/mounts", "vfat ") == 0);
}

static void faults_in_calls_count(void) {
    struct rusage before, after;
    CHECK(getrusage(RUSAGE_SELF, &before) == 0 && read(open("/dev/zero", O_RDONLY), map_fresh(2 * MIB), 2 * MIB) == 2 * MIB);
    CHECK(getrusage(RUSAGE_SELF, &after) == 0 && after.ru_minflt >= before.ru_minflt + 256);
}

static volatile int samples[2];
static void sample(int unused) { (void)unused, samples[gettid() != getpid()]++; }

static void profiles_sample_the_busy_thread(void) {
    signal(SIGPROF, sample), start(spin_for_ever, NULL);
    CHECK(setitimer(ITIMER_PROF, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL) == 0);
    while (samples[0] + samples[1] < 20) usleep(100000);
    CHECK(samples[1] >= 16);
}

static void signals_are_read(void) {
    struct signalfd_siginfo info[2];
    struct epoll_event event = {.events = EPOLLIN};
    int file = signalfd(-1, only(SIGRTMIN), 0), inner = epoll_create1(0), outer = epoll_create1(0);
    CHECK(sigprocmask(SIG_BLOCK, only(SIGRTMIN), NULL) == 0 && epoll_ctl(inner, EPOLL_CTL_ADD, file, &event) == 0);
    CHECK(epoll_ctl(outer, EPOLL_CTL_ADD, inner, &event) == 0 && epoll_wait(outer, &event, 1, 0) == 0);
    FAILS(epoll_ctl(inner, EPOLL_CTL_ADD, outer, &event), ELOOP);
    pid_t child = fork();
    if (child == 0) usleep(20000), _exit(sigqueue(getppid(), SIGRTMIN, (union sigval){42}));
    CHECK(epoll_wait(outer, &event, 1, 5000) == 1 && read(file, info, sizeof info) == sizeof *info);
    CHECK(info->ssi_signo == (unsigned)SIGRTMIN && info->ssi_int == 42 && info->ssi_pid == (unsigned)child);
    CHECK(epoll_wait(outer, &event, 1, 0) == 0 && status_of(child) == 0);
}

static void note_stack(int unused) {
    stack_t stack;
    (void)unused, sigaltstack(NULL, &stack), caught = stack.ss_flags;
}

static void corners_of_the_manual(void) {
    require_concertina();
    const int auto_disarm = (int)(1u << 31);
    stack_t stack = {map_fresh(SIZE), auto_disarm, SIZE};
    CHECK(sigaltstack(&stack, NULL) == 0 && sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_stack, .sa_flags = SA_ONSTACK}, NULL) == 0);
    CHECK(raise(SIGUSR1) == 0 && caught == SS_DISABLE && sigaltstack(NULL, &stack) == 0 && stack.ss_flags == auto_disarm);

    signal(SIGUSR2, note), sigprocmask(SIG_BLOCK, only(SIGUSR2), NULL), raise(SIGUSR2);
    struct pollfd ready = {eventfd(1, 0), POLLIN, 0};
    CHECK(ppoll(&ready, 1, &(struct timespec){0}, only(SIGHUP)) == 1 && caught != SIGUSR2);
    FAILS(ppoll(NULL, 0, &(struct timespec){0}, only(SIGHUP)), EINTR);

    struct itimerspec far = {0};
    struct timespec date;
    uint64_t count;
    int timer = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK);
    CHECK(clock_gettime(CLOCK_REALTIME, &date) == 0), far.it_value.tv_sec = date.tv_sec + 1000;
    CHECK(timerfd_settime(timer, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &far, NULL) == 0);
    CHECK(clock_settime(CLOCK_REALTIME, &date) == 0);
    FAILS(read(timer, &count, sizeof count), ECANCELED);

    char text[8];
    CHECK(symlink("target", "link") == 0 && readlinkat(open("link", O_PATH | O_NOFOLLOW), "", text, sizeof text) == 6);
    FAILS(readlinkat(AT_FDCWD, "", text, sizeof text), ENOENT);
}

CASES(CASE(fork_advice), CASE(page_advice), CASE(stacks_grow), CASE(locks_on_fault), CASE(bad_flags), CASE(limits_bind),
      CASE(usage_is_told), CASE(faults_in_calls_count),
      CASE(profiles_sample_the_busy_thread), CASE(signals_are_read), CASE(corners_of_the_manual))
