ENTRY(_start)
EXTERN(manifest_note tender_note)

PHDRS {
    text PT_LOAD FLAGS(5);
    rodata PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
    tdata PT_LOAD FLAGS(4);
    tls PT_TLS FLAGS(4);
    abi PT_NOTE;
    manifest PT_NOTE;
    tender PT_NOTE;
}

/* Each segment starts on a new page, at the offset where the last one ended, so that the file needs no padding. */
SECTIONS {
    . = 0x100000 + SIZEOF_HEADERS;
    .text : { *(.text .text.*) } :text

    . += 0x1000;
    .note.abi : { *(.note.abi) } :rodata :abi
    .note.manifest : { *(.note.manifest) } :rodata :manifest
    .note.tender : { *(.note.tender) } :rodata :tender
    .rodata : { *(.rodata .rodata.*) } :rodata
    .eh_frame : { *(.eh_frame) } :rodata

    . += 0x1000;
    /* Solo5's tenders skip a segment that has no bytes in the file. */
    .data : { *(.data .data.* .got) QUAD(0) } :data
    .bss : { *(.bss .bss.*) } :data

    /* As in Solo5's images, the initial values of thread-local variables are read-only, and lie above .data. */
    . += 0x1000;
    .tdata : ALIGN(16) { tls_start = .; *(.tdata .tdata.* .tbss .tbss.*) . = ALIGN(16); tls_end = .; } :tdata :tls

    /DISCARD/ : { *(.comment .note.GNU-stack) }
}
