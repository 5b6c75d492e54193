/* Which builds this machine can run. Only the baseline build is asked. */

#include "kernel.h"

EXPORTED bool can_run(const char *instructions) {
#ifdef __x86_64__
    bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (!strcmp(instructions, "avx2")) return has_avx2;
    if (!strcmp(instructions, "avx512")) return has_avx2 && __builtin_cpu_supports("avx512f");
#endif
    return !strcmp(instructions, "baseline");
}
