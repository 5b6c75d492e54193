/* Which builds this machine can run. Only the baseline build is asked. */

#include "kernel.h"

#ifdef __x86_64__
#include <cpuid.h>

/* The registers that the operating system must save when it switches threads. */
enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xe6 };

/* __builtin_cpu_supports would need a run-time library that not every compiler links into a shared one. */
static bool supports(unsigned features, unsigned registers) {
    unsigned a, b, c, d, basics = bit_OSXSAVE | bit_AVX | bit_FMA;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basics) != basics) return false;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & features) != features) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers;
}
#endif

EXPORTED bool can_run(const char *instructions) {
#ifdef __x86_64__
    if (!strcmp(instructions, "avx2")) return supports(bit_AVX2, SAVES_AVX);
    if (!strcmp(instructions, "avx512")) return supports(bit_AVX2 | bit_AVX512F, SAVES_AVX512);
#endif
    return !strcmp(instructions, "baseline");
}
