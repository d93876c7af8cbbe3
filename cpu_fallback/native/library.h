// What the units of the native library share. CMake builds them once for each instruction set, and
// backend.py calls them through ctypes, which releases the GIL. Threads are Python's business.
//
// Include this before any kernel: they are written in the primitives of simd.h.
#pragma once

#include "simd.h"

#define SSRD_EXPORT extern "C" __attribute__((visibility("default")))

namespace ssrd {

// Two registers of reals, which gives every operation an independent twin to overlap with.
template <class T> using PathLanes = Lanes<T, 2 * SSRD_BYTES / sizeof(T)>;

}  // namespace ssrd
