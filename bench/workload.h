/* What every benchmark program shares: seeded data and the handshake with the host.
 *
 * A program prints "@ready", waits for a line, works, prints "@done CHECKSUM" and waits again.
 * The host reads QEMU's counters during the two waits. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PAGE 4096
#define MIB ((size_t)1 << 20)

typedef struct {
    const char *name;
    uint64_t (*run)(size_t mib); /* returns a checksum of its results */
    void (*prepare)(size_t mib); /* optional work that is not measured */
} Workload;

static uint64_t rng_state = 0x9e3779b97f4a7c15;

static inline uint64_t rnd(void) {
    rng_state ^= rng_state << 13;
    rng_state ^= rng_state >> 7;
    rng_state ^= rng_state << 17;
    return rng_state;
}

/* An index below n that favours the low end: half of all draws fall in the first eighth. */
static inline size_t skewed(size_t n) {
    double u = (double)(rnd() >> 11) / 9007199254740992.0;
    return (size_t)(u * u * u * (double)n);
}

static inline uint64_t mix(uint64_t sum, uint64_t value) { return (sum ^ value) * 0x100000001b3; }

static inline void fail(const char *why) { printf("@failed %s\n", why); exit(1); }

static inline void *need(size_t bytes) {
    void *p = calloc(1, bytes);
    if (!p) fail("out of memory");
    return p;
}

/* A heap-like page: pointers, small integers, zeros and a little noise. About 3:1 under LZ4. */
static inline void fill_records(uint64_t *page, size_t number) {
    for (size_t i = 0; i < PAGE / 8; i += 8) {
        page[i] = 0xaaaa00000000 + number * PAGE + (rnd() % 512) * 64;
        page[i + 1] = rnd() % 100;
        page[i + 2] = number;
        page[i + 3] = rnd() & 0xffffffff;
        page[i + 4] = 0xaaaa00001000 + (rnd() % 4) * 256;
    }
}

/* Writes one word of a 20,000-word vocabulary, common words more often; returns its length. */
static inline int word(char *out) {
    static const char *syllables[] = {"the", "an", "re", "in", "or", "ing", "con", "ter", "al", "ed",
        "pro", "sta", "ly", "men", "de", "tion", "com", "per", "es", "ver", "un", "ma", "ti", "lo"};
    size_t id = skewed(skewed(20000) + 1), len = 0;
    do {
        for (const char *s = syllables[id % 24]; *s; s++) out[len++] = *s;
    } while (id /= 24);
    out[len] = 0;
    return (int)len;
}

/* Prints a marker and waits for a line. If that is "vmstat", prints the kernel's counters and does so again. */
static inline void pause_at(const char *marker) {
    for (char line[128];;) {
        puts(marker);
        fflush(stdout);
        if (!fgets(line, sizeof line, stdin) || strcmp(line, "vmstat\n")) break;
        FILE *counters = fopen("/proc/vmstat", "r");
        if (!counters) fail("no /proc/vmstat");
        while (fgets(line, sizeof line, counters)) fputs(line, stdout);
        fclose(counters);
    }
    clearerr(stdin);
}

static inline void report(uint64_t checksum) {
    char done[40];
    snprintf(done, sizeof done, "@done %016llx", (unsigned long long)checksum);
    pause_at(done);
}

static inline int run_named(const Workload *all, size_t count, int argc, char **argv) {
    for (size_t i = 0; argc == 3 && i < count; i++) {
        if (strcmp(all[i].name, argv[1])) continue;
        if (all[i].prepare) all[i].prepare(atoi(argv[2]));
        pause_at("@ready");
        report(all[i].run(atoi(argv[2])));
        return 0;
    }
    fprintf(stderr, "usage: %s WORKLOAD MIB\n", argv[0]);
    return 2;
}
