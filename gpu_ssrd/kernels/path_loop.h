// The path loop: from the index of a draw to the rows of one path, or of an antithetic pair.
#pragma once

#include "curves.h"
#include "philox.h"
#include "recorder.h"
#include "sobol.h"

// A CPU takes several vectors of paths through each stage in turn, because every stage is a chain
// of dependent instructions, and short loops let it overlap them. A CUDA thread holds one draw.
#define SSRD_EACH_VECTOR(v) SSRD_UNROLL_ON_GPU for (int v = 0; v < vectors; ++v)
#define SSRD_EACH_SIDE(side) SSRD_UNROLL_ON_GPU for (int side = 0; side < options.sides; ++side)

namespace ssrd {

constexpr u32 TILT_CALLS = 0x80000000;  // added to a call's number, for the tilts of its steps

// Philox call 0 decides the default. Each later call feeds two steps of one period, or, with
// COARSE noise, the one step that spans the same two steps of a grid twice as fine.
// A path's mirror image is written `mirror` columns to its right.
// `Dynamics` is Factors or Curves. Only Curves uses `scratch`, with a column for each lane.
template <class L, int Vectors, template <class> class Dynamics>
SSRD_INLINE void simulate(const Options& options, const Plan<typename L::Scalar>& plan, u64 first,
                          const Table<L>& knots, const Table<L>& table, i64 mirror,
                          const Table<L>& scratch) {
  constexpr bool curves = Dynamics<L>::whole_curves;
  using T = typename L::Scalar;
  const int vectors = Vectors == 1 ? 1 : (table.valid + L::width - 1) / L::width;
  const Header<T>& header = *plan.header;
  const T rho = header.rho, complement = header.complement;
  const int tilted = !curves && (options.rates_scheme == EXACT || options.credit_scheme == EXACT);

  Draws<L> draws[Vectors];
  Bridge<L> bridge[Vectors];
  Dynamics<L> paths[2][Vectors];
  Recorder<L, !curves> recorder[2][Vectors];
  SSRD_EACH_VECTOR(v) {
    draws[v].start(header.seed, header.stream, first + v * L::width);
    SSRD_EACH_SIDE(side) {
      if constexpr (curves) {
        const int rows = 2 * (header.steps + SPARE_CELLS + 1);
        paths[side][v].start(plan, scratch.vector(v, side * rows * scratch.stride),
                             table.vector(v, side * mirror));
      } else {
        paths[side][v].start(header);
      }
      recorder[side][v].start();
    }
    if (!options.locate) continue;
    const Words<L> w = draws[v](0);
    auto u = options.noise == SOBOL ? knots.vector(v).read(2 * KNOTS) : uniform<L>(w.word[0]);
    Pair<L> z = correlate<L>(normals<L>(w.word[2], w.word[3]), rho, complement);
    SSRD_EACH_SIDE(side) {
      recorder[side][v].tau.start(options, header, u, z, table.vector(v, side * mirror));
      u = T(1) - u;
      z = -z;
    }
  }

  int done = 0;  // steps, before this period
  u32 call = 1;
  T rate_shift = 0, hazard_shift = 0;
  for (int p = 0; p < header.periods; ++p) {
    const Period<T> period = plan.periods[p];
    SSRD_ROLLED
    for (int left = period.steps; left > 0;) {
      Pair<L> fresh[2][2][Vectors];  // moves, then tilts; for this step, then the next
      SSRD_UNROLL_ON_GPU
      for (int kind = 0; kind <= tilted; ++kind) {
        Words<L> words[Vectors];
        SSRD_EACH_VECTOR(v) words[v] = draws[v](call + kind * TILT_CALLS);
        SSRD_EACH_VECTOR(v) {
          fresh[kind][0][v] = normals<L>(words[v].word[0], words[v].word[1]);
          fresh[kind][1][v] = normals<L>(words[v].word[2], words[v].word[3]);
        }
      }
      ++call;
      if (options.noise == COARSE) SSRD_EACH_VECTOR(v) {
        constexpr T root_half = T(0.70710678118654752);
        const Pair<L> early = fresh[0][0][v], late = fresh[0][1][v];
        fresh[0][0][v] = (early + late) * root_half;
        if (!tilted) continue;
        const Pair<L> within = (fresh[1][0][v] + fresh[1][1][v]) * (root_half / 2);
        fresh[1][0][v] = (early + -late) * T(0.61237243569579452) + within;  // sqrt(3 / 8)
      }
      SSRD_UNROLL_ON_GPU
      for (int k = 0; k < 2; ++k) {
        const Step<T>& step = plan.steps[done + period.steps - left];
        Pair<L> *z = fresh[0][k], *tilt = fresh[1][k];
        if (options.noise == SOBOL) {
          SSRD_EACH_VECTOR(v) z[v] = bridge[v].steer(knots.vector(v), period, step, z[v]);
        }
        SSRD_EACH_VECTOR(v) z[v] = correlate<L>(z[v], rho, complement);
        if (tilted) SSRD_EACH_VECTOR(v) {
          tilt[v] = correlate<L>(tilt[v], period.tilt_rho, period.tilt_complement);
        }
        SSRD_EACH_SIDE(side) {
          if (side) SSRD_EACH_VECTOR(v) z[v] = -z[v];
          if (side && tilted) SSRD_EACH_VECTOR(v) tilt[v] = -tilt[v];
          SSRD_EACH_VECTOR(v) {
            Dynamics<L>& path = paths[side][v];
            auto& record = recorder[side][v];
            if constexpr (curves) {
              record.follow(options, period, step, path.advance(plan, period, z[v]));
              if (!options.locate) continue;
              path.watch(plan, record.tau, period.start + step.middle,
                         table.vector(v, side * mirror));
            } else {
              record.follow(options, period, step, path.advance(options, period, z[v], tilt[v]));
            }
          }
        }
        if (--left == 0 || options.noise == COARSE) break;
      }
    }
    done += period.steps;
    if (done) {
      rate_shift = plan.steps[done - 1].rate_shift;
      hazard_shift = plan.steps[done - 1].hazard_shift;
    }
    SSRD_EACH_SIDE(side) SSRD_EACH_VECTOR(v) {
      Dynamics<L>& path = paths[side][v];
      const Pair<L> total = {path.total.rates + rate_shift, path.total.credit + hazard_shift};
      recorder[side][v].close(options, header, plan.periods[p], path.level(options), total,
                              table.vector(v, side * mirror));
      if constexpr (curves) path.close(header, p, table.vector(v, side * mirror));
    }
  }
  if (!options.locate) return;
  SSRD_EACH_SIDE(side) SSRD_EACH_VECTOR(v) {
    recorder[side][v].tau.write(options, header, table.vector(v, side * mirror));
  }
}

}  // namespace ssrd
