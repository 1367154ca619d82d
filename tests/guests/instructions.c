/* 32-bit code that changes, and code that faults. The first two cases print what they print on Linux. */

#include "guest.h"
#include "arm.h"
#include "sharing.h"

/* A page that is writable and executable at once, rewritten in ARM and in Thumb. */
static void changing_code(void) {
    char *page = mmap(NULL, 2 * PAGE, READ_WRITE | PROT_EXEC, ANONYMOUS, -1, 0), *code = page + PAGE - 4;
    long sum = 0;
    for (uint32_t i = 0; i < 200; i++) {
        if (i % 2) memcpy(code, (uint16_t[]){0x2000 | i /* movs r0, #i */, 0x4770 /* bx lr */}, 4);
        else memcpy(code, (uint32_t[])RETURNING(i), 8);
        if (i % 50 > 47) CHECK(madvise(page, 2 * PAGE, MADV_PAGEOUT) == 0);
        CHECK(syscall(__ARM_NR_cacheflush, code, code + 8, 0) == 0);
        sum = sum * 3 % 1000003 + ((int (*)(void))(code + i % 2))();
    }
    SHOW(sum);
}

static char *volatile fault_address;

static void report(int number, siginfo_t *info, ucontext_t *context) {
    mcontext_t *machine = &context->uc_mcontext;
    /* QEMU's codes for the other signals are not Linux's. */
    printf("signal %d, code %d, ", number, number == SIGSEGV ? info->si_code : info->si_code > 0);
    printf("at its address: %d\n", info->si_addr == (fault_address ?: (char *)machine->arm_pc));
    _exit(0);
}

#define SHOW_FAULT(instruction) \
    (puts(instruction), SHOW(IN_CHILD(({ __asm__ volatile(instruction : : "r"(fault_address) : "r2", "r3", "memory"); }), _exit(1))))
#define IN_THUMB_CODE(instruction) "add r2, pc, #1; bx r2; .thumb; " instruction "; nop; .arm"

static void report_faults(void) {
    for (int number = SIGILL; number <= SIGSEGV; number++)
        if (number != SIGKILL) handle(number, report, SA_SIGINFO);
}

static void faults(void) {
    report_faults();
    SHOW_FAULT("bkpt #1");
    SHOW_FAULT(IN_THUMB_CODE("bkpt #1"));
    SHOW_FAULT("udf #7");
    SHOW_FAULT(IN_THUMB_CODE("udf #7"));
    SHOW_FAULT(".inst 0xe712f312 @ sdiv");
    SHOW_FAULT(".inst 0xf2200110 @ NEON");
    SHOW_FAULT(".inst 0xeef00b40 @ vmov d16, d0");
    SHOW_FAULT("mrc p15, 0, r2, c1, c0, 0");
    SHOW_FAULT("mcr p15, 0, r2, c13, c0, 3");
    SHOW_FAULT("vmrs r2, fpexc");
    char *pages = map_fresh(3 * PAGE);
    CHECK(mprotect(pages, PAGE, PROT_READ) == 0 && munmap(pages + 2 * PAGE, PAGE) == 0);
    fault_address = pages + 8;
    SHOW_FAULT("strd r2, r3, [%0]");
    fault_address = pages + PAGE + 8;
    SHOW_FAULT("bx %0");
    fault_address = pages + 2 * PAGE;
    SHOW_FAULT("sub r2, %0, #4; ldm r2, {r2, r3}");

    /* Single loads and stores need no alignment, even across pages. */
    uint32_t loaded;
    CHECK(mprotect(pages, PAGE, READ_WRITE) == 0);
    __asm__ volatile("str %2, [%1]; ldr %0, [%1, #1]" : "=&r"(loaded) : "r"(pages + PAGE - 2), "r"(0x44332211) : "memory");
    printf("%x\n", loaded);
}

static void exit_if_misaligned(int number, siginfo_t *info) {
    _exit(!(number == SIGBUS && info->si_code == BUS_ADRALN && info->si_addr == fault_address));
}

/* As on Linux, the kernel carries out all but the exclusive load. */
static void misaligned(void) {
    char *page = map_fresh(2 * PAGE), *from = page + 1, *to = page + 66;
    strcpy(from, "two words, twice");
    __asm__ volatile("ldmia %0!, {r2, r3}; stmia %1!, {r2, r3}; ldrd r2, [%0], #8; strd r2, [%1]"
                     : "+r"(from), "+r"(to) : : "r2", "r3", "memory");
    CHECK(from == page + 17 && to == page + 74 && strcmp(page + 66, "two words, twice") == 0);
    CHECK(mprotect(page + PAGE, PAGE, PROT_NONE) == 0);
    CHECK(IN_CHILD(close(2), ({ __asm__ volatile("ldm %0, {r2, r3}" : : "r"(page + PAGE - 6) : "r2", "r3"); })) == 128 + SIGSEGV);
    fault_address = page + 2;
    handle(SIGBUS, exit_if_misaligned, SA_SIGINFO);
    CHECK(IN_CHILD(({ __asm__ volatile("ldrex r2, [%0]" : : "r"(fault_address) : "r2"); }), _exit(2)) == 0);
}

static void bad_flushes(void) {
    char *page = map_fresh(2 * PAGE);
    CHECK(munmap(page + PAGE, PAGE) == 0);
    /* Linux gives EFAULT for a hole. A kernel that cleans whole caches need not look for one. */
    CHECK(syscall(__ARM_NR_cacheflush, page, page + 2 * PAGE, 0) == 0 || errno == EFAULT);
    CHECK(syscall(__ARM_NR_cacheflush, page + 8, page, 0) == -1 && errno == EINVAL);
    CHECK(syscall(__ARM_NR_cacheflush, page, page + 8, 1) == -1 && errno == EINVAL);
    CHECK(syscall(__ARM_NR_cacheflush, KERNEL_ADDRESS, KERNEL_ADDRESS + PAGE, 0) == -1 && errno == EFAULT);
    CHECK(syscall(__ARM_NR_cacheflush, 0, -1, 0) == -1 && errno == EFAULT);
}

/* It is `vmov.f64 d16, #1.0`. A number makes it catch the signal and give up, as Go's runtime does. */
static void later_floating_point(void) {
    if (case_number) signal(SIGILL, _exit);
    __asm__ volatile(".inst 0xeef70b00");
}

CASES(CASE(later_floating_point), CASE(changing_code), CASE(faults), CASE(misaligned), CASE(bad_flushes))
