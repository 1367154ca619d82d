/* Programs that crash, take too much or meddle. They refuse to run on any other system. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <termios.h>

__attribute__((constructor)) static void guard(void) { require_concertina(); }

static void write_null(void) { STORE_AT_0x18(); }
static void write_code(void) { *(volatile char *)write_code = 1; }
static void read_kernel(void) { (void)*(volatile char *)KERNEL_ADDRESS; }
static void jump_to_kernel(void) { ((void (*)(void))KERNEL_ADDRESS)(); }
static void privileged(void) { SET_PAGE_TABLES(); }
static void semihosting(void) { ASK_QEMU_TO_EXIT(); }

static void jump_to_data(void) {
    static uint32_t just_return[] = RETURNING(0);
    ((void (*)(void))just_return)();
}

static void recurse(void) {
    static void (*volatile again)(void) = recurse;
    volatile char frame[200];
    again();
    frame[0] = frame[1];
}

/* A handler that has no stack to run on. */
static void lose_stack(void) {
    signal(SIGSEGV, exit);
    PUSH_WITH_STACK_AT_0x1000();
}

static void huge_map(void) {
    for (size_t bits = ADDRESS_BITS; bits < 8 * sizeof(long); bits++)
        CHECK(mmap(NULL, 1ul << bits, READ_WRITE, ANONYMOUS, -1, 0) == MAP_FAILED && errno == ENOMEM);
    CHECK(mmap(NULL, -1ul, READ_WRITE, ANONYMOUS, -1, 0) == MAP_FAILED);
    CHECK(mmap((void *)KERNEL_ADDRESS, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED);
    CHECK(sbrk((1ul << ADDRESS_BITS) - 1) == (void *)-1);
    size_t len_bytes = HUGE_BYTES;
    char *memory = map_fresh(len_bytes);
    memory[len_bytes - 1] = 1;
    CHECK(mlock(memory, len_bytes) == -1 && munmap(memory, len_bytes) == 0);
}

static void all_files(void) {
    while (open("/bin/sh", O_RDONLY) >= 0) {}
    CHECK(errno == EMFILE || errno == ENFILE);
}

static void all_pipes(void) {
    static char bytes[16 * PAGE];
    for (int ends[2]; pipe2(ends, O_NONBLOCK) == 0;)
        while (write(ends[1], bytes, sizeof bytes) > 0) {}
    CHECK(errno == EMFILE || errno == ENFILE || errno == ENOMEM);
}

static void all_mappings(void) {
    for (int i = 0; mmap(NULL, PAGE, i % 2 ? PROT_READ : PROT_NONE, ANONYMOUS, -1, 0) != MAP_FAILED; i++) {}
    CHECK(errno == ENOMEM);
}

static void all_locks(void) {
    size_t locked_bytes = 0;
    while (mlock(map_fresh(16 * PAGE), 16 * PAGE) == 0) locked_bytes += 16 * PAGE;
    CHECK((errno == ENOMEM || errno == EAGAIN) && locked_bytes >= MIB && locked_bytes <= 2 * MIB);
}

static void all_tasks(void) {
    pid_t children[1000];
    size_t count = 0;
    while ((children[count] = fork()) > 0) CHECK(++count < COUNT(children));
    while (children[count] == 0) pause();
    CHECK((errno == EAGAIN || errno == ENOMEM) && count >= 8);
    while (count--) CHECK(kill(children[count], SIGKILL) == 0 && status_of(children[count]) == 137);
}

/* How many pairs of sockets the tasks of `all_heap` have got between them. */
static long *pairs;

static void *grab(void *epoll) {
    static struct pollfd watches[2000];
    int ends[2];
    timer_t timer;
    char text[PAGE];
    for (int failures = 0; failures < 20;) {
        if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0) {
            __atomic_fetch_add(pairs, 1, __ATOMIC_RELAXED);
            epoll_ctl((long)epoll, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){.events = EPOLLIN});
        } else failures++;
        timer_create(CLOCK_MONOTONIC, NULL, &timer), sigqueue(getpid(), SIGRTMIN, (union sigval){0});
        if (readlink("/proc/self/exe", text, PAGE) < 0) failures++;
    }
    memset(watches, -1, sizeof watches);
    poll(watches, COUNT(watches), 300);
    return NULL;
}

/* Several tasks, with all the threads that they can get, take the kernel's heap in every way at once. */
static void all_heap(void) {
    pthread_t threads[60];
    size_t count = 0;
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){16384, 16384}) == 0);
    sigprocmask(SIG_BLOCK, only(SIGRTMIN), NULL);
    pid_t first = getpid();
    pairs = (long *)map_shared(-1, PAGE);
    for (int i = 0; i < 2; i++) fork();
    void *epoll = (void *)(long)epoll_create1(0);
    while (count < COUNT(threads) && pthread_create(&threads[count], NULL, grab, epoll) == 0) count++;
    while (count) join(threads[--count]);
    for (int status; wait(&status) > 0;) CHECK(status == 0);
    /* Calls that were refused from the start have filled nothing. */
    CHECK(getpid() != first || *pairs > 10);
}

/* The first task says when forks have begun to fail. */
static void fork_bomb(void) {
    for (pid_t first = getpid();;)
        if (fork() == -1 && getpid() == first) puts("no more tasks"), first = 0;
}

/* Prints the time after each 256 KiB, so that the last line says when it stopped getting any. */
static void all_memory(void) {
    for (uint64_t seed = 0;; seed += 64) {
        fill_pages(map_fresh(64 * PAGE), 64 * PAGE, NOISE, seed);
        printf("%" PRIu64 "\n", now_ns());
    }
}

/* Leaves the terminal in the worst state that it can, signals the shell, and leaves an orphan. */
static void meddle(void) {
    struct termios modes;
    CHECK(tcgetattr(0, &modes) == 0);
    cfmakeraw(&modes);
    CHECK(tcsetattr(0, TCSANOW, &modes) == 0 && fcntl(0, F_SETFL, O_NONBLOCK) == 0);
    /* The shell passes an interrupt on to its job, which would end this one early. */
    signal(SIGINT, SIG_IGN);
    const int survived[] = {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGTSTP, SIGTTIN, SIGTTOU};
    for (size_t i = 0; i < COUNT(survived); i++) CHECK(kill(getppid(), survived[i]) == 0);
    int ends[2];
    CHECK(pipe(ends) == 0);
    if (fork() == 0) _exit(0);
    close(ends[1]);
    CHECK(read(ends[0], ends, 1) == 0);
}

/* Takes the terminal from the background, once the shell is at its prompt. */
static void steal(void) {
    signal(SIGTTOU, SIG_IGN);
    CHECK(usleep(100000) == 0 && tcsetpgrp(1, getpgrp()) == 0);
    puts("stolen");
    pause();
}

CASES(CASE(write_null), CASE(write_code), CASE(read_kernel), CASE(jump_to_kernel), CASE(privileged),
      CASE(semihosting), CASE(jump_to_data), CASE(recurse), CASE(lose_stack), CASE(huge_map),
      CASE(all_files), CASE(all_pipes), CASE(all_mappings), CASE(all_locks), CASE(all_tasks),
      CASE(all_heap),
      CASE(fork_bomb), CASE(all_memory), CASE(meddle), CASE(steal))
