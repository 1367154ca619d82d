@ The three loops of `portable.rs`, which says what they do, for ARMv6. They move four words in one
@ instruction, and go straight to the words that differ by counting leading zeros.

    .equ SCATTER, 0x9e3779b1
    .equ MOVE, 0xdb
    .equ MOVE_DISTANCE, 150
    .equ DIFFERENCE, 0x80
    .equ SMALL, 0xa0
    .equ LITERAL, 0xbf
    .equ NEAR, 0xc0
    .equ SMALL_NUMBERS, 0x1f00

@ `Seen` is one table of words, in which a recent word or difference is at the number of its token.
    .equ FIRST_NEAR, 160
    .equ SEEN_ZEROS, 4 * 176
@ `Shapes` has its zeros after its table too.
    .equ SHAPES_ZEROS, 512

.macro entry_point name
    .section .text.\name, "ax"
    .global \name
    .type \name, %function
    .balign 4
\name:
.endm

@ ---- r0: the page, r1: the gaps, r2: a zeroed `Shapes` ----
@ r3: SCATTER, r4: the shape, r5: the pairs so far, r6: the gap in use

@ Adds a pair of words to the shape, and scatters that.
.macro shape scattered, first, second
    clz \first, \first
    clz \second, \second
    add r4, \first, r4, lsl #4
    add r4, \second, r4, lsl #4
    mul \scattered, r4, r3
.endm

@ Adds to lr the distance between the block before r0 and the source at `gap`.
.macro distance gap
    sub r0, r0, #32
    sub r3, r0, \gap, lsl #3
    sub r7, r5, \gap
    cmp r7, #8
    subge r3, r3, #32
    addlt r3, r2, #SHAPES_ZEROS
  .rept 2
    ldm r0!, {r7-r9}
    ldm r3!, {r10-r12}
    usada8 lr, r7, r10, lr
    usada8 lr, r8, r11, lr
    usada8 lr, r9, r12, lr
  .endr
    ldm r0!, {r7-r8}
    ldm r3, {r10-r11}
    usada8 lr, r7, r10, lr
    usada8 lr, r8, r11, lr
.endm

entry_point narrow_choose_sources
    push {r3-r11, lr}
    mov r4, #0
    mov r5, #0
    mov r6, #0
    ldr r3, =SCATTER
