// What the loader asks of a library before it calls a kernel.
#include "library.h"

namespace ssrd {

// Identifies the sources, so that a library left over from other headers is never called.
SSRD_EXPORT const char* ssrd_digest() { return SSRD_DIGEST; }

// The best instruction set that this processor and its operating system run.
SSRD_EXPORT const char* ssrd_best_instruction_set() {
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return "portable";
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return avx512 ? "avx512" : "avx2";
#else
  return "portable";
#endif
}

}  // namespace ssrd
