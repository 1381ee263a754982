/*
 * Runs an spt image as a plain Linux program: spt-loader IMAGE [ARG...]
 *
 * It gives the native and qemu-user times for the very machine code that the engines run. solo5-spt cannot, because
 * qemu-user refuses seccomp. There are no devices, no checks and no sandbox: this is for trusted images only.
 */
#include <elf.h>
#include <err.h>
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/timerfd.h>
#include <unistd.h>

enum { BASE = 0x10000, BOOT_INFO = 0x11000, MANIFEST = 0x12000, COMMAND_LINE = 0x14000, COMMAND_LINE_MAX = 8191 };
enum { MEMORY = 512 << 20, PAGE = 4096 };

struct boot_info {
    uint64_t memory, image_end, command_line, manifest;
    int32_t epoll, timer;
};

static void read_at(int fd, void *to, size_t size, off_t offset)
{
    if (pread(fd, to, size, offset) != (ssize_t)size)
        errx(1, "the image is cut short");
}

static void load_segment(int fd, const Elf64_Phdr *segment)
{
    read_at(fd, (void *)segment->p_vaddr, segment->p_filesz, segment->p_offset);
    if (segment->p_flags & PF_X) {
        char *start = (char *)(segment->p_vaddr & -PAGE), *end = (char *)segment->p_vaddr + segment->p_memsz;
        __builtin___clear_cache(start, end);
        if (mprotect(start, end - start, PROT_READ | PROT_EXEC))
            err(1, "mprotect");
    }
}

int main(int argc, char **argv)
{
    int fd = argc > 1 ? open(argv[1], O_RDONLY) : -1;
    if (fd < 0)
        errx(1, "usage: spt-loader IMAGE [ARG...]");
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    if (mmap((void *)BASE, MEMORY - BASE, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED)
        err(1, "mmap");

    struct boot_info *boot = (void *)BOOT_INFO;
    *boot = (struct boot_info){MEMORY, 0, COMMAND_LINE, MANIFEST, epoll_create1(0), timerfd_create(CLOCK_MONOTONIC, 0)};
    struct epoll_event timer = {EPOLLIN, {.u64 = 0xfffffffe}};
    epoll_ctl(boot->epoll, EPOLL_CTL_ADD, boot->timer, &timer);

    /* Version 1, one entry, and that entry's reserved type. */
    uint32_t *manifest = (void *)MANIFEST;
    manifest[0] = manifest[1] = 1;
    manifest[2 + 68 / 4] = 1 << 30;

    char *line = (char *)COMMAND_LINE;
    for (int i = 2; i < argc && strlen(line) + strlen(argv[i]) < COMMAND_LINE_MAX; i++)
        strcat(i > 2 ? strcat(line, " ") : line, argv[i]);

    Elf64_Ehdr header;
    read_at(fd, &header, sizeof header, 0);
    for (int i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr segment;
        read_at(fd, &segment, sizeof segment, header.e_phoff + i * sizeof segment);
        if (segment.p_type != PT_LOAD || !segment.p_memsz)
            continue;
        load_segment(fd, &segment);
        boot->image_end = (segment.p_vaddr + segment.p_memsz + PAGE - 1) & -PAGE;
    }

#ifdef __x86_64__
    __asm__ volatile("mov %0, %%rsp; jmp *%1" : : "r"(MEMORY - 8L), "r"(header.e_entry), "D"(boot) : "memory");
#else
    register void *x0 __asm__("x0") = boot;
    __asm__ volatile("mov sp, %0; br %1" : : "r"(MEMORY - 16L), "r"(header.e_entry), "r"(x0) : "memory");
#endif
}
