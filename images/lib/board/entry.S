/* Takes a Multiboot or PVH loader's 32-bit entry into long mode, with 4 GiB mapped but for page 0, and calls `enter`. */
#define MULTIBOOT_MAGIC 0x1badb002
#define ADDRESSES_IN_HEADER 0x10000
#define PVH_ENTRY_NOTE 18
#define WRITABLE 3
#define LARGE 0x80
#define EFER 0xc0000080

#ifdef TARGET_VIRTIO
    .section .multiboot, "ax"
header:
    .long MULTIBOOT_MAGIC, ADDRESSES_IN_HEADER, -(MULTIBOOT_MAGIC + ADDRESSES_IN_HEADER)
    .long header, header, data_end, image_end, _start
#else
    .section .note.xen, "a", @note
    .balign 4
    .long 4, 4, PVH_ENTRY_NOTE
    .asciz "Xen"
    .long _start
#endif

.macro fill table, count, first, step
    mov $\table, %edi
    mov $\first, %eax
1:  mov %eax, (%edi)
    add $\step, %eax
    add $8, %edi
    cmp $\table + 8 * \count, %edi
    jne 1b
.endm

    .text
    .code32
    .globl _start
_start:
    mov $stack_top, %esp
    fill top_table, 1, gigabytes+WRITABLE, 0
    fill gigabytes, 4, large_pages+WRITABLE, 4096
    fill large_pages, 2048, LARGE+WRITABLE, 0x200000
    fill small_pages, 512, WRITABLE, 4096
    movl $small_pages + WRITABLE, large_pages
    movl $0, small_pages
    mov $top_table, %eax
    mov %eax, %cr3
    mov $0x620, %eax /* PAE and SSE */
    mov %eax, %cr4
    mov $EFER, %ecx
    rdmsr
    or $0x100, %eax
    wrmsr
    mov $0x80000013, %eax
    mov %eax, %cr0
    lgdt gdt
    ljmp $8, $2f
    .code64
2:  mov %ebx, %edi
    call enter

    .data
    .balign 8
gdt:
    .word 15
    .long gdt
    .word 0
    .quad 0x00af9b000000ffff

    .bss
    .balign 4096
top_table:
    .space 4096
gigabytes:
    .space 4096
large_pages:
    .space 4 * 4096
small_pages:
    .space 4096
    .space 8192
stack_top:
