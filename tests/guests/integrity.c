/* Files keep their data and their identity while several tasks use them. */

#include "guest.h"
#include "sharing.h"
#include "threading.h"
#include "counters.h"

#include <sys/file.h>
#include <sys/uio.h>

enum { RECORD = 100 * 1000, RECORDS = 8, WRITERS = 3 };
static char record[RECORD];

static void write_records(int file, char letter) {
    memset(record, letter, RECORD);
    struct iovec halves[] = {{record, RECORD / 2}, {record + RECORD / 2, RECORD / 2}};
    for (int i = 0; i < RECORDS; i++) CHECK((i % 2 ? writev(file, halves, 2) : write(file, record, RECORD)) == RECORD);
}

/* Each writer appends through its own descriptor, or all share a position. */
static void writes_are_whole(void) {
    for (int appends = 0; appends < 2; appends++) {
        int file = create("log");
        pid_t writers[WRITERS];
        for (int i = 0; i < WRITERS; i++)
            if (!(writers[i] = fork())) write_records(appends ? open("log", O_WRONLY | O_APPEND) : file, 'a' + i), _exit(0);
        for (int i = 0; i < WRITERS; i++) CHECK(status_of(writers[i]) == 0);
        CHECK(length_of(file) == WRITERS * RECORDS * RECORD);
        for (off_t at = 0; at < length_of(file); at += RECORD)
            CHECK(pread(file, record, RECORD, at) == RECORD && record[0] && !memcmp(record, record + 1, RECORD - 1));
        CHECK(close(file) == 0);
    }
}

static void failed_writes_leave_no_gap(void) {
    int file = create("empty"), source = create("source");
    CHECK(pwrite(file, map_file(-1, PAGE, PROT_NONE, ANONYMOUS), 1, 20 * MIB) == -1 && errno == EFAULT);
    CHECK(copy_file_range(source, NULL, file, &(off_t){20 * MIB}, 1, 0) == 0 && length_of(file) == 0);
}

static ino_t number_of(int file) {
    struct stat status;
    CHECK(fstat(file, &status) == 0);
    return status.st_ino;
}

static void numbers_last(void) {
    int first = create("log");
    ino_t number = number_of(first);
    struct stat status;
    CHECK(mkdir("old", 0777) == 0 && rename("log", "old/log") == 0 && number_of(first) == number);
    CHECK(stat("old/log", &status) == 0 && status.st_ino == number);
    int second = create("log");
    CHECK(number_of(second) != number && unlink("log") == 0);
    int third = create("log");
    CHECK(number_of(third) != number && number_of(third) != number_of(second));
    ino_t last = number_of(third);
    CHECK(close(first) == 0 && close(second) == 0 && close(third) == 0 && rename("log", "closed") == 0);
    CHECK(stat("closed", &status) == 0 && status.st_ino == last && stat("old/log", &status) == 0 && status.st_ino == number);
}

static void copies_are_cut(void) {
    int file = create("mapped");
    fill_file(file, 0, 8, SOFT, 1);
    char *view = map_file(file, 8 * PAGE, READ_WRITE, MAP_PRIVATE);
    fill_pages(view, 8 * PAGE, NOISE, 2);
    CHECK(madvise(view + 6 * PAGE, 2 * PAGE, MADV_PAGEOUT) == 0 && IN_CHILD(CHECK(ftruncate(file, 2 * PAGE) == 0)) == 0);
    CHECK(status_after_load(view + 3 * PAGE) == 128 + SIGBUS && status_after_load(view + 7 * PAGE) == 128 + SIGBUS);
    CHECK(ftruncate(file, 8 * PAGE) == 0 && is_zero(view + 2 * PAGE, 6 * PAGE));
    check_pages(view, 2 * PAGE, NOISE, 2);
}

static int lock_range(int file, int command, short kind, off_t start, off_t len) {
    return fcntl(file, command, &(struct flock){.l_type = kind, .l_start = start, .l_len = len});
}

