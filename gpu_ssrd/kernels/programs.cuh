// What one CUDA thread does to run a program on a path.
#pragma once

#include "programs.h"

namespace ssrd {

// With `slots` an array of the thread's own, and constant instructions, the slots are registers.
template <class T>
SSRD_INLINE Machine<OneLane<T>> machine(const T* constants, T* slots, i64 stride, i64 path,
                                        i64 paths, T* table) {
  return {constants, {slots, stride, 1}, {table + path, paths, 1}};
}

template <class T>
SSRD_INLINE void interpreter_thread(const void* instructions, int count, const T* constants,
                                    i64 path, i64 paths, T* slots, T* table) {
  machine(constants, slots + path, paths, path, paths, table)
      .interpret(static_cast<const Instruction*>(instructions), count);
}

}  // namespace ssrd
