// Context switches. The frame is `Saved` in context.rs, and its floating-point part is `FpState`.

.arch_extension fp
.arch_extension simd
.section .text.context, "ax"

// x0: an `FpState` to fill. Changes only x0, x9 and x10.
.global save_fp_state
save_fp_state:
    mrs     x9, fpsr
    mrs     x10, fpcr
    stp     w9, w10, [x0], #8
    st1     {{v0.16b-v3.16b}}, [x0], #64
    st1     {{v4.16b-v7.16b}}, [x0], #64
    st1     {{v8.16b-v11.16b}}, [x0], #64
    st1     {{v12.16b-v15.16b}}, [x0], #64
    st1     {{v16.16b-v19.16b}}, [x0], #64
    st1     {{v20.16b-v23.16b}}, [x0], #64
    st1     {{v24.16b-v27.16b}}, [x0], #64
    st1     {{v28.16b-v31.16b}}, [x0]
    ret

// x0: an `FpState` to take on.
.global load_fp_state
load_fp_state:
    ldp     w9, w10, [x0], #8
    msr     fpsr, x9
    msr     fpcr, x10
    ld1     {{v0.16b-v3.16b}}, [x0], #64
    ld1     {{v4.16b-v7.16b}}, [x0], #64
    ld1     {{v8.16b-v11.16b}}, [x0], #64
    ld1     {{v12.16b-v15.16b}}, [x0], #64
    ld1     {{v16.16b-v19.16b}}, [x0], #64
    ld1     {{v20.16b-v23.16b}}, [x0], #64
    ld1     {{v24.16b-v27.16b}}, [x0], #64
    ld1     {{v28.16b-v31.16b}}, [x0]
    ret

// x0: where to leave this stack's pointer, x1: the stack pointer to resume.
.global switch_stacks
switch_stacks:
    dsb     ish                             // A program's cache maintenance ends before it changes cores.
    sub     sp, sp, #{SAVED_BYTES}
    mov     x9, sp
    str     x9, [x0]
    stp     x19, x20, [sp, #16 * 0]
    stp     x21, x22, [sp, #16 * 1]
    stp     x23, x24, [sp, #16 * 2]
    stp     x25, x26, [sp, #16 * 3]
    stp     x27, x28, [sp, #16 * 4]
    stp     x29, x30, [sp, #16 * 5]
    mrs     x9, tpidr_el0
    str     x9, [sp, #{THREAD_POINTER}]
    add     x0, sp, #{FP_STATE}
    bl      save_fp_state

    mov     sp, x1
    add     x0, sp, #{FP_STATE}
    bl      load_fp_state
    ldr     x9, [sp, #{THREAD_POINTER}]
    msr     tpidr_el0, x9
    ldp     x19, x20, [sp, #16 * 0]
    ldp     x21, x22, [sp, #16 * 1]
    ldp     x23, x24, [sp, #16 * 2]
    ldp     x25, x26, [sp, #16 * 3]
    ldp     x27, x28, [sp, #16 * 4]
    ldp     x29, x30, [sp, #16 * 5]
    add     sp, sp, #{SAVED_BYTES}
    ret

// Where a new thread's first switch returns to. x19: its `Entry`, x20: that function's argument.
.global first_resume
first_resume:
    mov     x0, sp
    mov     x1, x20
    blr     x19
    bl      on_first_return
    b       return_to_program

// Calls x1 with x0, on the stack whose top is x2, or on this one if that is zero.
.global call_on_stack
call_on_stack:
    stp     x29, x30, [sp, #-16]!
    mov     x29, sp
    cbz     x2, 1f
    mov     sp, x2
1:  blr     x1
    mov     sp, x29
    ldp     x29, x30, [sp], #16
    ret
