ENTRY(_start)

PHDRS {
    all PT_LOAD;
    abi PT_NOTE;
    manifest PT_NOTE;
}

SECTIONS {
    . = 0x100000;
    .text : { *(.multiboot) *(.text .text.* .rodata .rodata.*) } :all
    .note.abi : { *(.note.abi) } :all :abi
    .note.manifest : { *(.note.manifest) } :all :manifest
    .data : { *(.data .data.*) data_end = .; } :all
    .bss : { *(.bss .bss.*) bss_end = .; } :all
    /DISCARD/ : { *(.comment .note.GNU-stack .eh_frame) }
}
