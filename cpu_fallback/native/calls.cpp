// The entry point that runs a routine's calls.
#include "calls.h"

#include <algorithm>

namespace ssrd {
namespace {

template <class Arguments> const Arguments& arguments_of(const Call& call) {
  return *static_cast<const Arguments*>(call.arguments);
}

void run(const SimulateCall& call, const Workspace& space, i64 table, u64 first, i64 draws) {
  ssrd_simulate(call.plan, first, draws, space.table[table], space.row_stride, draws, space.scratch,
                call.sharing, space.trace[table]);
}

}  // namespace

// Takes draws of one block through the calls, strip by strip, and adds to that block's `sums`.
SSRD_EXPORT void ssrd_run(const Call* calls, i64 count, const Workspace* workspace, u64 first,
                          i64 draws, double* sums) {
  const Workspace& space = *workspace;
  for (i64 done = 0; done < draws; done += space.strip) {
    const u64 from = first + done;
    const i64 strip = std::min(space.strip, draws - done);
    for (const Call* call = calls; call < calls + count; ++call) {
      const i64 table = call->table;
      switch (call->kind) {
        case SIMULATE: run(arguments_of<SimulateCall>(*call), space, table, from, strip); break;
        case COUPLE: run(arguments_of<CoupleCall>(*call), space, table, from, strip); break;
        case LOSE: run(arguments_of<LoseCall>(*call), space, table, strip); break;
        case REVERSE: run(arguments_of<ReverseCall>(*call), space, table, strip); break;
        case REVERSEPOOL: run(arguments_of<ReversePoolCall>(*call), space, table, strip); break;
        case EVALUATE: run(arguments_of<EvaluateCall>(*call), space, table, strip); break;
        case COMBINE: run(arguments_of<CombineCall>(*call), space, table, strip); break;
        case MIX: run(arguments_of<MixCall>(*call), space, table, strip); break;
        case SUM: run(arguments_of<SumCall>(*call), space, sums, strip); break;
      }
    }
  }
}

}  // namespace ssrd
