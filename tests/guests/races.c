/* The kernel changes a program's memory on one core while a sibling thread uses it on another.
 * Each case fails if a core can go on with a translation that has been taken away. QEMU notices changed
 * code by itself, so only a real board can show that a core ran an old instruction. */

#include "guest.h"
#include "threading.h"
#include "cores.h"

#include <linux/membarrier.h>
#include <setjmp.h>

enum { ROUNDS = 50, WORDS = PAGE / sizeof(long) };

static atomic_int is_over;
static volatile long *volatile memory;

/* Runs `sibling` on core 1 and `step` on core 0, and gives the sibling's result. */
static long race(void *(*sibling)(void *), void (*step)(long round)) {
    pthread_t thread = start(sibling, NULL);
    pin(0);
    /* One core has no races, and takes a whole slice over each round. */
    long rounds = core_count() == 1 ? 5 : ROUNDS;
    for (long round = 1; round <= rounds; round++) step(round);
    is_over = 1;
    return join(thread);
}

/* Counts in two pages, the first always ahead. It checks that no store of its own is ever undone. */
static void *count(void *unused) {
    pin(1);
    for (long counted = 0; !is_over; counted++) {
        CHECK(memory[0] == counted && memory[WORDS] == counted);
        memory[0] = counted + 1;
        atomic_thread_fence(memory_order_release);
        memory[WORDS] = counted + 1;
    }
    return unused;
}

/* Returns once the counting thread has both pages in its core's TLB again. */
static void await_counting(void) {
    long before = memory[WORDS];
    SPIN_UNTIL(memory[WORDS] > before + 1);
}

static void evict(long round) {
    await_counting();
    CHECK(madvise((void *)memory, 2 * PAGE, MADV_PAGEOUT) == 0 && round);
}

static void eviction(void) {
    memory = (long *)map_fresh(2 * PAGE);
    long before = number_after("/proc/vmstat", "\nevictions ");
    race(count, evict);
    CHECK(number_after("/proc/vmstat", "\nevictions ") >= before + 10);
}

static void freeze(long round) {
    await_counting();
    pid_t child = fork();
    if (child == 0) {
        long first = memory[0], second = memory[WORDS];
        usleep(round % 8 ? 0 : 1000);
        _exit(!(first == memory[0] && second == memory[WORDS] && (first == second || first == second + 1)));
    }
    CHECK(status_of(child) == 0);
}

static void forking(void) {
    memory = (long *)map_fresh(2 * PAGE);
    race(count, freeze);
}

/* Write-back takes the right to write away before it copies a page, or it would miss later stores. */
static void write_back(long round) {
    await_counting();
    CHECK(msync((void *)memory, 2 * PAGE, MS_SYNC) == 0 && round);
    CHECK(madvise((void *)memory, 2 * PAGE, MADV_PAGEOUT) == 0);
}

static void writing_back(void) {
    int file = open("counts", O_RDWR | O_CREAT | O_TRUNC, 0644);
    CHECK(file >= 0 && ftruncate(file, 2 * PAGE) == 0);
    memory = mmap(NULL, 2 * PAGE, READ_WRITE, MAP_SHARED, file, 0);
    CHECK(memory != MAP_FAILED);
    race(count, write_back);
    long last;
    CHECK(pread(file, &last, sizeof last, PAGE) == sizeof last && last == memory[WORDS] && last > 0);
}

/* The store is tried again until it is allowed. */
static void try_again(int number) { (void)number, sched_yield(); }

static void protect(long round) {
    await_counting();
    CHECK(mprotect((void *)memory, 2 * PAGE, PROT_READ) == 0);
    long frozen = memory[0];
    usleep(round % 8 ? 0 : 1000);
    CHECK(memory[0] == frozen);
    CHECK(mprotect((void *)memory, 2 * PAGE, READ_WRITE) == 0);
}

static void protecting(void) {
    memory = (long *)map_fresh(2 * PAGE);
    signal(SIGSEGV, try_again);
    race(count, protect);
}

static atomic_long published, seen;

/* The page at one address is replaced in each round, by one that holds the round's number. */
static void *read_rounds(void *unused) {
    pin(1);
    while (!is_over) {
        long round = published;
        CHECK(memory[0] >= round);
        seen = round;
    }
    return unused;
}

static void publish(long round) {
    published = round;
    SPIN_UNTIL(seen == round);
}

static void replace(long round) {
    long *fresh = (long *)map_fresh(PAGE);
    *fresh = round;
    CHECK(mremap(fresh, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, memory) == memory);
    publish(round);
}

static void replacing(void) {
    memory = (long *)map_fresh(PAGE);
    race(read_rounds, replace);
}

/* Once `munmap` has returned, no core can read the page. */
static sigjmp_buf after_fault;
static void leave(int number) { siglongjmp(after_fault, number); }

static int is_readable(void) {
    if (sigsetjmp(after_fault, 1)) return 0;
    return (void)memory[0], 1;
}

