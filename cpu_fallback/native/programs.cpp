// The entry point that runs a program.
#include <algorithm>
#include <vector>

#include "library.h"
#include "programs.h"

namespace ssrd {
namespace {

template <class T>
void evaluate_batch(const Instruction* instructions, int count, const void* constants, i64 slots,
                    void* table, i64 paths) {
  using L = PathLanes<T>;
  constexpr int lanes = 1024 / sizeof(T);  // few, so that the slots stay in the first-level cache
  struct alignas(64) Slot { T lane[lanes]; };
  std::vector<Slot> scratch(slots);
  for (i64 path = 0; path < paths; path += lanes) {
    const int valid = int(std::min<i64>(lanes, paths - path));
    const Machine<L> machine = {static_cast<const T*>(constants),
                                {reinterpret_cast<T*>(scratch.data()), lanes, lanes},
                                {static_cast<T*>(table) + path, paths, valid}};
    machine.interpret(instructions, count);
  }
}

}  // namespace

SSRD_EXPORT void ssrd_evaluate(i64 bytes, const Instruction* instructions, i64 count,
                               const void* constants, i64 slots, void* table, i64 paths) {
  const auto run = bytes == 4 ? evaluate_batch<float> : evaluate_batch<double>;
  run(instructions, int(count), constants, slots, table, paths);
}

}  // namespace ssrd
