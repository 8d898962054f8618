#include "instructions.h"

#if HAS_AVX
#include <cpuid.h>

/* Asks the processor itself: target_clones needs ifunc, and __builtin_cpu_supports may not link on macOS. */
InstructionSet widest_instruction_set(void) {
    unsigned a, b, c, d, saved_registers;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return PORTABLE;
    __asm__("xgetbv" : "=a"(saved_registers), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (saved_registers & 0x06) != 0x06) return PORTABLE;
    if (!(b & bit_AVX2) || !(b & bit_BMI) || !(b & bit_BMI2)) return PORTABLE;
    return (b & bit_AVX512F) && (b & bit_AVX512DQ) && (saved_registers & 0xe0) == 0xe0 ? AVX512 : AVX2;
}
#else
InstructionSet widest_instruction_set(void) { return PORTABLE; }
#endif
