/* Takes a Multiboot loader's 32-bit entry into long mode, with the first 16 MiB mapped, and calls `enter`. */
#define MAGIC 0x1badb002
#define ADDRESSES_IN_HEADER 0x10000

    .section .multiboot, "ax"
header:
    .long MAGIC, ADDRESSES_IN_HEADER, -(MAGIC + ADDRESSES_IN_HEADER)
    .long header, header, data_end, bss_end, _start

    .code32
    .globl _start
_start:
    mov $stack_top, %esp
    movl $middle_table + 3, top_table
    movl $middle_table + 4096 + 3, middle_table
    .irp page, 0, 1, 2, 3, 4, 5, 6, 7
    movl $(\page << 21) + 0x83, middle_table + 4096 + 8 * \page
    .endr
    mov $top_table, %eax
    mov %eax, %cr3
    mov $0x20, %eax /* PAE */
    mov %eax, %cr4
    mov $0xc0000080, %ecx /* EFER */
    rdmsr
    or $0x100, %eax
    wrmsr
    mov $0x80000011, %eax
    mov %eax, %cr0
    lgdt gdt
    ljmp $8, $1f
    .code64
1:  mov %ebx, %edi
    call enter

    .data
    .balign 8
gdt:
    .word 15
    .long gdt
    .word 0
    .quad 0x00af9a000000ffff

    .bss
    .balign 4096
top_table:
    .space 4096
middle_table:
    .space 2 * 4096
    .space 65536
stack_top:
