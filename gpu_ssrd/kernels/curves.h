// The two forward curves of one path under HJM, as deviations from today's curves.
//
// A curve is kept at the nodes of the time grid, as its integral from today: the short rate's as
// far as the path has come, and the forwards' beyond. With A and B the volatilities of those
// integrals over one step, the step adds A z + A^2 / 2 to the rates' and B z' + B^2 / 2 + rho A B
// to the credit's. So every discounted bond, riskless or risky, is a martingale on the grid.
//
// That holds for any volatility that is known when the step begins. So a curve that has run out of
// bounds can be given none, which stops an explosion and leaves today's bonds repriced.
#pragma once

#include "default_time.h"

namespace ssrd {

template <class Real> SSRD_INLINE Real magnitude(Real x) { return maximum(x, -x); }

// Both curves, in scratch memory. Rows 2 k and 2 k + 1 hold node k.
template <class L> struct Nodes {
  typename L::Scalar* data;
  i64 stride;

  SSRD_INLINE typename L::Real load(int k, int curve) const {
    return L::load(data + (2 * k + curve) * stride);
  }
  SSRD_INLINE Pair<L> load(int k) const { return {load(k, 0), load(k, 1)}; }
  SSRD_INLINE void store(int k, Pair<L> value) const {
    L::store(data + 2 * k * stride, value.rates);
    L::store(data + (2 * k + 1) * stride, value.credit);
  }
};

template <class T> SSRD_INLINE int node_rows(const Header<T>& header) {
  return 2 * (header.steps + SPARE_CELLS + 1);
}

// The bracket to its power, with its sign. A curve that has exploded stands still.
template <class L>
SSRD_INLINE typename L::Real shaped(typename L::Real bracket, typename L::Scalar power,
                                    typename L::Real size) {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  if (power != 1) {
    const Real base = minimum(maximum(magnitude(bracket), Real(T(1e-30))), Real(T(1e15)));
    bracket = bracket * exponential<L>((power - 1) * logarithm<L>(base));
  }
  return select(size < T(1), bracket, Real(T(0)));
}

// One step of every node after `now`. It returns A and B of the last node.
// `Plain` says that `shaped` would change nothing.
template <class L, bool Plain>
SSRD_INLINE Pair<L> sweep(const Plan<typename L::Scalar>& plan, const Nodes<L> nodes, const int now,
                          Pair<L> z, const Pair<L> spot, const Pair<L> size) {
  using T = typename L::Scalar;
  constexpr int AHEAD = L::width == 1 ? SPARE_CELLS : 1;  // a GPU wants several loads in flight
  constexpr T FLOOR = T(1e-20);  // keeps the weights clear of subnormal numbers, which are slow
  const Volatility<T> rates = plan.header->rates, credit = plan.header->credit;
  const T cross = 2 * plan.header->rho;
  const Cell<T>*cell = plan.cells + now, *const last = plan.cells + plan.header->steps;
  const Pair<L> base = {cell->rates.base + rates.spot * spot.rates,
                        cell->credit.base + credit.spot * spot.credit};
  constexpr T ROOT_TWO = T(1.4142135623730951);
  z = z * ROOT_TWO;
  Pair<L> left = nodes.load(now), sum = {T(0), T(0)};  // A and B, over the root of 2

  const auto moved = [&](const Cell<T>& c, Pair<L> right, Pair<L> weight) SSRD_LAMBDA -> Pair<L> {
    const Pair<L> area = right - left;
    Pair<L> bracket = {(area.rates * c.rates.slope + base.rates) + c.rates.level,
                       (area.credit * c.credit.slope + base.credit) + c.credit.level};
    if constexpr (!Plain) {
      bracket = {shaped<L>(bracket.rates, rates.power, size.rates),
                 shaped<L>(bracket.credit, credit.power, size.credit)};
    }
    left = right;
    sum = {sum.rates + weight.rates * bracket.rates, sum.credit + weight.credit * bracket.credit};
    return {right.rates + sum.rates * (z.rates + sum.rates),
            right.credit + sum.credit * ((z.credit + sum.credit) + cross * sum.rates)};
  };

  Pair<L> weight = {cell->rates.next, cell->credit.next};
  nodes.store(now + 1, moved(*cell, nodes.load(now + 1), {cell->rates.own, cell->credit.own}));
  ++cell;
  SSRD_ROLLED
  for (int k = now + 2; cell <= last; k += AHEAD) {
    Pair<L> right[AHEAD];
    SSRD_UNROLL
    for (int j = 0; j < AHEAD; ++j) right[j] = nodes.load(k + j);
    SSRD_UNROLL
    for (int j = 0; j < AHEAD; ++j, ++cell) {
      nodes.store(k + j, moved(*cell, right[j], weight));
      weight = {weight.rates * cell->rates.ratio + FLOOR,
                weight.credit * cell->credit.ratio + FLOOR};
    }
  }
  return sum * ROOT_TWO;
}

// For one vector of paths.
template <class L> struct CurvePair {
  using T = typename L::Scalar;
  using Real = typename L::Real;

  Nodes<L> nodes;
  int now;  // the node that the path has reached
  const Reading* reading;
  Pair<L> total, spot;
  Pair<L> size;  // the nearest that each curve has come to its bounds, which lie at 1
  Real failed;

  SSRD_INLINE void start(const Plan<T>& plan, const Table<L>& scratch, const Table<L>& out) {
    nodes = {scratch.data, scratch.stride};
    now = 0;
    total = spot = size = {T(0), T(0)};
    failed = T(CALM);
    for (int k = 0; k <= plan.header->steps + SPARE_CELLS; ++k) nodes.store(k, total);
    for (reading = plan.readings; reading->period < 0; ++reading) out.write(reading->row, T(1));
  }

  // The short rate and the intensity are constant within a step.
  SSRD_INLINE Move<L> advance(const Plan<T>& plan, const Period<T>& period, Pair<L> z) {
    const Header<T>& header = *plan.header;
    const bool plain = header.rates.power == 1 && header.credit.power == 1 && !any(exploded());
    const Pair<L> shock = plain ? sweep<L, true>(plan, nodes, now, z, spot, size)
                                : sweep<L, false>(plan, nodes, now, z, spot, size);
    const Pair<L> before = total;
    total = nodes.load(++now);
    const Cell<T>& cell = plan.cells[now];
    const Pair<L> last = nodes.load(header.steps + 1), area = total - before;
    spot = (nodes.load(cell.spot_node) - total) * cell.spot_scale;
    const Pair<L> rest = (last - total) * cell.rest_scale;
    measure(header.rates, spot.rates, rest.rates, last.rates, total.rates, shock.rates, size.rates);
    measure(header.credit, spot.credit, rest.credit, last.credit, total.credit, shock.credit,
            size.credit);
    const Pair<L> mean = area * (period.inverse_root_dt * period.inverse_root_dt);
    return {mean, mean, area, total};
  }

  // Bonds at default follow the path as far as the node that is nearest to the default time.
  SSRD_INLINE void watch(const Plan<T>& plan, const DefaultTime<L>& tau, T middle,
                         const Table<L>& out) const {
    for (const Reading* bond = plan.readings; bond->period < 0; ++bond) {
      if (bond->node < now) continue;
      const Real value = exponential<L>(-nodes.load(bond->node, bond->curve));
      out.write(bond->row, select(tau.time > middle, value, out.read(bond->row)));
    }
  }

  SSRD_INLINE void close(const Header<T>& header, int period, const Table<L>& out) {
    for (; reading->period == period; ++reading) {
      const Real so_far = nodes.load(now, reading->curve);
      const Real whole = nodes.load(reading->node, reading->curve);
      out.write(reading->row, exponential<L>(so_far - whole));
    }
    if (period < header.periods - 1) return;
    out.write(header.fate_row, maximum(failed, select(exploded(), Real(T(EXPLODED)), failed)));
  }

 private:
  SSRD_INLINE auto exploded() const { return maximum(size.rates, size.credit) >= T(1); }

  // Holds one curve against the bounds. A NaN fails the tests for overflow too.
  SSRD_INLINE void measure(const Volatility<T>& volatility, Real first, Real rest, Real whole,
                           Real so_far, Real shock, Real& most) {
    failed = select(whole > T(-OVERFLOW_BOUND), failed, Real(T(FAILED)));
    failed = select(so_far > T(-OVERFLOW_BOUND), failed, Real(T(FAILED)));
    most = maximum(most, maximum(magnitude(first), magnitude(rest)) * T(1 / FORWARD_BOUND));
    if (!volatility.explosive) return;
    most = maximum(most, minimum(whole, so_far) * T(-1 / GAIN_BOUND));
    most = maximum(most, magnitude(shock) * T(1 / SHOCK_BOUND));
  }
};

// For all the paths in hand.
template <class L, int Vectors> struct Curves {
  using T = typename L::Scalar;
  static_assert(Vectors == 1);
  static constexpr bool whole_curves = true;

  CurvePair<L> pairs[2];
  Move<L> moves[2][1];

  SSRD_INLINE void start(const Options& options, const Plan<T>& plan, const Table<L>& scratch,
                         const Tile<L, 1>& tile) {
    SSRD_EACH_IMAGE(image) {
      const i64 offset = image * node_rows(*plan.header) * scratch.stride;
      pairs[image].start(plan, scratch.vector(0, offset), tile.columns(image, 0));
    }
  }

  SSRD_INLINE void advance(const Options& options, const Plan<T>& plan, const Period<T>& period,
                           const Pair<L>& independent) {
    const Pair<L> z = Correlation<T>{plan.header->rho, plan.header->complement}.both(independent);
    SSRD_EACH_IMAGE(image) moves[image][0] = pairs[image].advance(plan, period, image ? -z : z);
  }

  template <class Recorders>
  SSRD_INLINE void watch(const Options& options, const Plan<T>& plan, const Recorders& recorders,
                         T middle, const Tile<L, 1>& tile) const {
    if (!options.locate) return;
    SSRD_EACH_IMAGE(image) {
      pairs[image].watch(plan, recorders.tau(image, 0), middle, tile.columns(image, 0));
    }
  }

  // On a date, the factors are the curves' short ends, and not their means over the last step.
  SSRD_INLINE void close(const Options& options, const Header<T>& header, int period,
                         const Tile<L, 1>& tile) {
    SSRD_EACH_IMAGE(image) {
      pairs[image].close(header, period, tile.columns(image, 0));
      moves[image][0].after = pairs[image].spot;
      moves[image][0].total = pairs[image].total;
    }
  }
};

}  // namespace ssrd
