// Joins the noise of several entities' plans, through rows of the table.
//
// The normals of one Brownian motion take a run of rows: one for the step of default, one for each
// step's move, and if any factor is tilted, one for each step's tilt. Mirror images have none.
#pragma once

#include "factors.h"

namespace ssrd {

// All that a SOURCE does.
template <class L, int Vectors>
SSRD_INLINE void write_noise(const Options& options, const Plan<typename L::Scalar>& plan,
                             const Table<L>& knots, Shocks<L, Vectors>& shocks,
                             const Tile<L, Vectors>& tile, Trace<L>& trace) {
  using T = typename L::Scalar;
  const Header<T>& header = *plan.header;
  const int vectors = tile.vectors();
  const auto write = [&](int offset, const Pair<L>* z) SSRD_LAMBDA {
    SSRD_EACH_VECTOR(v) {
      if (header.rates_noise >= 0) tile.columns(0, v).write(header.rates_noise + offset, z[v].rates);
      tile.columns(0, v).write(header.credit_noise + offset, z[v].credit);
    }
  };
  SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
    tile.columns(image, v).write(header.uniform_row, image ? T(1) - shocks.u[v] : shocks.u[v]);
  }
  write(0, shocks.z);
  for (int p = 0, done = 0; p < header.periods; ++p) {
    for (int taken = 0; taken < plan.periods[p].steps; ++taken, ++done) {
      shocks.advance(options, knots, plan.periods[p], plan.steps[done], taken & 1, vectors, trace);
      write(1 + done, shocks.z);
      if (tilted(options)) write(1 + header.steps + done, shocks.tilt);
    }
  }
}

// Puts the run's normals for the rates in place of the plan's own, and mixes others into the credit's.
template <class L, int Vectors>
SSRD_STAGE void link(const Plan<typename L::Scalar>& plan, int offset, Pair<L>* z,
                     const Tile<L, Vectors>& tile) {
  using T = typename L::Scalar;
  const int vectors = tile.vectors(), links = plan.header->links;
  const int rates_row = plan.header->rates_noise + offset;
  const T own = plan.header->own_weight;
  SSRD_EACH_VECTOR(v) {
    const Table<L> noise = tile.columns(0, v);
    RealOf<L> credit = own * z[v].credit;
    SSRD_ROLLED
    for (int k = 0; k < links; ++k) {
      credit = credit + plan.links[k].weight * noise.read(plan.links[k].row + offset);
    }
    z[v] = {noise.read(rates_row), credit};
  }
}

// At the end of a step that has a mark, a MEMBER writes its survival, and another plan its discount.
template <class L, int Vectors>
SSRD_STAGE void mark(const Options& options, const Step<typename L::Scalar>& step, int row,
                     const Move<L> (&moves)[2][Vectors], const Tile<L, Vectors>& tile) {
  const int vectors = tile.vectors();
  SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
    const Pair<L> total = moves[image][v].total + Pair<L>{step.rate_shift, step.hazard_shift};
    const RealOf<L> exponent = options.role == MEMBER ? total.credit : total.rates;
    tile.columns(image, v).write(row, exponential<L>(-exponent));
  }
}

// A LINKED plan can write the rate factor, the discount factor or survival at every node of the grid.
template <class L, int Vectors>
SSRD_STAGE void track(const Options& options, const Header<typename L::Scalar>& header, int node,
                      Pair<L> shifts, const Move<L> (&moves)[2][Vectors],
                      const Tile<L, Vectors>& tile) {
  const int vectors = tile.vectors();
  const int factor = header.factor_track, discount = header.discount_track;
  const int survival = header.survival_track;
  SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
    const Table<L> out = tile.columns(image, v);
    const Pair<L> total = moves[image][v].total + shifts;
    if (factor >= 0) out.write(factor + node, moves[image][v].after.rates);
    if (discount >= 0) out.write(discount + node, exponential<L>(-total.rates));
    if (survival >= 0) out.write(survival + node, exponential<L>(-total.credit));
  }
}

}  // namespace ssrd
