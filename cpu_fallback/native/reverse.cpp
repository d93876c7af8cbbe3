// The call that goes back through a plan.
#include "calls.h"
#include "reverse.h"

namespace ssrd {
namespace {

// One register, since a sweep holds many values. It never checks for the end of the paths.
template <class T> struct FullLanes : Lanes<T, SSRD_BYTES / sizeof(T)> {
  using Base = Lanes<T, SSRD_BYTES / sizeof(T)>;
  static SSRD_INLINE RealOf<Base> load(const T* from, int = 0) { return Base::load(from); }
  static SSRD_INLINE void store(T* to, RealOf<Base> value, int = 0) { Base::store(to, value); }
};

// The draws from `first` on that fill whole vectors. It returns the first that is left.
template <class L>
i64 reverse_from(i64 first, const ReverseCall& call, const Workspace& space, i64 table, i64 draws) {
  using T = ScalarOf<L>;
  const Plan<T> plan = tables_of<T>(*call.plan);
  const auto& reversal = *static_cast<const Reversal*>(call.header);
  const i64 last = draws - (draws - first) % L::width;
  for (i64 image = 0; image < space.images; ++image) {
    for (i64 draw = first; draw < last; draw += L::width) {
      const Adjoints<L> back = {options_of(*call.plan), plan, *plan.header, reversal, call.seeds,
                                paths_of<L>(space, table, image * draws + draw, (image + 1) * draws),
                                paths_of<L>(space, table, draw, draws), T(image ? -1 : 1)};
      compile_in<1, MOST_OUTPUTS>(reversal.outputs, [&](auto outputs) {
        reverse<decltype(outputs)::value>(back);
      });
    }
  }
  return last;
}

template <class T>
void reverse_all(const ReverseCall& call, const Workspace& space, i64 table, i64 draws) {
  const i64 left = reverse_from<FullLanes<T>>(0, call, space, table, draws);
  reverse_from<OneLane<T>>(left, call, space, table, draws);
}

}  // namespace

void run(const ReverseCall& call, const Workspace& space, i64 table, i64 draws) {
  (space.real_bytes == 4 ? reverse_all<float> : reverse_all<double>)(call, space, table, draws);
}

}  // namespace ssrd
