/* malloc, with a free list for each power of two. */
#include "guest.h"

enum { STACK_SIZE = 64 << 20, SMALLEST = 5 };

struct header {
    size_t order;
    struct header *next_free;
};

static struct header *free_lists[64];

void *malloc(size_t size)
{
    static uint64_t used;
    if (size > boot.memory_size)
        return NULL;
    size_t order = SMALLEST;
    while ((1ul << order) < size + sizeof(struct header))
        order++;
    struct header *block = free_lists[order];
    if (block) {
        free_lists[order] = block->next_free;
    } else {
        uint64_t address = ((boot.image_end + 15) & -16) + used;
        if (address + (1ul << order) + STACK_SIZE > boot.memory_size)
            return NULL;
        used += 1ul << order;
        block = (struct header *)address;
        block->order = order;
    }
    return block + 1;
}

void free(void *pointer)
{
    if (!pointer)
        return;
    struct header *block = (struct header *)pointer - 1;
    block->next_free = free_lists[block->order];
    free_lists[block->order] = block;
}

void *realloc(void *pointer, size_t size)
{
    if (!pointer)
        return malloc(size);
    size_t room = (1ul << ((struct header *)pointer - 1)->order) - sizeof(struct header);
    if (size <= room)
        return pointer;
    void *larger = malloc(size);
    if (larger) {
        memcpy(larger, pointer, room);
        free(pointer);
    }
    return larger;
}
