/* For virtio, xen and muen. The file is laid out like memory, because a Multiboot loader copies it in one piece. */
ENTRY(_start)
EXTERN(manifest_note)

PHDRS {
    text PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
    tls PT_TLS FLAGS(4);
    abi PT_NOTE;
    manifest PT_NOTE;
    xen PT_NOTE;
}

SECTIONS {
    . = image_start;
    .text : { *(.multiboot) *(.text .text.*) } :text
    .note.abi : { *(.note.abi) } :text :abi
    .note.manifest : { *(.note.manifest) } :text :manifest
    .note.xen : { *(.note.xen) . += 12; } :text :xen
    .rodata : { *(.rodata .rodata.*) } :text
    .eh_frame : { *(.eh_frame) } :text

    . = ALIGN(0x1000);
    .tdata : { tls_start = .; *(.tdata .tdata.* .tbss .tbss.*) . = ALIGN(16); tls_end = .; } :data :tls
    .data : { *(.data .data.* .got) QUAD(0) data_end = .; } :data
    .bss : { *(.bss .bss.*) . = ALIGN(0x1000); image_end = .; } :data

    /DISCARD/ : { *(.comment .note.GNU-stack) }
}
