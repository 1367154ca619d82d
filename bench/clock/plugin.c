/* Starts the clock, or says why this QEMU cannot run it. */
#include "clock.h"
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

const int qemu_plugin_version = 1;
struct totals *totals;

static int refuse(const char *why, const char *what) {
    fprintf(stderr, "%s %s\n", why, what);
    return 1;
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    static const char *needed[] = {"qemu_get_cpu", "cpu_exit", "cpu_thread_is_idle",
        "bdrv_next_all_states", "bdrv_get_format_name", "bdrv_drain_poll"};
    void *program = dlopen(NULL, RTLD_LAZY);
    for (size_t i = 0; i < sizeof needed / sizeof *needed; i++)
        if (!dlsym(program, needed[i])) return refuse("QEMU does not export", needed[i]);
    /* As a plugin alone it would see no disk request, and the card would take no time. */
    if (!dlsym(program, "qemu_plugin_install")) return refuse("the clock was not loaded by", "LD_PRELOAD");
    if (argc != 1 || strncmp(argv[0], "out=", 4)) return refuse("the clock needs", "out=FILE");

    int file = open(argv[0] + 4, O_RDWR | O_CREAT | O_TRUNC, 0644);
    if (file < 0 || ftruncate(file, sizeof *totals)) return refuse("cannot write", argv[0] + 4);
    totals = mmap(NULL, sizeof *totals, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (totals == MAP_FAILED) return refuse("cannot map", argv[0] + 4);
    qemu_plugin_register_vcpu_init_cb(id, find_disks);
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    return 0;
}
