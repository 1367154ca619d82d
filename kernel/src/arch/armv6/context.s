// Context switches. The frame is `Saved` in context.rs, and its floating-point part is `FpState`.
//
// After the VFP11 has given up on one of a program's instructions, the next one traps, whoever's
// it is. So FPEXC is made plain while the kernel moves the registers.

.fpu vfpv2
.section .text.context, "ax"
.balign 4

// r0: an `FpState` to fill. Changes only r0, r2 and r3.
.global save_fp_state
.type save_fp_state, %function
save_fp_state:
    vmrs    r3, fpexc
    mov     r2, #{FPEXC_ENABLED}
    vmsr    fpexc, r2
    vstmia  r0!, {{d0-d15}}
    vmrs    r2, fpscr
    stm     r0, {{r2, r3}}
    vmsr    fpexc, r3
    bx      lr

// r0: an `FpState` to take on.
.global load_fp_state
.type load_fp_state, %function
load_fp_state:
    mov     r2, #{FPEXC_ENABLED}
    vmsr    fpexc, r2
    vldmia  r0!, {{d0-d15}}
    ldm     r0, {{r2, r3}}
    vmsr    fpscr, r2
    vmsr    fpexc, r3
    bx      lr

// r0: where to leave this stack's pointer, r1: the stack pointer to resume.
.global switch_stacks
.type switch_stacks, %function
switch_stacks:
    mrc     p15, 0, r2, c13, c0, 2
    mrc     p15, 0, r3, c13, c0, 3
    push    {{r2-r12, lr}}
    sub     sp, sp, #{FP_BYTES}
    str     sp, [r0]
    mov     r0, sp
    bl      save_fp_state

    mov     sp, r1
    mov     r0, sp
    bl      load_fp_state
    add     sp, sp, #{FP_BYTES}
    pop     {{r2-r12, lr}}
    mcr     p15, 0, r2, c13, c0, 2
    mcr     p15, 0, r3, c13, c0, 3
    bx      lr

// Where a new thread's first switch returns to. r4: its `Entry`, r5: that function's argument.
.global first_resume
.type first_resume, %function
first_resume:
    mov     r0, sp
    mov     r1, r5
    blx     r4
    bl      on_first_return
    b       return_to_program

// Calls r1 with r0, on the stack whose top is r2, or on this one if that is zero.
.global call_on_stack
.type call_on_stack, %function
call_on_stack:
    push    {{r11, lr}}
    mov     r11, sp
    cmp     r2, #0
    movne   sp, r2
    blx     r1
    mov     sp, r11
    pop     {{r11, pc}}
