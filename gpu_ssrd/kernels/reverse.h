// The way back through one plan: from the seeds of its rows to the adjoints of its numbers.
#pragma once

#include "reverse_recorder.h"

namespace ssrd {

// The inputs of a step are its four coefficients, and then these.
enum StepInput { BEFORE = 4, NORMAL, TILT, STEP_INPUT_COUNT };

template <class L, int S>
SSRD_INLINE RealOf<L> partial(int input, const ScalarOf<L>* c, RealOf<L> x, RealOf<L> z, RealOf<L> tilt) {
  const auto dual = [&](RealOf<L> value, int k) SSRD_LAMBDA { return Dual<L>::input(value, k == input); };
  const Dual<L> own[] = {dual(c[0], 0), dual(c[1], 1), dual(c[2], 2), dual(c[3], 3)};
  if constexpr (S == EXACT) {
    return exact_step<Duals<L>>(own, dual(x, BEFORE), dual(z, NORMAL), dual(tilt, TILT)).slope;
  } else {
    return step<Duals<L>>(Is<S>{}, own, dual(x, BEFORE), dual(z, NORMAL)).slope;
  }
}

// One factor, from the last step to the first. See Factors::step_all.
template <int Outputs, int Credit, int S, class L> SSRD_STAGE void sweep_back(const Adjoints<L> back) {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  constexpr bool exact = S == EXACT;
  const Correlation<T> of_moves = {back.header.rho, back.header.complement};
  Real of_level[Outputs], of_area[Outputs];
  SSRD_EACH_OUTPUT(o) of_level[o] = of_area[o] = T(0);

  SSRD_ROLLED
  for (int p = back.header.periods - 1, node = back.header.steps; p > 0; --p) {
    const Period<T>& period = back.plan.periods[p];
    const Factor<T> factor = Credit ? period.credit : period.rates;
    const Correlation<T> of_tilts = {period.tilt_rho, period.tilt_complement};
    Real sum[Outputs][COEFFICIENT_COUNT];
    SSRD_EACH_OUTPUT(o) SSRD_UNROLL for (int k = 0; k < COEFFICIENT_COUNT; ++k) sum[o][k] = T(0);

    SSRD_ROLLED
    for (const int first = node - period.steps; node > first; --node) {
      const Real before = back.taped(node - 1, NODE_LEVEL, Credit);
      const Real ends = before + back.taped(node, NODE_LEVEL, Credit);
      const Pair<L> moves = back.taped(node, NODE_MOVE);
      const Pair<L> tilts = exact ? back.taped(node, NODE_TILT) : moves;
      const Real z = Credit ? of_moves.credit(moves) : moves.rates;
      const Real tilt = Credit ? of_tilts.credit(tilts) : tilts.rates;
      Real by[STEP_INPUT_COUNT];
      SSRD_UNROLL
      for (int k = 0; k < STEP_INPUT_COUNT; ++k) by[k] = partial<L, S>(k, factor.c, before, z, tilt);

      SSRD_EACH_OUTPUT(o) {
        const Real area = of_area[o] + back.table.read(back.node_row(o, node, NODE_INTEGRAL, Credit));
        const Real seeded = back.table.read(back.node_row(o, node, NODE_LEVEL, Credit));
        const Real after = of_level[o] + (seeded + factor.weight * area);
        of_area[o] = area;
        of_level[o] = after * by[BEFORE] + factor.weight * area;
        const auto add = [&](int k, Real more) SSRD_LAMBDA { sum[o][k] = sum[o][k] + more; };
        SSRD_UNROLL
        for (int k = C0; k <= C3; ++k) add(k, after * by[k]);
        add(AREA_WEIGHT, area * ends);
        add(AREA_OFFSET, area);
        Real of_move = after * by[NORMAL];
        if (exact) {
          add(RESIDUAL_OF_MOVE, area * z);
          add(RESIDUAL_OF_TILT, area * tilt);
          of_move = of_move + area * factor.residual[0];
        }
        if (Credit) {
          add(MOVE_RHO, of_move * moves.rates);
          add(MOVE_COMPLEMENT, of_move * moves.credit);
          back.add_to_links(o, node, of_move * of_moves.complement);
        }
        if (Credit && exact) {
          const Real of_tilt = after * by[TILT] + area * factor.residual[1];
          add(TILT_RHO, of_tilt * tilts.rates);
          add(TILT_COMPLEMENT, of_tilt * tilts.credit);
          back.add_to_links(o, back.header.steps + node, of_tilt * of_tilts.complement);
        }
      }
    }
    SSRD_EACH_OUTPUT(o) SSRD_UNROLL for (int k = 0; k < COEFFICIENT_COUNT; ++k) {
      const bool of_exact = k == RESIDUAL_OF_MOVE || k == RESIDUAL_OF_TILT || k >= TILT_RHO;
      if (k == STEP_VARIANCE || (of_exact && !exact) || (k >= MOVE_RHO && !Credit)) continue;
      back.table.write(back.period_row(o, p, Credit, k), sum[o][k]);
    }
  }
  SSRD_EACH_OUTPUT(o) back.add(back.node_row(o, 0, NODE_LEVEL, Credit), of_level[o]);
}

template <int Outputs, int Credit, class L>
SSRD_INLINE void sweep_if_wanted(const Adjoints<L>& back, int scheme) {
  if (!back.reversal.swept[Credit]) return;
  compile_in<0, EXACT>(scheme, [&](auto chosen) SSRD_LAMBDA {
    constexpr int S = decltype(chosen)::value;
    if constexpr (SMOOTH<S>) sweep_back<Outputs, Credit, S>(back);
  });
}

template <int Outputs, class L> SSRD_INLINE void reverse(const Adjoints<L>& back) {
  const Options& options = back.options;
  SSRD_ROLLED
  for (int o = 0; o < Outputs; ++o) {
    clear_adjoints(back, o);
    reverse_readings(back, o);
    if (options.locate) reverse_default<false>(back, o);
  }
  if (options.integrate) reverse_legs<Outputs>(back);
  if (options.role != MEMBER) sweep_if_wanted<Outputs, 0>(back, options.rates_scheme);
  sweep_if_wanted<Outputs, 1>(back, options.credit_scheme);
  SSRD_ROLLED
  for (int o = 0; o < Outputs && options.locate; ++o) reverse_default<true>(back, o);
}

}  // namespace ssrd
