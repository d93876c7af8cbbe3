// The call that runs a program.
#include <algorithm>

#include "calls.h"
#include "programs.h"

namespace ssrd {
namespace {

template <class T>
void evaluate(const EvaluateCall& call, const Workspace& space, T* table, i64 paths) {
  constexpr int lanes = SLOT_BYTES / sizeof(T);
  for (i64 path = 0; path < paths; path += lanes) {
    const int valid = int(std::min<i64>(lanes, paths - path));
    const Machine<PathLanes<T>> machine = {static_cast<const T*>(call.constants),
                                           {static_cast<T*>(space.scratch), lanes, lanes},
                                           {table + path, space.row_stride, valid}};
    machine.interpret(call.instructions, int(call.count));
  }
}

}  // namespace

void run(const EvaluateCall& call, const Workspace& space, i64 table, i64 draws) {
  const i64 paths = space.images * draws;
  if (space.real_bytes == 4) evaluate(call, space, static_cast<float*>(space.table[table]), paths);
  else evaluate(call, space, static_cast<double*>(space.table[table]), paths);
}

}  // namespace ssrd