static void locks_merge(void) {
    int file = create("locked");
    for (int byte = 0; byte < 5000; byte++) CHECK(lock_range(file, F_SETLK, F_WRLCK, byte, 1) == 0);
    struct flock found = {.l_type = F_RDLCK, .l_start = 77, .l_len = 1};
    CHECK(IN_CHILD(CHECK(fcntl(file, F_GETLK, &found) == 0 && found.l_start == 0 && found.l_len == 5000)) == 0);
}

static void locks_do_not_deadlock(void) {
    int file = create("locked");
    alarm(10);
    CHECK(flock(file, LOCK_SH) == 0 && lock_range(file, F_SETLK, F_WRLCK, 0, 1) == 0);
    struct turns turns = fork_in_turns();
    if (turns.child == 0) {
        int own = open("locked", O_RDWR);
        CHECK(flock(own, LOCK_SH) == 0 && lock_range(own, F_SETLK, F_WRLCK, 1, 1) == 0 && write(turns.to_other, "", 1) == 1);
        CHECK(flock(own, LOCK_EX) == 0 && flock(own, LOCK_UN) == 0);
        _exit(lock_range(own, F_SETLKW, F_WRLCK, 0, 1) == 0 ? 0 : errno);
    }
    pass_turn(turns);
    CHECK(flock(file, LOCK_EX) == 0 && flock(file, LOCK_UN) == 0);
    int own = lock_range(file, F_SETLKW, F_WRLCK, 1, 1) == 0 ? 0 : errno;
    CHECK(lock_range(file, F_SETLK, F_UNLCK, 0, 0) == 0 && own + status_of(turns.child) == EDEADLK);
}

static uint64_t requests_for(int count) {
    int files[] = {create("one"), create("two")};
    sync();
    uint64_t before = counter("file_writes");
    for (size_t page = 0; page < 1024; page++) fill_file(files[page % count], page / count, 1, SOFT, page);
    CHECK(close(files[0]) == 0 && close(files[1]) == 0);
    return counter("file_writes") - before;
}

static void two_files_cost_as_one(void) {
    uint64_t one = requests_for(1);
    CHECK(requests_for(2) < 3 * one);
}

static void seals_hold(void) {
    int file = memfd_create("sealed", MFD_ALLOW_SEALING), plain = memfd_create("plain", 0);
    CHECK(fcntl(plain, F_ADD_SEALS, F_SEAL_GROW) == -1 && errno == EPERM && ftruncate(file, PAGE) == 0);
    char *view = map_shared(file, PAGE);
    CHECK(fcntl(file, F_ADD_SEALS, F_SEAL_WRITE) == -1 && errno == EBUSY && munmap(view, PAGE) == 0);
    int all = F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK;
    CHECK(fcntl(file, F_ADD_SEALS, all) == 0 && fcntl(file, F_GET_SEALS) == all);
    CHECK(write(file, "x", 1) == -1 && errno == EPERM && ftruncate(file, 0) == -1 && ftruncate(file, 2 * PAGE) == -1);
    CHECK(mmap(NULL, PAGE, READ_WRITE, MAP_SHARED, file, 0) == MAP_FAILED && errno == EPERM);
}

/* Changes every other page of a cached file, which is the most work for a card, and then a second file. */
static void scatter(void) {
    enum { PAGES = 2500 };
    int data = open("/tmp/scattered", O_RDWR), log = create("/tmp/line");
    for (size_t page = 0; page < 2 * PAGES; page++) CHECK(read(data, record, PAGE) == PAGE);
    for (size_t page = 0; page < PAGES; page++) CHECK(pwrite(data, "x", 1, 2 * page * PAGE) == 1);
    CHECK(write(log, "line\n", 5) == 5);
    usleep(5500 * 1000);
    puts("paused"), pause();
}

CASES(CASE(failed_writes_leave_no_gap),
      CASE(writes_are_whole), CASE(numbers_last), CASE(copies_are_cut), CASE(locks_merge), CASE(locks_do_not_deadlock),
      CASE(two_files_cost_as_one), CASE(seals_hold), CASE(scatter))
