/* What the test programs share: checks, named cases, and pages that can be verified. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "processor.h"

#define PAGE 4096ul
#define MIB (1ul << 20)
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define READ_WRITE (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)

/* Ends the program with status 1 unless the condition holds. */
#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

/* Prints what a call gave, for comparison with what it gives on Linux. */
#define SHOW(call) (errno = 0, show(#call, (long)(call)))

static inline _Noreturn void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: FAILED: %s (errno %d)\n", file, line, condition, errno);
    _exit(1);
}

static inline void show(const char *call, long result) {
    if (result == -1) printf("%s: %s\n", call, strerrorname_np(errno));
    else printf("%s = %ld\n", call, result);
}

struct named {
    const char *name;
    void (*run)(void);
};

/* The number that follows the case's name on the command line, or 0. */
static size_t case_number __attribute__((unused));

/* Defines a main function that runs the case named by its argument. */
#define CASES(...)                                                                 \
    int main(int count, char **words) {                                            \
        static const struct named cases[] = {__VA_ARGS__};                         \
        setvbuf(stdout, NULL, _IOLBF, 0);                                          \
        if (count > 2) case_number = strtoul(words[2], NULL, 10);                  \
        for (size_t i = 0; count > 1 && i < COUNT(cases); i++)                     \
            if (strcmp(words[1], cases[i].name) == 0) return cases[i].run(), 0;    \
        fprintf(stderr, "%s: no such case\n", words[0]);                           \
        return 2;                                                                  \
    }
#define CASE(function) {#function, function}

static inline int is_concertina(void) { return access("/proc/sys/vm/swap_format", F_OK) == 0; }

/* For programs that would do harm to any other system. */
static inline void require_concertina(void) { CHECK(is_concertina()); }

/* A call on memory with a hole in it gives ENOMEM. qemu-arm keeps all 4 GiB mapped, so it alone sees no hole. */
#define CHECK_HOLE(call) CHECK(((call) == -1 && errno == ENOMEM) || (ADDRESS_BITS < 32 && !is_concertina()))

/* SplitMix64. */
static inline uint64_t next_random(uint64_t *state) {
    uint64_t value = *state += 0x9e3779b97f4a7c15;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
    value = (value ^ value >> 27) * 0x94d049bb133111eb;
    return value ^ value >> 31;
}

static inline uint64_t now_ns(void) {
    struct timespec time;
    CHECK(clock_gettime(CLOCK_MONOTONIC, &time) == 0);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static inline char *map_fresh(size_t len_bytes) {
    char *memory = mmap(NULL, len_bytes, READ_WRITE, ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

/* Locks each segment of a static, fixed program. */
static inline void lock_program(void) {
    const ElfW(Phdr) *headers = (void *)getauxval(AT_PHDR);
    for (size_t i = 0; i < getauxval(AT_PHNUM); i++)
        if (headers[i].p_type == PT_LOAD) CHECK(mlock((void *)headers[i].p_vaddr, headers[i].p_memsz) == 0);
}

/* How a child ended, as a shell gives it. */
static inline int status_of(pid_t child) {
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* Pages of one value, pages that shrink between 2.5:1 and 4:1, and pages that no codec can shrink.
 * Apart from those three are pages of small numbers, which suit the word codec. */
enum kind { SAME, SOFT, NOISE, KINDS, SMALL = KINDS };

static inline void fill_page(void *page, enum kind kind, uint64_t seed) {
    uint64_t *words = page, state = seed * 0x2545f4914f6cdd1d, value = next_random(&state);
    for (size_t i = 0; i < PAGE / 8; i++) {
        if (kind == NOISE || (kind == SOFT && i % 4 == 0)) value = next_random(&state);
        words[i] = kind == SAME ? 0x5a5a5a5a5a5a5a5a : kind == SMALL ? next_random(&state) % 64 : value;
    }
}

static inline void check_page(const void *page, enum kind kind, uint64_t seed) {
    uint64_t expected[PAGE / 8];
    fill_page(expected, kind, seed);
    if (memcmp(page, expected, PAGE) == 0) return;
    fprintf(stderr, "WRONG DATA at %p\n", page);
    _exit(1);
}

static inline void fill_pages(char *memory, size_t len_bytes, enum kind kind, uint64_t seed) {
    for (size_t at = 0; at < len_bytes; at += PAGE) fill_page(memory + at, kind, seed + at / PAGE);
}

static inline void check_pages(const char *memory, size_t len_bytes, enum kind kind, uint64_t seed) {
    for (size_t at = 0; at < len_bytes; at += PAGE) check_page(memory + at, kind, seed + at / PAGE);
}

/* Pushes all else out of the tests' 8 MiB of RAM, and most of it on to the card. */
static inline void crowd_out(void) {
    char *memory = map_fresh(10 * MIB);
    fill_pages(memory, 10 * MIB, NOISE, 0);
    CHECK(munmap(memory, 10 * MIB) == 0);
}
