/* One clock for a machine whose cores and card work at the same time.
 *
 * QEMU runs its cores in turn and answers disk requests at once, so neither parallel work nor
 * waiting shows in its counts. This library keeps the time that would pass: cores.c for the cores,
 * and card.c for the card. The guest is not changed or asked. The library is both a plugin of QEMU
 * and a stand-in for four calls of the C library, so it is loaded both ways:
 *
 *   LD_PRELOAD=./clock.so qemu-system-aarch64 -icount shift=0 -smp 4 -plugin ./clock.so,out=FILE ...
 *
 * FILE holds `struct totals`, live. */
#define _GNU_SOURCE
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NEVER UINT64_MAX

/* QEMU's plugin interface, version 1. It is weak so that a script around QEMU can load us too. */
#define QEMU __attribute__((weak))
QEMU void qemu_plugin_register_vcpu_init_cb(uint64_t id, void (*)(uint64_t, unsigned core));
QEMU void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, void *block));
QEMU void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned, void *), int flags, void *);
QEMU void qemu_plugin_register_vcpu_insn_exec_cb(void *instruction, void (*)(unsigned, void *), int flags, void *);
QEMU void qemu_plugin_register_vcpu_mem_cb(void *instruction, void (*)(unsigned, uint32_t, uint64_t, void *),
                                           int flags, int kinds, void *);
QEMU size_t qemu_plugin_tb_n_insns(const void *block);
QEMU void *qemu_plugin_tb_get_insn(const void *block, size_t index);
QEMU const void *qemu_plugin_insn_data(const void *instruction);

/* QEMU's own functions, as version 7.2 has them. Debian's build exports them. */
QEMU void *qemu_get_cpu(int index);
QEMU void cpu_exit(void *cpu);
QEMU bool cpu_thread_is_idle(void *cpu);
QEMU void *bdrv_next_all_states(void *node);
QEMU const char *bdrv_get_format_name(void *node);
QEMU bool bdrv_drain_poll(void *node, bool recursive, void *ignore_parent, bool ignore_parent_nodes);

#pragma GCC visibility push(hidden)

extern struct totals {
    _Atomic uint64_t now_ns; /* the clock of the slowest core that is awake */
    uint64_t card_busy_ns;
} *totals;

/* cores.c */
extern _Atomic uint64_t turns; /* how often a core has started a turn */
void on_translation(uint64_t id, void *block);
bool all_cores_sleep(void);

/* card.c */
void find_disks(uint64_t id, unsigned core);
void wait_for_disk_threads(void);
void on_core_asleep(void);

#pragma GCC visibility pop

static inline uint64_t later(uint64_t a, uint64_t b) { return a > b ? a : b; }

static inline void advance(uint64_t ns) {
    uint64_t seen = totals->now_ns;
    while (seen < ns && !atomic_compare_exchange_weak(&totals->now_ns, &seen, ns)) {}
}
