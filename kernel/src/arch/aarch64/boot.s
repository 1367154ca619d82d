// From the firmware's jump to the first Rust code, for the first core and later for the others.
//
// On entry the MMU and caches are off, the core is at EL2 or EL1, and x0 points to a device tree or
// ATAGs. Until the MMU is on, all memory is Device memory, where an unaligned or exclusive access
// faults. Compiled code may make such accesses, so none runs here; and SCTLR.A is set meanwhile so
// that an emulator objects to an unaligned access as a board would. The values are in boot.rs.

.equ TEXT_OFFSET, 0x80000

// The physical address of a symbol, while the MMU is off.
.macro address_of register, symbol
    adrp    \register, \symbol
    add     \register, \register, :lo12:\symbol
.endm

// Maps the pages from x2 up to x3 through the entries at x1, and advances x1 and x2.
.macro map_pages flags
    ldr     x4, =\flags
1:  orr     x5, x2, x4
    str     x5, [x1], #8
    add     x2, x2, #4096
    cmp     x2, x3
    b.lo    1b
.endm

.section .text.boot, "ax"
.global __image_start
__image_start:
    // The arm64 Image header (Linux, Documentation/arch/arm64/booting.rst).
    b       .Lenter
    .word   0
    .quad   TEXT_OFFSET
    .quad   __image_bytes
    .quad   2                               // Little-endian, 4 KiB pages, near the start of RAM.
    .quad   0, 0, 0
    .ascii  "ARM\x64"
    .word   0

// The other cores come here. Until their MMU is on they read nothing but this code, so the first
// core need not clean anything from its cache for them.
.global __other_core_entry
__other_core_entry:
    mov     x23, #1
    b       1f
.Lenter:
    mov     x23, xzr                        // Zero for the first core, which builds the tables.
1:  msr     daifset, #0xF
    mov     x19, x0
    ldr     x1, ={SCTLR_EARLY}
    msr     sctlr_el1, x1
    isb
    mrs     x0, CurrentEL
    lsr     x22, x0, #2
    cmp     x22, #2
    b.ne    .Lat_el1

    mov     x0, #{HCR}                      // EL1 is AArch64, and nothing traps to EL2.
    msr     hcr_el2, x0
    mov     x0, #{CPTR}
    msr     cptr_el2, x0
    msr     hstr_el2, xzr
    msr     vttbr_el2, xzr
    mov     x0, #{CNTHCTL}                  // EL1 may use the counter and the timers.
    msr     cnthctl_el2, x0
    msr     cntvoff_el2, xzr
    mrs     x0, midr_el1
    msr     vpidr_el2, x0
    mrs     x0, mpidr_el1
    msr     vmpidr_el2, x0
    mov     x0, #{SPSR}                     // EL1 on its own stack, with everything masked.
    msr     spsr_el2, x0
    adr     x0, .Lat_el1
    msr     elr_el2, x0
    eret

.Lat_el1:
    address_of x21, {tables}
    cbnz    x23, .Lhave_tables

    // Clear the bss, which holds the tables. Drop any stale cache line over it too, or that would
    // hide these stores once the caches are on.
    address_of x0, __bss_start
    address_of x1, __image_end
1:  dc      ivac, x0
    stp     xzr, xzr, [x0], #16
    cmp     x0, x1
    b.lo    1b

    adr     x20, __image_start
    sub     x20, x20, #TEXT_OFFSET          // The start of RAM, a multiple of 2 MiB.

    // The first 2 MiB of the RAM window, page by page: nothing is both writable and executable.
    add     x1, x21, #{FIRST_BLOCK}
    mov     x2, x20
    adr     x3, __image_start
    map_pages {DATA_PAGE}
    address_of x3, __rodata_start
    map_pages {CODE_PAGE}
    address_of x3, __data_start
    map_pages {CONSTANT_PAGE}
    address_of x3, __boot_stack_guard
    map_pages {DATA_PAGE}
    add     x1, x1, #8                      // The guard page stays unmapped.
    add     x2, x2, #4096
    add     x3, x20, #0x200000
    map_pages {DATA_PAGE}

    add     x0, x21, #{FIRST_BLOCK}
    add     x1, x21, #{FIRST_GIB}
    add     x2, x21, #{ROOT}
    orr     x0, x0, #{TABLE}
    str     x0, [x1]
    orr     x1, x1, #{TABLE}
    str     x1, [x2]

    // The same 2 MiB at their physical address, for the instructions that follow the switch.
    add     x1, x21, #{IDENTITY_GIB}
    add     x2, x21, #{IDENTITY_ROOT}
    ldr     x0, ={CODE_BLOCK}
    orr     x0, x0, x20
    ubfx    x3, x20, #21, #9
    str     x0, [x1, x3, lsl #3]
    orr     x1, x1, #{TABLE}
    ubfx    x3, x20, #30, #9
    str     x1, [x2, x3, lsl #3]

.Lhave_tables:
    add     x0, x21, #{ROOT}
    msr     ttbr1_el1, x0
    add     x0, x21, #{IDENTITY_ROOT}
    msr     ttbr0_el1, x0
    ldr     x0, ={MAIR}
    msr     mair_el1, x0
    ldr     x0, ={TCR}
    msr     tcr_el1, x0
    mov     x0, #{CPACR}                    // Floating point does not trap.
    msr     cpacr_el1, x0
    mov     x0, #{CNTKCTL}                  // EL0 may read the virtual counter.
    msr     cntkctl_el1, x0
    msr     mdscr_el1, xzr
    msr     tpidrro_el0, xzr
    msr     cntv_ctl_el0, xzr               // The timer's state after a reset is unknown.
    ldr     x0, =exception_vectors
    msr     vbar_el1, x0

    // The tables reach memory, and old translations and instructions go, before the MMU starts.
    dsb     sy
    tlbi    vmalle1
    ic      iallu
    dsb     sy
    isb
    ldr     x0, ={SCTLR_RUNNING}
    msr     sctlr_el1, x0
    isb

.global __mmu_on
__mmu_on:
    msr     spsel, #1
    ldr     x0, =__boot_stack_top
    ldr     x2, =kernel_start
    cbz     x23, 1f
    mrs     x0, mpidr_el1
    and     x0, x0, #{MAX_CORES} - 1
    ldr     x1, ={stacks}
    ldr     x0, [x1, x0, lsl #3]
    ldr     x2, =core_start
1:  mov     sp, x0
    msr     tpidr_el1, x0                   // For a fatal exception: see trap.s.
    mov     x29, xzr
    mov     x30, xzr
    mov     x0, x19
    mov     x1, x22
    br      x2
.ltorg
