/* Arguments: KERNEL ROUNDS. */
#include "kernel.h"

static const struct {
    const char *name;
    kernel *run;
} kernels[] = {
    {"stores", stores}, {"calls", calls},     {"indirect", indirect}, {"interpreter", interpreter},
    {"mixing", mixing}, {"sorting", sorting}, {"floats", floats},     {"matrix", matrix},
    {"simd", simd},     {"pointers", pointers},
};

int guest_main(void)
{
    for (size_t i = 0; i < COUNT_OF(kernels); i++) {
        if (mode_is(kernels[i].name)) {
            print("checksum %lx\n", kernels[i].run(number_argument(1, 100)));
            return 0;
        }
    }
    guest_abort("no such kernel");
}
