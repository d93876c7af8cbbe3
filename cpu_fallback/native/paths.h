// Simulates paths on the calling thread, for Python and for the library's other units.
// paths.py reads these declarations, so keep them plain.
#pragma once

#include "library.h"
#include "layout.h"

namespace ssrd {

// A plan of either precision. paths.py makes one from the Plan of gpu_ssrd/kernels/layout.py.
struct PathPlan {
  i64 real_bytes;  // 4 or 8
  const void* options;
  const void* header;
  const void* periods;
  const void* steps;
  const void* cells;
  const void* readings;
  const void* links;
  const void* marks;
  const u32* sobol_points;  // from here on, for SOBOL noise
  const void* sobol_loadings;
  i64 scramble;  // the draws in one
};

inline const Options& options_of(const PathPlan& plan) {
  return *static_cast<const Options*>(plan.options);
}

template <class T> Plan<T> tables_of(const PathPlan& plan) {
  return Plan<T>::of(plan.header, plan.periods, plan.steps, plan.cells, plan.readings, plan.links,
                     plan.marks);
}

// The room that ssrd_simulate needs. The scratch is the same for any number of draws, and holds
// nothing between calls. Neither buffer need be aligned, though 64 bytes is quickest.
SSRD_EXPORT i64 ssrd_scratch_bytes(const PathPlan* plan);
SSRD_EXPORT i64 ssrd_trace_bytes(const PathPlan* plan, i64 draws);

// Simulates the draws first, first + 1, ... and allocates nothing. Row r of the k-th goes to
// table[r * stride + k], and that of its mirror image `mirror` places further on.
//
// `sharing` is a Sharing of layout.h. RECORD fills `trace`. REPLAY reads the trace that was
// recorded for the same `first` and `draws`, under a plan that `can_share` with this one. ALONE
// needs no trace. All three write the same bits.
SSRD_EXPORT void ssrd_simulate(const PathPlan* plan, u64 first, i64 draws, void* table, i64 stride,
                               i64 mirror, void* scratch, i64 sharing, void* trace);

}  // namespace ssrd
