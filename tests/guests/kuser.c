/* The kuser helpers, which Linux's kernel_user_helpers.rst describes, and the two thread registers: one that set_tls
 * writes, and one that a program may. Every case prints what it prints on Linux. */

#include "guest.h"
#include "arm.h"
#include "sharing.h"
#include "threading.h"

#define HELPER_VERSION (*(volatile int *)0xffff0ffc)
#define get_tls ((uintptr_t (*)(void))0xffff0fe0)
#define memory_barrier ((void (*)(void))0xffff0fa0)
#define cmpxchg ((int (*)(int old, int new, volatile int *))0xffff0fc0)
#define cmpxchg64 ((int (*)(const int64_t *old, const int64_t *new, volatile int64_t *))0xffff0f60)

static volatile int word;
static volatile int64_t doubleword;

/* The helper also answers in the carry flag, and keeps r1 and r2. */
static int carry_after_cmpxchg(int old, int new) {
    register int r0 __asm__("r0") = old, r1 __asm__("r1") = new;
    register volatile int *r2 __asm__("r2") = &word;
    __asm__ volatile("blx %3; movcs r0, #1; movcc r0, #0" : "+r"(r0), "+r"(r1), "+r"(r2) : "r"(cmpxchg) : "r3", "ip", "lr", "cc", "memory");
    return r1 == new && r2 == &word ? r0 : -2;
}

static THUMB int exchange_from_thumb(int old, int new) { return memory_barrier(), cmpxchg(old, new, &word) == 0; }

static void helpers(void) {
    SHOW(HELPER_VERSION);
    uintptr_t thread_pointer;
    __asm__("mrc p15, 0, %0, c13, c0, 3" : "=r"(thread_pointer));
    SHOW(get_tls() == thread_pointer && thread_pointer != 0);
    SHOW(cmpxchg(0, 5, &word) == 0 ? word : -2);
    SHOW(cmpxchg(0, 6, &word) != 0 ? word : -2);
    SHOW(carry_after_cmpxchg(5, 7));
    SHOW(carry_after_cmpxchg(5, 8));
    SHOW(exchange_from_thumb(7, 9) ? word : -2);
    SHOW(cmpxchg64(&(int64_t){0}, &(int64_t){3ll << 32 | 4}, &doubleword) == 0);
    SHOW(cmpxchg64(&(int64_t){4}, &(int64_t){0}, &doubleword) != 0);
    SHOW(cmpxchg64(&(int64_t){3ll << 32}, &(int64_t){0}, &doubleword) != 0);
    SHOW(doubleword == (3ll << 32 | 4));
    SHOW(status_after_store((char *)cmpxchg));

    /* A helper faults like any code: on a page that is shared since a fork, on one that is stored, and on none. */
    volatile int *stored = (int *)map_fresh(PAGE);
    *stored = 1;
    SHOW(IN_CHILD(_exit(cmpxchg(1, 2, stored) ? 0 : *stored)));
    CHECK(madvise((void *)stored, PAGE, MADV_PAGEOUT) == 0);
    SHOW(cmpxchg(1, 3, stored) ?: *stored);
    SHOW(IN_CHILD(close(2), cmpxchg(0, 1, (int *)8)));
}

enum { ADDERS = 4, ADDITIONS = 200000 };
static volatile int exclusive, interruptions;

static void add_by_every_means(void) {
    for (int old; old = word, cmpxchg(old, old + 1, &word);) {}
    for (int64_t old; old = doubleword, cmpxchg64(&old, &(int64_t){old + 0x100000001}, &doubleword);) {}
    __atomic_fetch_add(&exclusive, 1, __ATOMIC_RELAXED);
}

static void add_in_handler(int number) { (void)number, add_by_every_means(), __atomic_fetch_add(&interruptions, 1, __ATOMIC_RELAXED); }

static void *add(void *unused) {
    for (int i = 0; i < ADDITIONS; i++) add_by_every_means();
    return unused;
}

/* Threads that never yield, and a handler, add to the same words. */
static void atomics(void) {
    pthread_t threads[ADDERS];
    handle(SIGALRM, add_in_handler, 0);
    ring_every(2000);
    for (int i = 0; i < ADDERS; i++) threads[i] = start(add, NULL);
    pthread_sigmask(SIG_BLOCK, only(SIGALRM), NULL);
    for (int i = 0; i < ADDERS; i++) join(threads[i]);
    SHOW(interruptions > 0);
    SHOW(word - interruptions);
    SHOW(exclusive - interruptions);
    SHOW(doubleword == word * 0x100000001);
}

static void set_own_register(uintptr_t value) { __asm__ volatile("mcr p15, 0, %0, c13, c0, 2" : : "r"(value)); }

static uintptr_t own_register(void) {
    uintptr_t value;
    __asm__ volatile("mrc p15, 0, %0, c13, c0, 2" : "=r"(value));
    return value;
}

/* The C library has no thread pointer meanwhile, so these calls must not fail. */
static void *keep_registers(void *number) {
    uintptr_t usual = get_tls(), mine = 0x1000 * (uintptr_t)number;
    long kept = 0;
    syscall(__ARM_NR_set_tls, mine);
    set_own_register(~mine);
    for (int i = 0; i < 20; i++) syscall(SYS_sched_yield), kept += get_tls() == mine && own_register() == ~mine;
    syscall(__ARM_NR_set_tls, usual);
    return (void *)kept;
}

static void thread_registers(void) {
    pthread_t threads[] = {start(keep_registers, (void *)1), start(keep_registers, (void *)2)};
    SHOW(keep_registers((void *)3));
    SHOW(join(threads[0]) + join(threads[1]));
    SHOW(syscall(__ARM_NR_get_tls) == (long)get_tls());
    uintptr_t usual = get_tls();
    SHOW(IN_CHILD(_exit(get_tls() == usual && own_register() == ~0x3000u)));
}

CASES(CASE(helpers), CASE(atomics), CASE(thread_registers))
