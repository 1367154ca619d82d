/* Experiments of the papers that measure a steady state, so filling memory is not counted.
 * xtask/bench/src/papers divides by the numbers of touches that are made here. */
#include "workload.h"
#include <math.h>

static uint64_t (*memory)[PAGE / 8];

/* Both papers have pages that compress 4:1. One more random field makes the records do so. */
static size_t fill(size_t mib) {
    size_t pages = mib * MIB / PAGE;
    memory = need(mib * MIB);
    for (size_t p = 0; p < pages; p++) {
        fill_records(memory[p], p);
        for (size_t i = 5; i < PAGE / 8; i += 8) memory[p][i] = rnd();
    }
    return pages;
}

/* Douglis (1993), figure 3: three passes that touch one word of each page. */
static uint64_t sweep(size_t mib, int passes, int write) {
    uint64_t sum = 0;
    while (passes--)
        for (size_t p = 0; p < mib * MIB / PAGE; p++) {
            sum = mix(sum, memory[p][3]);
            if (write) memory[p][3]++;
        }
    return sum;
}

static volatile uint64_t warm_up;
static void prepare_ro(size_t mib) { fill(mib); warm_up = sweep(mib, 2, 0); }
static void prepare_rw(size_t mib) { fill(mib); warm_up = sweep(mib, 1, 1); }
static uint64_t steady_ro(size_t mib) { return sweep(mib, 3, 0); }
static uint64_t steady_rw(size_t mib) { return sweep(mib, 3, 1); }

/* Freedman (2000), figure 4: under LRU, M MiB miss on 16% * 2^(-M / 8) of the touches. Each touch
 * here draws its depth in the LRU stack from that curve. The 84% that hit at any size are left out. */
static uint16_t stack[1 << 16];

static uint64_t touch(size_t mib, int touches) {
    uint64_t sum = 0;
    while (touches--) {
        double chance = (double)((rnd() >> 11) + 1) / 9007199254740992.0;
        size_t depth = (size_t)(-log2(chance) * 8 * MIB / PAGE) % (mib * MIB / PAGE);
        uint16_t page = stack[depth];
        memmove(stack + 1, stack, depth * sizeof *stack);
        stack[0] = page;
        sum = mix(sum, memory[page][3]);
    }
    return sum;
}

static void prepare_decay(size_t mib) {
    if (mib * MIB / PAGE > sizeof stack / sizeof *stack) fail("decay takes up to 256 MiB");
    size_t pages = fill(mib);
    for (size_t depth = 0; depth < pages; depth++) stack[depth] = pages - 1 - depth;
    warm_up = touch(mib, 40000);
}

static uint64_t decay(size_t mib) { return touch(mib, 80000); }

int main(int argc, char **argv) {
    static const Workload all[] = {{"steady-ro", steady_ro, prepare_ro},
        {"steady-rw", steady_rw, prepare_rw}, {"decay", decay, prepare_decay}};
    return run_named(all, sizeof all / sizeof *all, argc, argv);
}
