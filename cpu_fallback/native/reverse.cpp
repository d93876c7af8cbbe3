// The call that goes back through a plan.
#include "calls.h"
#include "reverse.h"

namespace ssrd {
namespace {

template <class T>
void reverse_all(const ReverseCall& call, const Workspace& space, i64 table, i64 draws) {
  using L = PathLanes<T>;
  const Plan<T> plan = tables_of<T>(*call.plan);
  const auto& reversal = *static_cast<const Reversal*>(call.header);
  for (i64 image = 0; image < space.images; ++image) {
    for (i64 draw = 0, first = image * draws; draw < draws; draw += L::width) {
      reverse<L>({options_of(*call.plan), plan, *plan.header, reversal, reversal.outputs, call.seeds,
                  paths_of<L>(space, table, first + draw, first + draws),
                  paths_of<L>(space, table, draw, draws), T(image ? -1 : 1)});
    }
  }
}

}  // namespace

void run(const ReverseCall& call, const Workspace& space, i64 table, i64 draws) {
  (space.real_bytes == 4 ? reverse_all<float> : reverse_all<double>)(call, space, table, draws);
}

}  // namespace ssrd
