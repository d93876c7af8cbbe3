// The path loop: from the indices of some draws to the rows of their paths, in three stages.
#pragma once

#include "curves.h"
#include "jumps.h"
#include "links.h"
#include "recorder.h"
#include "tape.h"

namespace ssrd {

// `Dynamics` is Factors or Curves. Only Curves uses `scratch`, with a column for each lane.
template <template <class, int> class Dynamics, class L, int Vectors>
SSRD_INLINE void simulate(const Options& options, const Plan<typename L::Scalar>& plan, u64 first,
                          const Table<L>& knots, const Tile<L, Vectors>& tile,
                          const Table<L>& scratch, Trace<L>& trace) {
  using T = typename L::Scalar;
  constexpr bool curves = Dynamics<L, Vectors>::whole_curves;
  const Header<T>& header = *plan.header;
  const int vectors = tile.vectors();

  Shocks<L, Vectors> shocks;
  Dynamics<L, Vectors> paths;
  Recorders<L, Vectors, !curves> recorders;
  Jumps<L, Vectors> jumps;
  shocks.start(options, header, first, knots, vectors, trace);
  if (!curves && options.role == SOURCE) return write_noise(options, plan, knots, shocks, tile, trace);
  const bool linked = !curves && options.role != APART;
  if (linked && options.locate) link(plan, 0, shocks.z, tile);
  if constexpr (curves) paths.start(options, plan, scratch, tile);
  else paths.start(options, header, vectors);
  if (!curves && options.jumps) jumps.start(options, header, first, vectors);
  recorders.start(options, header, shocks, tile);

  int done = 0;  // steps
  Pair<L> shifts = {T(0), T(0)};
  const bool tracked = options.role == LINKED && (header.factor_track >= 0 || header.survival_track >= 0);
  if constexpr (!curves) if (tracked) track(options, header, 0, shifts, paths.moves, tile);
  if constexpr (!curves) if (options.taped) tape(options, header, 0, shifts, paths.moves, shocks, tile);
  for (int p = 0; p < header.periods; ++p) {
    const Period<T> period = plan.periods[p];
    SSRD_UNROLL_STEPS
    for (int taken = 0; taken < period.steps; ++taken, ++done) {
      const Step<T>& step = plan.steps[done];
      shocks.advance(options, knots, period, step, taken & 1, vectors, trace);
      if (linked) link(plan, 1 + done, shocks.z, tile);
      if (linked && tilted(options)) link(plan, 1 + header.steps + done, shocks.tilt, tile);
      if constexpr (curves) {
        paths.advance(options, plan, period, shocks.z[0]);
      } else {
        const T end = period.start + step.middle + period.dt / 2;
        if (options.jumps) jumps.before(options, header, end, period.dt, paths, vectors);
        paths.advance(options, header, period, shocks, vectors, trace);
        if (options.jumps) jumps.after(options, paths, vectors);
      }
      recorders.follow(options, header, period, step, done, paths.moves, tile);
      if constexpr (curves) paths.watch(options, plan, recorders, period.start + step.middle, tile);
      else if (linked && header.mark_row >= 0 && plan.marks[done].number >= 0) {
        const int row = header.mark_row + plan.marks[done].number * header.mark_stride;
        mark(options, step, row, paths.moves, tile);
      }
      if constexpr (!curves) if (tracked) {
        track(options, header, done + 1, {step.rate_shift, step.hazard_shift}, paths.moves, tile);
      }
      if constexpr (!curves) if (options.taped) {
        const Pair<L> so_far = {step.rate_shift, step.hazard_shift};
        tape(options, header, done + 1, so_far, paths.moves, shocks, tile);
      }
    }
    if (options.role == MEMBER) continue;
    if (done) shifts = {plan.steps[done - 1].rate_shift, plan.steps[done - 1].hazard_shift};
    if constexpr (curves) paths.close(options, header, p, tile);
    recorders.close(options, header, plan.periods[p], paths.moves, shifts, tile);
  }
  if (options.locate) SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
    recorders.tau(image, v).write(options, header, tile.columns(image, v));
  }
}

}  // namespace ssrd
