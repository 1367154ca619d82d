/* The memory calls. Every case but the last prints what it also prints on Linux. */

#include "guest.h"
#include "sharing.h"
#include <sys/uio.h>

static void mapping(void) {
    char *memory = map_fresh(16 * PAGE);
    fill_pages(memory, 16 * PAGE, SOFT, 0);
    crowd_out();
    SHOW(munmap(memory + 4 * PAGE, 2 * PAGE));
    SHOW(status_after_store(memory + 4 * PAGE));
    CHECK_HOLE(mprotect(memory + 3 * PAGE, 2 * PAGE, READ_WRITE));
    SHOW(mprotect(memory + 8 * PAGE, PAGE, PROT_READ));
    SHOW(status_after_store(memory + 8 * PAGE));
    SHOW(status_after_store(memory + 9 * PAGE));
    SHOW(mprotect(memory + 8 * PAGE, 2 * PAGE, PROT_NONE));
    SHOW(mprotect(memory + 8 * PAGE, 2 * PAGE, READ_WRITE));
    SHOW(mmap(memory, PAGE, READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0) == memory);
    SHOW(madvise(memory + PAGE, PAGE, MADV_DONTNEED));
    SHOW(memory[0] | memory[PAGE - 1] | memory[PAGE] | memory[2 * PAGE - 1]);
    check_pages(memory + 2 * PAGE, 2 * PAGE, SOFT, 2);
    check_pages(memory + 6 * PAGE, 10 * PAGE, SOFT, 6);
    SHOW(mmap(NULL, 0, READ_WRITE, ANONYMOUS, -1, 0));
    SHOW(mmap(NULL, PAGE, READ_WRITE, MAP_PRIVATE, 99, 0));
    SHOW(munmap(memory + 1, PAGE));
    SHOW(mprotect(memory + 1, PAGE, PROT_READ));
}

static void growing(void) {
    char *memory = map_fresh(3 * MIB), *start = sbrk(0);
    fill_pages(memory, 3 * MIB, SOFT, 0);
    SHOW(syscall(SYS_brk, -1l) == (long)start);
    SHOW(sbrk(MIB) == start);
    fill_pages(start, MIB, NOISE, 0);
    crowd_out();
    CHECK((memory = mremap(memory, 3 * MIB, 9 * MIB, MREMAP_MAYMOVE)) != MAP_FAILED);
    SHOW(memory[3 * MIB] | memory[9 * MIB - 1]);
    SHOW(mremap(memory, 9 * MIB, 2 * MIB, 0) == memory);
    char *place = map_fresh(3 * MIB) + 5 * PAGE;
    SHOW(mremap(memory, 2 * MIB, 2 * MIB, MREMAP_MAYMOVE | MREMAP_FIXED, place) == place);
    SHOW(status_after_store(memory));
    check_pages(place, 2 * MIB, SOFT, 0);
    check_pages(start, MIB, NOISE, 0);
    SHOW(sbrk(-MIB) == start + MIB);
}

/* Calls read from and write to pages of each kind that have left RAM. */
static void stored_buffers(void) {
    enum { LENGTH = 64 * PAGE };
    char *from = map_fresh(KINDS * LENGTH), *to = map_fresh(KINDS * LENGTH + PAGE);
    for (enum kind kind = 0; kind < KINDS; kind++) fill_pages(from + kind * LENGTH, LENGTH, kind, 0);
    fill_pages(to, KINDS * LENGTH + PAGE, NOISE, 1000);
    char *path = strcpy(map_fresh(2 * PAGE) + PAGE - 3, "stored");
    crowd_out();
    int file = open(path, O_RDWR | O_CREAT | O_TRUNC, 0666);
    SHOW(write(file, from, KINDS * LENGTH));
    SHOW(pread(file, to + 100, KINDS * LENGTH, 0));
    for (enum kind kind = 0; kind < KINDS; kind++) check_pages(to + 100 + kind * LENGTH, LENGTH, kind, 0);
    SHOW(unlink("stored"));
}

static void bad_pointers(void) {
    char *gone = map_fresh(PAGE), *read_only = mmap(NULL, PAGE, PROT_READ, ANONYMOUS, -1, 0);
    char *places[] = {(char *)8, gone, (char *)KERNEL_ADDRESS, (char *)-8};
    int zero = open("/dev/zero", O_RDONLY), ends[2];
    CHECK(pipe(ends) == 0 && munmap(gone, PAGE) == 0);
    for (size_t i = 0; i < COUNT(places); i++) {
        SHOW(syscall(SYS_read, zero, places[i], 16));
        SHOW(syscall(SYS_write, ends[1], places[i], 16));
        SHOW(syscall(SYS_writev, ends[1], places[i], 1));
        SHOW(syscall(SYS_openat, AT_FDCWD, places[i], O_RDONLY));
        SHOW(syscall(SYS_FSTAT, zero, places[i]));
        SHOW(syscall(SYS_uname, places[i]));
    }
    SHOW(read(zero, read_only, 16));
}

/* Code that was made at run time still runs after its pages were stored and came back. */
static void stored_code(void) {
    enum { FUNCTIONS = 64 };
    char *code = map_fresh(FUNCTIONS * PAGE);
    for (uint32_t round = 0; round < 2; round++) {
        CHECK(mprotect(code, FUNCTIONS * PAGE, READ_WRITE) == 0);
        for (uint32_t i = 0; i < FUNCTIONS; i++) {
            fill_page(code + i * PAGE, i % 2 ? SOFT : NOISE, i);
            memcpy(code + i * PAGE, (uint32_t[])RETURNING(i + round), 8);
        }
        __builtin___clear_cache(code, code + FUNCTIONS * PAGE);
        CHECK(mprotect(code, FUNCTIONS * PAGE, PROT_READ | PROT_EXEC) == 0);
        if (round) crowd_out();
        else CHECK(madvise(code, FUNCTIONS * PAGE, MADV_PAGEOUT) == 0);
        long sum = 0;
        for (size_t i = 0; i < FUNCTIONS; i++) sum = sum * 3 % 1000003 + ((int (*)(void))(code + i * PAGE))();
        SHOW(sum);
    }
}

static void fill_soft(char *page, size_t place) { fill_page(page, SOFT, place); }
static void check_soft(char *page, size_t place) { check_page(page, SOFT, place); }
static void sparse(void) { use_sparsely(0, fill_soft, check_soft); }

CASES(CASE(mapping), CASE(growing), CASE(stored_buffers), CASE(bad_pointers), CASE(stored_code), CASE(sparse))
