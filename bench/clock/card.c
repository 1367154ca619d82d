/* The card's part of the clock. It serves one request at a time, and each of QEMU's disk threads is
 * held until the clock reaches the end of its request. The build defines the card's four prices. */
#include "clock.h"
#include <dlfcn.h>
#include <pthread.h>
#include <string.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

enum { DISKS = 4, NAP_NS = 50000, NAPS_FOR_AN_ANSWER = 20 };

static void *disks[DISKS];
static int disk_count;

static pthread_mutex_t card_lock = PTHREAD_MUTEX_INITIALIZER; /* held by the request in service */
static pthread_mutex_t nap_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static _Atomic uint64_t card_free_ns; /* when the latest request to start is done */

/* QEMU calls this for each core, after it has opened its disks. */
void find_disks(uint64_t id, unsigned core) {
    disk_count = 0;
    for (void *node = NULL; (node = bdrv_next_all_states(node)) && disk_count < DISKS;) {
        const char *format = bdrv_get_format_name(node);
        if (format && !strcmp(format, "file")) disks[disk_count++] = node;
    }
}

static bool has_request(void) {
    for (int disk = 0; disk < disk_count; disk++)
        if (bdrv_drain_poll(disks[disk], false, NULL, true)) return true;
    return false;
}

/* Waits for a change, or for a moment. */
static void nap(void) {
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += NAP_NS;
    if (until.tv_nsec >= 1000000000) until.tv_sec++, until.tv_nsec -= 1000000000;
    pthread_mutex_lock(&nap_lock);
    pthread_cond_timedwait(&changed, &nap_lock, &until);
    pthread_mutex_unlock(&nap_lock);
}

/* A request that the card is not serving is on its way to a disk thread, or back from one. That takes
 * as long as the host likes, so the cores stand still. Otherwise a busy host would make a slow card. */
void wait_for_disk_threads(void) {
    while (totals->now_ns >= card_free_ns && has_request()) {
        pthread_cond_broadcast(&changed);
        nap();
    }
}

void on_core_asleep(void) { pthread_cond_broadcast(&changed); }

/* With every core asleep the clock jumps, but only once the last answer has had time to wake one. */
static void serve(uint64_t cost_ns) {
    static uint64_t turns_at_last_answer;
    if (!turns) return;
    uint64_t arrival_ns = totals->now_ns;
    pthread_mutex_lock(&card_lock);
    uint64_t due_ns = card_free_ns = later(arrival_ns, card_free_ns) + cost_ns;
    pthread_cond_broadcast(&changed);
    for (int naps = 0; totals->now_ns < due_ns; naps++) {
        if (all_cores_sleep() && (turns != turns_at_last_answer || naps > NAPS_FOR_AN_ANSWER)) advance(due_ns);
        else nap();
    }
    turns_at_last_answer = turns;
    totals->card_busy_ns += cost_ns;
    pthread_mutex_unlock(&card_lock);
}

static uint64_t total(const struct iovec *pieces, int count) {
    uint64_t bytes = 0;
    while (count--) bytes += pieces++->iov_len;
    return bytes;
}

static void serve_read(uint64_t bytes) { serve(READ_NS + bytes * 1000000000 / READ_BYTES_PER_SECOND); }
static void serve_write(uint64_t bytes) { serve(WRITE_NS + bytes * 1000000000 / WRITE_BYTES_PER_SECOND); }

/* Once the guest runs, QEMU makes these four calls only for its disks. */
#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
ssize_t pread64(int fd, void *to, size_t n, off64_t at) { return serve_read(n), REAL(pread64)(fd, to, n, at); }
ssize_t pwrite64(int fd, const void *from, size_t n, off64_t at) { return serve_write(n), REAL(pwrite64)(fd, from, n, at); }
ssize_t preadv64(int fd, const struct iovec *v, int n, off64_t at) { return serve_read(total(v, n)), REAL(preadv64)(fd, v, n, at); }
ssize_t pwritev64(int fd, const struct iovec *v, int n, off64_t at) { return serve_write(total(v, n)), REAL(pwritev64)(fd, v, n, at); }