.Lchoose_block:
    ldm r0!, {r7-r10}
    shape r11, r7, r8
    shape lr, r9, r10
    ldm r0!, {r7-r10}
    shape r7, r7, r8
    shape r9, r9, r10
    ldrb r12, [r2, r9, lsr #23]
    sub r12, r5, r12
    and r12, r12, #0xff
  .irp scattered, r11, lr, r7, r9
    add r5, r5, #1
    strb r5, [r2, \scattered, lsr #23]
  .endr
    cmp r12, r6
    beq .Lchosen
    strb r12, [r1]
    mov lr, #0
    distance r6
    cmp lr, #MOVE_DISTANCE
    bls .Lcompared
    @ The sum goes below zero only if the other source is closer by enough.
    rsb lr, lr, #MOVE_DISTANCE
    ldrb r12, [r1]
    distance r12
    cmp lr, #0
    ldrblt r6, [r1]
.Lcompared:
    ldr r3, =SCATTER
.Lchosen:
    strb r6, [r1], #1
    cmp r5, #512
    bne .Lchoose_block
    pop {r3-r11, pc}
    .ltorg

@ ---- r0: the record, r1: the page, r2: a zeroed `Seen`, r3: the gaps, with a zero before them,
@ and on the stack the address after which to stop. It gives the end of the record. ----
@ r4: the bits, r5: the next gap, lr: the source

.macro compare_four first_bit
    ldm r1!, {r3, r6-r8}
    ldm lr!, {r9-r12}
    cmp r3, r9
    orrne r4, r4, #\first_bit
    cmp r6, r10
    orrne r4, r4, #\first_bit >> 1
    cmp r7, r11
    orrne r4, r4, #\first_bit >> 2
    cmp r8, r12
    orrne r4, r4, #\first_bit >> 3
.endm

@ Clears the bit of the word that has been done, and goes on with the next.
.macro next_word top, token, block
    bics r4, r4, \top, lsr r8
    bne \token
    b \block
.endm

entry_point narrow_encode_blocks
    ldr r12, [sp]
    push {r1, r4-r12, lr}
    mov r5, r3
    mov r7, r1
.Lencode_block:
    ldrb r9, [r5, #-1]
    ldrb r8, [r5], #1
    cmp r8, r9
    beq .Lsame_gap
    mov r9, #MOVE
    strb r9, [r0], #1
    strb r8, [r0], #1
.Lsame_gap:
    sub lr, r1, r8, lsl #3
    sub lr, lr, #32
    cmp lr, r7
    addlo lr, r2, #SEEN_ZEROS
    mov r4, #0
    compare_four 0x80
    compare_four 0x08
    strb r4, [r0], #1
    cmp r4, #0
    beq .Lencoded_block
    cmp r4, #MOVE
    beq .Lescape
.Lencode_words:
    @ A bit of the lowest byte has 24 to 31 leading zeros, and both pointers are past their blocks.
    sub r6, r1, #128
    sub lr, lr, #128
    ldr r3, =SCATTER
    mov r7, #1 << 31
.Lencode_word:
    clz r8, r4
    ldr r9, [r6, r8, lsl #2]
    mul r10, r9, r3
    lsr r10, r10, #25
    ldr r11, [r2, r10, lsl #2]
    cmp r11, r9
    bne .Lnot_recent
.Lone_byte:
    strb r10, [r0], #1
    bics r4, r4, r7, lsr r8
    bne .Lencode_word
.Lencoded_block:
    ldr r7, [sp]
    ldr r9, [sp, #36]
    sub r8, r1, r7
    cmp r8, #4096 - 32
    cmpls r0, r9
    bls .Lencode_block
    pop {r1, r4-r12, pc}

.Lnot_recent:
    str r9, [r2, r10, lsl #2]
    ldr r11, [lr, r8, lsl #2]
    sub r11, r9, r11
    mul r10, r11, r3
    orr r10, r7, r10, lsr #3
    lsr r10, r10, #24
    ldr r12, [r2, r10, lsl #2]
    cmp r12, r11
    beq .Lone_byte
    str r11, [r2, r10, lsl #2]
    add r11, r11, #SMALL_NUMBERS / 2
    cmp r11, #SMALL_NUMBERS
    bhs .Lnot_small
    add r11, r11, #SMALL << 8
    rev16 r11, r11
    strh r11, [r0], #2
    next_word r7, .Lencode_word, .Lencoded_block
.Lnot_small:
    lsr r11, r9, #18
    mul r10, r11, r3
    lsr r10, r10, #28
    add r10, r10, #FIRST_NEAR
    ldr r12, [r2, r10, lsl #2]
    cmp r12, r11
    bne .Lnot_near
    lsl r11, r9, #14
    lsl r10, r10, #2
    add r10, r10, r11, lsr #30
    sub r10, r10, #4 * FIRST_NEAR - NEAR
    strb r10, [r0], #1
    strh r9, [r0], #2
    next_word r7, .Lencode_word, .Lencoded_block
.Lnot_near:
    str r11, [r2, r10, lsl #2]
    mov r10, #LITERAL
    strb r10, [r0], #1
    str r9, [r0], #4
    next_word r7, .Lencode_word, .Lencoded_block

@ These bits look like a move, so unless one came before them, they become one and are written again.
.Lescape:
    ldrb r8, [r5, #-1]
    ldrb r9, [r5, #-2]
    cmp r8, r9
    strbeq r8, [r0], #1
    strbeq r4, [r0], #1
    b .Lencode_words
    .ltorg

@ ---- r0: the record, r1: the page, r2: a zeroed `Seen`, r3: the address at which no block may
@ start. It gives the end of the record. ----
@ r3: SCATTER, r4: the bits, r5: the bytes back to the source, r7: the page, r8: the bytes so far

entry_point narrow_decode_blocks
    push {r3-r11, lr}
    mov lr, r3
    ldr r3, =SCATTER
    mov r5, #32
    mov r6, #1 << 31
    mov r7, r1
    mov r8, #0
.Ldecode_block:
    ldrb r4, [r0], #1
    cmp r4, #MOVE
    bne .Lcopy_source
    ldrb r5, [r0], #1
    ldrb r4, [r0], #1
    lsl r5, r5, #3
    add r5, r5, #32
.Lcopy_source:
    cmp r8, r5
    subhs r9, r1, r5
    addlo r9, r2, #SEEN_ZEROS
  .rept 2
    ldm r9!, {r8, r10-r12}
    stm r1!, {r8, r10-r12}
  .endr
    lsls r4, r4, #24
    beq .Ldecoded_block
    sub r12, r1, #32
.Ldecode_word:
    clz r8, r4
    ldrb r10, [r0], #1
    cmp r10, #DIFFERENCE
    bhs .Lfrom_source
    ldr r9, [r2, r10, lsl #2]
    str r9, [r12, r8, lsl #2]
    bics r4, r4, r6, lsr r8
    bne .Ldecode_word
.Ldecoded_block:
    sub r8, r1, r7
    cmp r8, #4096
    cmplo r0, lr
    blo .Ldecode_block
    @ A record that has run out before its page is damaged, which a null pointer says.
    cmp r8, #4096
    movlo r0, #0
    pop {r3-r11, pc}

.Lfrom_source:
    ldr r11, [r12, r8, lsl #2]
    cmp r10, #SMALL
    bhs .Lnew_difference
    ldr r9, [r2, r10, lsl #2]
.Ladd_source:
    add r9, r9, r11
    mul r10, r9, r3
    lsr r10, r10, #25
    str r9, [r2, r10, lsl #2]
    str r9, [r12, r8, lsl #2]
    next_word r6, .Ldecode_word, .Ldecoded_block
.Lnew_difference:
    cmp r10, #LITERAL
    bhi .Lnear
    beq .Lliteral
    ldrb r9, [r0], #1
    sub r10, r10, #SMALL
    add r9, r9, r10, lsl #8
    sub r9, r9, #SMALL_NUMBERS / 2
.Lnote_difference:
    mul r10, r9, r3
    orr r10, r6, r10, lsr #3
    lsr r10, r10, #24
    str r9, [r2, r10, lsl #2]
    b .Ladd_source
.Lnear:
    ldrh r9, [r0], #2
    orr r9, r9, r10, lsl #16
    bic r9, r9, #0xfc0000
    bic r10, r10, #3
    add r10, r2, r10
    ldr r10, [r10, #4 * FIRST_NEAR - NEAR]
    orr r9, r9, r10, lsl #18
    sub r9, r9, r11
    b .Lnote_difference
.Lliteral:
    ldr r9, [r0], #4
    lsr r11, r9, #18
    mul r10, r11, r3
    lsr r10, r10, #28
    add r10, r10, #FIRST_NEAR
    str r11, [r2, r10, lsl #2]
    ldr r11, [r12, r8, lsl #2]
    sub r9, r9, r11
    b .Lnote_difference
    .ltorg

@ The assembler may go on with other code, which has macros of its own.
  .irp name, entry_point, shape, distance, compare_four, next_word
    .purgem \name
  .endr
    .text
