/* For snapshots, recordings and simulations: what it prints or does depends on all that has happened to it. */
#include "guest.h"

static uint64_t digest;

static void mix(uint64_t value)
{
    digest = (digest ^ value) * 0x100000001b3;
    digest ^= digest >> 29;
}

static void mix_in_the_cpu(void)
{
#ifdef __x86_64__
    uint32_t a = 1, b, c = 0, d;
    uint64_t random;
    __asm__ volatile("cpuid; rdrand %4" : "+a"(a), "=b"(b), "+c"(c), "=d"(d), "=r"(random) : : "cc");
    mix(c);
    mix(random);
#else
    uint64_t features;
    __asm__ volatile("mrs %0, id_aa64isar0_el1" : "=r"(features));
    mix(features);
#endif
}

static int mix_every_input(uint64_t rounds, uint64_t nanoseconds)
{
    for (uint64_t round = 1; round <= rounds; round++) {
        mix_in_the_cpu();
        for (unsigned count = 0; count < 100; count++)
            mix(cycle_counter());
        mix(clock_wall());
        wait_for_frames(nanoseconds);
        mix(clock_monotonic());
        print("%lu %016lx\n", round, digest);
    }
    return digest % 100;
}

#define TURNS 30000000

#ifdef __x86_64__
/* Counts in a vector register, and keeps a number on the x87's stack meanwhile. */
static void count_in_registers(bool wide)
{
    uint64_t left = TURNS, counted, kept = 12345;
    if (wide)
        __asm__ volatile("vpxor %%ymm9, %%ymm9, %%ymm9; vpcmpeqd %%ymm10, %%ymm10, %%ymm10;"
                         "1: vpsubq %%ymm10, %%ymm9, %%ymm9; dec %0; jnz 1b;"
                         "vextracti128 $1, %%ymm9, %%xmm9; vmovq %%xmm9, %1"
                         : "+r"(left), "=r"(counted) : : "cc");
    else
        __asm__ volatile("fildq %2; pxor %%xmm9, %%xmm9; pcmpeqd %%xmm10, %%xmm10;"
                         "1: psubq %%xmm10, %%xmm9; dec %0; jnz 1b;"
                         "psrldq $8, %%xmm9; movq %%xmm9, %1; fistpq %2"
                         : "+r"(left), "=r"(counted), "+m"(kept) : : "cc");
    CHECK(counted == TURNS && kept == 12345);
}
#else
static void count_in_registers(bool wide)
{
    uint64_t left = TURNS, counted;
    (void)wide;
    __asm__ volatile(".arch_extension simd\n movi v9.2d, 0; movi v10.2d, -1;"
                     "1: sub v9.2d, v9.2d, v10.2d; subs %0, %0, 1; b.ne 1b; mov %1, v9.d[1]"
                     : "+r"(left), "=r"(counted) : : "cc");
    CHECK(counted == TURNS);
}
#endif

static _Noreturn void count_for_ever(void)
{
    for (uint64_t round = 1, before = 0;; round++) {
        uint64_t now = clock_monotonic();
        CHECK(now >= before);
        before = now;
        print("%lu at %lu\n", round, now);
        count_in_registers(has_option("--avx"));
    }
}

static struct {
    uint64_t slots[4];
    uint64_t *volatile target;
} table = {.target = &digest};

static NOINLINE void store_slot(uint64_t index, uint64_t value)
{
    ((volatile uint64_t *)&table)[index] = value;
}

static NOINLINE void churn(uint64_t turns)
{
    for (uint64_t turn = 0; turn < turns; turn++) {
        mix(turn);
        store_slot(turn % 4, digest);
    }
}

static NOINLINE int smash(uint64_t turns)
{
    mix(cycle_counter());
    churn(turns);
    print("churned\n");
    store_slot(4, 8);
    churn(turns);
    if (has_option("--abort"))
        CHECK(table.target == &digest);
    return *table.target;
}

int guest_main(void)
{
    if (mode_is("registers"))
        count_for_ever();
    if (mode_is("smash"))
        return smash(number_argument(1, 1000));
    return mix_every_input(number_argument(0, 3), number_argument(1, MILLISECOND));
}
