/* Does to its memory what its arguments say, one step each, and checks all that it reads.
 *
 *   soft=KIB noise=KIB same=KIB   fill a new region, which becomes the current one
 *   small=KIB                     the same, with small numbers
 *   use=N                         make the Nth region, from 0, the current one
 *   check=N back=N scatter=N      read it N times: forwards, backwards, in random order
 *   rewrite=N                     check it and give it new contents, N times
 *   stir=N                        the same, in an order that jumps about
 *   out cold need lock            madvise or mlock it
 *   pin                           lock the program's own code and variables
 *   fork                          leave a child that checks and rewrites its copy at "join"
 *   pause                         print "paused" and wait for SIGUSR1
 *   doze                          wait until the card has slept for half a second
 *   mark                          print "@", the time, /proc/vmstat and our status, on one line
 */

#include "guest.h"
#include "counters.h"

static struct region {
    char *memory;
    size_t len_bytes;
    enum kind kind;
    uint64_t seed;
} regions[16], *current;
static size_t region_count;
static pid_t child;

static void add_region(enum kind kind, size_t len_bytes) {
    CHECK(region_count < COUNT(regions));
    current = &regions[region_count++];
    *current = (struct region){map_fresh(len_bytes), len_bytes, kind, (uint64_t)region_count << 40};
    fill_pages(current->memory, len_bytes, kind, current->seed);
}

static void check_one(size_t page) {
    check_page(current->memory + page * PAGE, current->kind, current->seed + page);
}

static void check(void) {
    for (size_t page = 0; page < current->len_bytes / PAGE; page++) check_one(page);
}

static void back(void) {
    for (size_t page = current->len_bytes / PAGE; page--;) check_one(page);
}

static void scatter(void) {
    static uint64_t state;
    size_t pages = current->len_bytes / PAGE;
    for (size_t i = 0; i < pages; i++) check_one(next_random(&state) % pages);
}

/* A stride that is prime, and larger than any region, visits each page once. */
static void rewrite_by(uint64_t stride) {
    uint64_t seed = current->seed + (1ul << 24);
    size_t pages = current->len_bytes / PAGE;
    for (size_t i = 0; i < pages; i++) {
        size_t page = i * stride % pages;
        check_one(page);
        fill_page(current->memory + page * PAGE, current->kind, seed + page);
    }
    current->seed = seed;
}

static void rewrite(void) { rewrite_by(1); }
static void stir(void) { rewrite_by(1000003); }

static void advise(int advice) { CHECK(madvise(current->memory, current->len_bytes, advice) == 0); }
static void out(void) { advise(MADV_PAGEOUT); }
static void cold(void) { advise(MADV_COLD); }
static void need(void) { advise(MADV_WILLNEED); }
static void lock(void) { CHECK(mlock(current->memory, current->len_bytes) == 0); }

static volatile sig_atomic_t signalled;
static void note_signal(int number) { signalled = number; }

/* SIGUSR1 is blocked at all other times, so one that comes early is not missed. */
static void await_signal(void) {
    sigset_t none;
    sigemptyset(&none);
    while (!signalled) sigsuspend(&none);
    signalled = 0;
}

static void pause_here(void) {
    puts("paused");
    await_signal();
}

static void fork_here(void) {
    CHECK((child = fork()) >= 0);
    if (child) return;
    await_signal();
    rewrite();
    check();
    _exit(0);
}

static void join(void) { CHECK(kill(child, SIGUSR1) == 0 && status_of(child) == 0); }

static void doze(void) {
    static char text[2 * PAGE];
    for (int naps = 0; naps < 10; usleep(50000)) {
        int file = open("/proc/vmstat", O_RDONLY);
        CHECK(read(file, text, sizeof text - 1) > 0 && close(file) == 0);
        naps = strstr(text, "disk_asleep 1") ? naps + 1 : 0;
    }
}

static void take_step(const char *name, size_t number) {
    static const char *kinds[] = {[SAME] = "same", [SOFT] = "soft", [NOISE] = "noise", [SMALL] = "small"};
    static const struct named steps[] = {
        CASE(check), CASE(back), CASE(scatter), CASE(rewrite), CASE(stir), CASE(out), CASE(cold), CASE(need),
        CASE(lock), {"pin", lock_program}, CASE(doze), CASE(mark), CASE(join), {"fork", fork_here}, {"pause", pause_here},
    };
    for (enum kind kind = 0; kind < COUNT(kinds); kind++)
        if (strcmp(name, kinds[kind]) == 0) return add_region(kind, number * 1024);
    for (size_t i = 0; i < COUNT(steps); i++) {
        if (strcmp(name, steps[i].name) != 0) continue;
        while (number--) steps[i].run();
        return;
    }
    CHECK(strcmp(name, "use") == 0 && number < region_count);
    current = &regions[number];
}

int main(int count, char **words) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    sigset_t wake;
    sigemptyset(&wake);
    sigaddset(&wake, SIGUSR1);
    sigprocmask(SIG_BLOCK, &wake, NULL);
    signal(SIGUSR1, note_signal);
    for (int i = 1; i < count; i++) {
        char *rest = words[i], *name = strsep(&rest, "=");
        take_step(name, rest ? strtoul(rest, NULL, 10) : 1);
    }
    return 0;
}
