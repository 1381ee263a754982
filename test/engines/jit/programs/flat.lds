/* Code and constants at CODE, and zeroed variables where writable memory starts. */
SECTIONS {
    .text 0x100000 : { *(.text .text.* .rodata .rodata.*) }
    .bss 0x600000 (NOLOAD) : { *(.bss .bss.* COMMON) }
    /DISCARD/ : { *(.eh_frame .note.* .comment) }
}
ENTRY(start)
start = 0x100000;
