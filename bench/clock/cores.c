/* The cores' part of the clock. Each core has a clock that gains a nanosecond an instruction. Its turn
 * ends when it is a quantum ahead of another that is awake, and no acquire comes before the release
 * that it saw. With -icount, QEMU runs all cores on one thread, so nothing here needs a lock. */
#include "clock.h"
#include <string.h>

enum { CORES = 4, QUANTUM_NS = 1000, SPIN_NS = 100, RELEASES = 4096, NOBODY = -1, ANY_ACCESS = 3 };
enum { YIELD = 0xd503203f, WFE = 0xd503205f, WFI = 0xd503207f };
enum { ORDERED_MASK = 0x3f008000, ORDERED = 0x08008000, LOADS = 1 << 22 }; /* ldar, ldaxr, stlr, stlxr */

_Atomic uint64_t turns;
static struct { uint64_t clock_ns; bool is_awake; } cores[CORES];
static struct { uint64_t address, ns; } releases[RELEASES];
static int running = NOBODY;
static uint64_t review_ns; /* when the running core next looks at the others */

static void wake(int core, uint64_t ns) {
    cores[core].clock_ns = later(cores[core].clock_ns, ns);
    cores[core].is_awake = true;
}

/* The clock of the slowest other core that has work. One that was just interrupted starts at `ns`. */
static uint64_t slowest_other(int me, uint64_t ns) {
    uint64_t slowest = NEVER;
    void *cpu;
    for (int core = 0; core < CORES && (cpu = qemu_get_cpu(core)); core++) {
        if (core == me) continue;
        if (cpu_thread_is_idle(cpu)) cores[core].is_awake = false;
        else if (!cores[core].is_awake) wake(core, ns);
        if (cores[core].is_awake && cores[core].clock_ns < slowest) slowest = cores[core].clock_ns;
    }
    return slowest;
}

/* Moves the machine's clock on, and ends this core's turn if it is too far ahead. */
static void review(int me) {
    uint64_t mine = cores[me].clock_ns, other = slowest_other(me, mine);
    advance(other < mine ? other : mine);
    wait_for_disk_threads();
    if (other != NEVER && mine >= other + QUANTUM_NS) cpu_exit(qemu_get_cpu(me));
    review_ns = (other < mine ? other : mine) + QUANTUM_NS;
}

static void on_block(unsigned me, void *length) {
    if ((int)me != running) {
        if (!cores[me].is_awake) wake(me, later(totals->now_ns, running == NOBODY ? 0 : cores[running].clock_ns));
        running = me, review_ns = 0, turns++;
    }
    if ((cores[me].clock_ns += (uintptr_t)length) >= review_ns) review(me);
}

static void on_wfi(unsigned me, void *unused) {
    review(me);
    cores[me].is_awake = false;
    running = NOBODY;
    on_core_asleep();
}

/* QEMU ends the turn of a core that spins. Its wait still takes time, which it is charged in steps. */
static void on_spin(unsigned me, void *unused) {
    uint64_t other = slowest_other(me, cores[me].clock_ns);
    if (other != NEVER && other > cores[me].clock_ns + SPIN_NS) cores[me].clock_ns += SPIN_NS;
}

static void on_release(unsigned me, uint32_t info, uint64_t address, void *unused) {
    releases[address / 4 % RELEASES].address = address;
    releases[address / 4 % RELEASES].ns = cores[me].clock_ns;
}

/* Without this, a core that is behind could take a lock in the past, while another still held it. */
static void on_acquire(unsigned me, uint32_t info, uint64_t address, void *unused) {
    if (releases[address / 4 % RELEASES].address == address)
        cores[me].clock_ns = later(cores[me].clock_ns, releases[address / 4 % RELEASES].ns);
}

void on_translation(uint64_t id, void *block) {
    size_t length = qemu_plugin_tb_n_insns(block);
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_block, 0, (void *)length);
    for (size_t index = 0; index < length; index++) {
        void *instruction = qemu_plugin_tb_get_insn(block, index);
        uint32_t opcode;
        memcpy(&opcode, qemu_plugin_insn_data(instruction), sizeof opcode);
        if (opcode == WFI) qemu_plugin_register_vcpu_insn_exec_cb(instruction, on_wfi, 0, NULL);
        if (opcode == WFE || opcode == YIELD) qemu_plugin_register_vcpu_insn_exec_cb(instruction, on_spin, 0, NULL);
        if ((opcode & ORDERED_MASK) == ORDERED)
            qemu_plugin_register_vcpu_mem_cb(instruction, opcode & LOADS ? on_acquire : on_release, 0, ANY_ACCESS, NULL);
    }
}

bool all_cores_sleep(void) {
    void *cpu;
    for (int core = 0; core < CORES && (cpu = qemu_get_cpu(core)); core++)
        if (!cpu_thread_is_idle(cpu)) return false;
    return true;
}
