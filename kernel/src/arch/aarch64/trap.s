// The exception vectors. The frame that they build is `Registers` in trap.rs.

.macro save_registers
    stp     x0, x1, [sp, #-{FRAME_BYTES}]!
    stp     x2, x3, [sp, #16 * 1]
    stp     x4, x5, [sp, #16 * 2]
    stp     x6, x7, [sp, #16 * 3]
    stp     x8, x9, [sp, #16 * 4]
    stp     x10, x11, [sp, #16 * 5]
    stp     x12, x13, [sp, #16 * 6]
    stp     x14, x15, [sp, #16 * 7]
    stp     x16, x17, [sp, #16 * 8]
    stp     x18, x19, [sp, #16 * 9]
    stp     x20, x21, [sp, #16 * 10]
    stp     x22, x23, [sp, #16 * 11]
    stp     x24, x25, [sp, #16 * 12]
    stp     x26, x27, [sp, #16 * 13]
    stp     x28, x29, [sp, #16 * 14]
    mrs     x0, sp_el0
    mrs     x1, elr_el1
    mrs     x2, spsr_el1
    stp     x30, x0, [sp, #16 * 15]
    stp     x1, x2, [sp, #16 * 16]
    mov     x0, sp
.endm

.macro from_program handler
.balign 128
    save_registers
    bl      \handler
    b       return_to_program
.endm

.macro fatal
.balign 128
    b       .Lfatal
.endm

.section .text.vectors, "ax"
.balign 2048
.global exception_vectors
exception_vectors:
    // From the kernel, which neither faults nor takes interrupts.
    .rept 8
    fatal
    .endr
    // From a program: synchronous, IRQ, FIQ, SError.
    from_program on_exception
    from_program on_interrupt
    fatal
    fatal
    // From AArch32, which no program can enter.
    .rept 4
    fatal
    .endr

.global return_to_program
return_to_program:
    ldp     x1, x2, [sp, #16 * 16]
    ldp     x30, x0, [sp, #16 * 15]
    msr     sp_el0, x0
    msr     elr_el1, x1
    msr     spsr_el1, x2
    ldp     x28, x29, [sp, #16 * 14]
    ldp     x26, x27, [sp, #16 * 13]
    ldp     x24, x25, [sp, #16 * 12]
    ldp     x22, x23, [sp, #16 * 11]
    ldp     x20, x21, [sp, #16 * 10]
    ldp     x18, x19, [sp, #16 * 9]
    ldp     x16, x17, [sp, #16 * 8]
    ldp     x14, x15, [sp, #16 * 7]
    ldp     x12, x13, [sp, #16 * 6]
    ldp     x10, x11, [sp, #16 * 5]
    ldp     x8, x9, [sp, #16 * 4]
    ldp     x6, x7, [sp, #16 * 3]
    ldp     x4, x5, [sp, #16 * 2]
    ldp     x2, x3, [sp, #16 * 1]
    ldp     x0, x1, [sp], #{FRAME_BYTES}
    eret

// x0: a `Registers` to fill with the caller's.
.global capture_registers
capture_registers:
    save_registers
    mov     x1, sp
    ldr     x0, [sp]
    add     x2, sp, #{FRAME_BYTES}
    mrs     x3, nzcv
    stp     x30, x2, [sp, #16 * 15]
    stp     x30, x3, [sp, #16 * 16]
    mov     x2, #{FRAME_BYTES}
    bl      memcpy
    ldr     x30, [sp, #16 * 15]
    add     sp, sp, #{FRAME_BYTES}
    ret

// The stack may be what failed, so move to the top of the core's own, which boot.s left in
// TPIDR_EL1. Nothing will run again, so the programs' registers are free: the old stack pointer goes
// into SP_EL0, where `save_registers` looks for it.
.Lfatal:
    msr     tpidrro_el0, x0
    mov     x0, sp
    msr     sp_el0, x0
    mrs     x0, tpidr_el1
    mov     sp, x0
    mrs     x0, tpidrro_el0
    save_registers
    b       on_fatal