/* An odd state says that the page has gone. It stays so until that state has been seen. */
static void *read_until_gone(void *unused) {
    for (pin(1); !is_over;) {
        long state = published;
        if (state != seen) CHECK(is_readable() == (state % 2 == 0)), seen = state;
    }
    return unused;
}

static void unmap(long round) {
    CHECK(mmap((void *)memory, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0) == memory);
    publish(2 * round);
    CHECK(munmap((void *)memory, PAGE) == 0);
    publish(2 * round + 1);
}

static void unmapping(void) {
    memory = (long *)FREE_ADDRESS;
    signal(SIGSEGV, leave);
    race(read_until_gone, unmap);
}

/* As a compiler does at run time: one core writes a function, and another calls it. */
static void *call_rounds(void *unused) {
    pin(1);
    for (long round; !is_over;)
        if ((round = published) != seen) CHECK(((int (*)(void))memory)() == round % 256), seen = round;
    return unused;
}

static void compile(long round) {
    uint32_t code[] = RETURNING(round % 256);
    CHECK(mprotect((void *)memory, PAGE, READ_WRITE) == 0);
    memcpy((void *)memory, code, sizeof code);
    CHECK(mprotect((void *)memory, PAGE, PROT_READ | PROT_EXEC) == 0);
    CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED_SYNC_CORE, 0, 0) == 0);
    publish(round);
}

static void compiling(void) {
    memory = (long *)map_fresh(PAGE);
    CHECK(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_SYNC_CORE, 0, 0) == 0);
    race(call_rounds, compile);
}

/* The kernel and a thread add to one word. */
static atomic_int sum;
static int added_by_kernel;

static void *add(void *unused) {
    long added = (long)unused;
    for (pin(1); !is_over; added++) sum++;
    return (void *)added;
}

static void add_in_kernel(long round) {
    int other = round, before = sum;
    SPIN_UNTIL(sum != before);
    for (int i = 0; i < 50; i++, added_by_kernel++)
        CHECK(futex(&other, FUTEX_WAKE_OP_PRIVATE, 1, NULL, (int *)&sum, FUTEX_OP(FUTEX_OP_ADD, 1, 0, 0)) == 0);
}

static void adding(void) {
    unsigned added = race(add, add_in_kernel);
    CHECK((unsigned)sum == added + added_by_kernel);
}

/* A thread that spins alone on its core has no tick, so only an interrupt brings it a signal. */
static void note_signal(int number) { seen += number == SIGUSR1; }
static pthread_t listener;

static void *listen(void *unused) {
    pin(1);
    listener = pthread_self(), published = 1;
    while (!is_over) {}
    return unused;
}

static void send(long round) {
    SPIN_UNTIL(published);
    CHECK(pthread_kill(listener, SIGUSR1) == 0);
    SPIN_UNTIL(seen == round);
}

static void signalling(void) {
    signal(SIGUSR1, note_signal);
    race(listen, send);
}

/* Two threads sleep and wake each other in turn. A wake-up that is lost stops both for ever. */
static volatile int turn;

static void take_turn(int own) {
    while (turn != own) futex(&turn, FUTEX_WAIT_PRIVATE, !own, NULL, NULL, 0);
    turn = !own;
    futex(&turn, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
}

static void *take_turns(void *rounds) {
    pin(1);
    for (long round = 0; round < (long)rounds; round++) take_turn(1);
    return NULL;
}

static void waking(void) {
    pthread_t thread = start(take_turns, (void *)(5l * ROUNDS));
    pin(0);
    for (int round = 0; round < 5 * ROUNDS; round++) take_turn(0);
    join(thread);
}

/* Two threads claim each of some jobs by renaming it. Only one can succeed. */
enum { JOBS = 4 * ROUNDS };

static void *claim_jobs(void *core) {
    long claimed = 0;
    pin((long)core);
    for (int job = 0; job < JOBS; job++) {
        char name[16], mine[16];
        sprintf(name, "job%d", job), sprintf(mine, "%ld-%d", (long)core, job);
        claimed += rename(name, mine) == 0;
    }
    return (void *)claimed;
}

static void claiming(void) {
    char name[16];
    for (int job = 0; job < JOBS; job++) sprintf(name, "job%d", job), CHECK(close(creat(name, 0644)) == 0);
    pthread_t other = start(claim_jobs, (void *)1);
    long claimed = (long)claim_jobs(0);
    CHECK(claimed + join(other) == JOBS);
}

/* One thread replaces a file over and over, so it always exists for another to rename. */
static void *replace_file(void *unused) {
    for (pin(1); !is_over;) CHECK(close(creat("new", 0644)) == 0 && rename("new", "file") == 0);
    return unused;
}

static void rename_file(long round) {
    for (int i = 0; i < 10; i++) CHECK(rename("file", "file") == 0 && round);
}

static void renaming(void) {
    CHECK(close(creat("file", 0644)) == 0);
    race(replace_file, rename_file);
}

CASES(CASE(eviction), CASE(forking), CASE(writing_back), CASE(protecting), CASE(replacing), CASE(unmapping),
      CASE(compiling), CASE(adding), CASE(signalling), CASE(waking), CASE(claiming), CASE(renaming))
