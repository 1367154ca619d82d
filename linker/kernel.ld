/*
 * The kernel's image, for every board. kernel/src/arch/layout.rs draws the map.
 *
 * The image runs 512 KiB above the start of RAM, wherever that is, and boot.s maps the start of
 * RAM at RAM_WINDOW, which build.rs gives. Each part starts on a page, so that it gets its own permissions.
 */
TEXT_OFFSET = 0x80000;
PAGE_BYTES = 4K;

ENTRY(__image_start)

PHDRS
{
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
}

SECTIONS
{
    . = RAM_WINDOW + TEXT_OFFSET;

    .text : {
        KEEP(*(.text.boot))
        *(.text .text.*)
    } :text

    .rodata : ALIGN(PAGE_BYTES) {
        __rodata_start = .;
        *(.rodata .rodata.*)
        *(.got .got.* .data.rel.ro .data.rel.ro.*)
    } :rodata

    .data : ALIGN(PAGE_BYTES) {
        __data_start = .;
        *(.data .data.*)
    } :data

    .bss (NOLOAD) : ALIGN(64) {
        __bss_start = .;
        *(SORT_BY_ALIGNMENT(.bss*) COMMON)
        . = ALIGN(PAGE_BYTES);
        __boot_stack_guard = .;
        . += PAGE_BYTES + 24K;
        __boot_stack_top = .;
        __image_end = .;
    } :data

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.* .comment) }
}

__image_bytes = ABSOLUTE(__image_end - __image_start);

ASSERT(__image_end <= RAM_WINDOW + 2M, "the image must end within the first 2 MiB of RAM")
