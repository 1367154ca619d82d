/* All that the programs for every board must know about its processor. */

#if defined(__aarch64__)

#define KERNEL_ADDRESS 0xffffff8000200000
/* A program's addresses have this many bits. */
#define ADDRESS_BITS 39
/* The size of a huge mapping that fits, and an address that nothing else takes. */
#define HUGE_BYTES (200ul << 30)
#define FREE_ADDRESS (8ul << 30)
#define SYS_MMAP SYS_mmap
#define SYS_FSTAT SYS_fstat
/* Most calls have lower numbers. */
#define USUAL_CALLS 294

/* The two instructions of a function that returns a number below 256. */
#define RETURNING(number) {0x52800000 | (number) << 5, 0xd65f03c0}
#define SPOIL_FLOATING_POINT() \
    __asm__ volatile("movi v0.2d, #-1; movi v1.2d, #-1; movi v8.2d, #-1; movi v31.2d, #-1" ::: "v0", "v1", "v8", "v31")
#define STORE_AT_0x18() __asm__ volatile("mov x0, #0x18; str x0, [x0]" ::: "x0")
#define PUSH_WITH_STACK_AT_0x1000() __asm__ volatile("mov x9, #4096; mov sp, x9; str x9, [sp, #-16]" ::: "x9")
#define SET_PAGE_TABLES() __asm__ volatile("msr ttbr0_el1, xzr")
#define ASK_QEMU_TO_EXIT() __asm__ volatile("mov x0, #0x18; hlt #0xf000" ::: "x0")

/* Clears register 9, runs an undefined instruction, and gives what the register then holds. */
#define REGISTER_9_AFTER_UNDEFINED(result) __asm__ volatile("mov x9, #0; udf #0; mov %0, x9" : "=r"(result) : : "x9")
/* Loads a word exclusively, sets `*flag` to 1, waits until it is 2, and gives whether an exclusive store then fails. */
#define LOSES_EXCLUSIVE_ACCESS(result, word, flag)                                                  \
    __asm__ volatile("ldxr w9, [%1]; mov w9, #1; str w9, [%2]; 1: ldr w9, [%2]; cmp w9, #2; b.ne 1b; stxr %w0, w9, [%1]" \
                     : "=&r"(result) : "r"(word), "r"(flag) : "x9", "cc", "memory")
#define SAVED_REGISTER_9 regs[9]
#define SAVED_PC pc

#else

#define KERNEL_ADDRESS 0x80200000
#define ADDRESS_BITS 31
#define HUGE_BYTES (1536ul << 20)
#define FREE_ADDRESS 0x50000000
#define SYS_MMAP SYS_mmap2
#define SYS_FSTAT SYS_fstat64
#define USUAL_CALLS 424

#define RETURNING(number) {0xe3a00000 | (number), 0xe12fff1e}
#define SPOIL_FLOATING_POINT() \
    __asm__ volatile(".irp n, 0,1,6,7,8,15\n vmov d\\n, %0, %0\n .endr" : : "r"(-1) : "d0", "d1", "d6", "d7", "d8", "d15")
#define STORE_AT_0x18() __asm__ volatile("mov r0, #0x18; str r0, [r0]" ::: "r0")
#define PUSH_WITH_STACK_AT_0x1000() __asm__ volatile("mov sp, #4096; str r0, [sp, #-16]")
#define SET_PAGE_TABLES() __asm__ volatile("mcr p15, 0, r0, c2, c0, 0")
/* There are two ways to ask. To a kernel, the first is a call of getpid, and the second, `hlt`, is undefined. */
#define ASK_QEMU_TO_EXIT() \
    __asm__ volatile("mov r0, #0x18; mov r7, #20; svc 0x123456; mov r0, #0x18; .inst 0xe10f0070" ::: "r0", "r7")

#define REGISTER_9_AFTER_UNDEFINED(result) __asm__ volatile("mov r9, #0; udf #0; mov %0, r9" : "=r"(result) : : "r9")
#define LOSES_EXCLUSIVE_ACCESS(result, word, flag)                                                  \
    __asm__ volatile("ldrex r3, [%1]; mov r3, #1; str r3, [%2]; 1: ldr r3, [%2]; cmp r3, #2; bne 1b; strex %0, r3, [%1]" \
                     : "=&r"(result) : "r"(word), "r"(flag) : "r3", "cc", "memory")
#define SAVED_REGISTER_9 arm_r9
#define SAVED_PC arm_pc

#endif
