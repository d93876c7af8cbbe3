// The two forward curves of one path under HJM, as deviations from today's curves.
//
// A curve is kept at the nodes of the time grid, as its integral from today: the short rate's as
// far as the path has come, and the forwards' beyond. With A and B the volatilities of those
// integrals over one step, the step adds A z + A^2 / 2 to the rates' and B z' + B^2 / 2 + rho A B
// to the credit's. So every discounted bond, riskless or risky, is a martingale on the grid.
#pragma once

#include "default_time.h"

namespace ssrd {

template <class L> struct Curves {
  using T = typename L::Scalar;
  using Real = typename L::Real;
  static constexpr bool whole_curves = true;
  static constexpr int AHEAD = L::width == 1 ? SPARE_CELLS : 1;  // a GPU wants loads in flight

  Table<L> nodes;  // rows 2 k and 2 k + 1 hold node k, for all lanes
  int now;         // the node that the path has reached
  const Reading* reading;
  Pair<L> total, spot;
  Pair<L> size;  // how far each curve lies from today's
  Real fate;

  SSRD_INLINE void start(const Plan<T>& plan, const Table<L>& scratch, const Table<L>& out) {
    nodes = scratch;
    now = 0;
    total = spot = size = {T(0), T(0)};
    fate = T(CALM);
    for (int k = 0; k <= plan.header->steps + SPARE_CELLS; ++k) store(k, total);
    for (reading = plan.readings; reading->period < 0; ++reading) out.write(reading->row, T(1));
  }

  SSRD_INLINE Pair<L> level(const Options&) const { return spot; }

  // The short rate and the intensity are constant within a step.
  SSRD_INLINE Move<L> advance(const Plan<T>& plan, const Period<T>& period, Pair<L> z) {
    const Header<T>& header = *plan.header;
    if (header.rates.power == 1 && header.credit.power == 1 &&
        !any(maximum(size.rates, size.credit) >= T(FORWARD_BOUND))) {
      sweep<true>(plan, z);
    } else {
      sweep<false>(plan, z);
    }
    const Pair<L> before = total;
    total = load(++now);
    const Cell<T>& cell = plan.cells[now];
    const Pair<L> last = load(header.steps + 1), area = total - before;
    spot = (load(cell.spot_node) - total) * cell.spot_scale;
    const Pair<L> rest = (last - total) * cell.rest_scale;
    size = {maximum(magnitude(spot.rates), magnitude(rest.rates)),
            maximum(magnitude(spot.credit), magnitude(rest.credit))};
    fate = select(maximum(size.rates, size.credit) >= T(FORWARD_BOUND),
                  maximum(fate, Real(T(EXPLODED))), fate);
    fail_unless_bounded(last.rates, total.rates);
    fail_unless_bounded(last.credit, total.credit);
    const Pair<L> mean = area * (period.inverse_root_dt * period.inverse_root_dt);
    return {mean, mean, area, total};
  }

  // Bonds at default follow the path as far as the node that is nearest to the default time.
  SSRD_INLINE void watch(const Plan<T>& plan, const DefaultTime<L>& tau, T middle,
                         const Table<L>& out) const {
    for (const Reading* bond = plan.readings; bond->period < 0; ++bond) {
      if (bond->node < now) continue;
      const Real value = exponential<L>(-L::load(row(2 * bond->node + bond->side)));
      out.write(bond->row, select(tau.time > middle, value, out.read(bond->row)));
    }
  }

  SSRD_INLINE void close(const Header<T>& header, int period, const Table<L>& out) {
    for (; reading->period == period; ++reading) {
      const Real so_far = L::load(row(2 * now + reading->side));
      const Real whole = L::load(row(2 * reading->node + reading->side));
      out.write(reading->row, exponential<L>(so_far - whole));
    }
    if (period == header.periods - 1) out.write(header.fate_row, fate);
  }

 private:
  SSRD_INLINE T* row(int k) const { return nodes.data + k * nodes.stride; }
  SSRD_INLINE Pair<L> load(int k) const { return {L::load(row(2 * k)), L::load(row(2 * k + 1))}; }
  SSRD_INLINE void store(int k, Pair<L> value) const {
    L::store(row(2 * k), value.rates);
    L::store(row(2 * k + 1), value.credit);
  }
  static SSRD_INLINE Real magnitude(Real x) { return maximum(x, -x); }

  // It is written so that a NaN fails too.
  SSRD_INLINE void fail_unless_bounded(Real last, Real so_far) {
    fate = select(last > T(-LOG_BOND_BOUND), fate, Real(T(FAILED)));
    fate = select(so_far > T(-LOG_BOND_BOUND), fate, Real(T(FAILED)));
  }

  // The bracket to its power, with its sign. A curve that is out of bounds stands still.
  static SSRD_INLINE Real shaped(Real bracket, T power, Real size) {
    if (power != 1) {
      const Real base = minimum(maximum(magnitude(bracket), Real(T(1e-30))), Real(T(1e15)));
      bracket = bracket * exponential<L>((power - 1) * logarithm<L>(base));
    }
    return select(size < T(FORWARD_BOUND), bracket, Real(T(0)));
  }

  // Moves every node that lies ahead. `Plain` says that `shaped` would change nothing.
  template <bool Plain> SSRD_INLINE void sweep(const Plan<T>& plan, Pair<L> z) const {
    const Volatility<T> rates = plan.header->rates, credit = plan.header->credit;
    const T cross = 2 * plan.header->rho;
    const int last = plan.header->steps;
    const Cell<T>* cells = plan.cells;
    const Curves curves = *this;  // a copy, which the stores below cannot be thought to change
    const Pair<L> base = {cells[now].rates.base + rates.spot * spot.rates,
                          cells[now].credit.base + credit.spot * spot.credit};
    z = z * T(1.4142135623730951);
    Pair<L> left = total, sum = {T(0), T(0)};  // A and B, over the root of 2

    const auto move = [&](int k, Pair<L> right, T rates_weight, T credit_weight) SSRD_LAMBDA {
      const Loading<T>&r = cells[k].rates, &c = cells[k].credit;
      Pair<L> bracket = {(right.rates - left.rates) * r.slope + (base.rates + r.level),
                         (right.credit - left.credit) * c.slope + (base.credit + c.level)};
      if constexpr (!Plain) {
        bracket = {shaped(bracket.rates, rates.power, curves.size.rates),
                   shaped(bracket.credit, credit.power, curves.size.credit)};
      }
      left = right;
      sum = {sum.rates + rates_weight * bracket.rates, sum.credit + credit_weight * bracket.credit};
      const Real shock = (z.credit + sum.credit) + cross * sum.rates;
      curves.store(k + 1, {right.rates + sum.rates * (z.rates + sum.rates),
                           right.credit + sum.credit * shock});
    };

    T rates_weight = cells[now].rates.next, credit_weight = cells[now].credit.next;
    move(now, load(now + 1), cells[now].rates.own, cells[now].credit.own);
    SSRD_ROLLED
    for (int k = curves.now + 1; k <= last; k += AHEAD) {
      Pair<L> right[AHEAD];
      SSRD_UNROLL
      for (int j = 0; j < AHEAD; ++j) right[j] = curves.load(k + j + 1);
      SSRD_UNROLL
      for (int j = 0; j < AHEAD; ++j) {
        move(k + j, right[j], rates_weight, credit_weight);
        constexpr T floor = T(1e-20);  // keeps clear of subnormal numbers, which are slow
        rates_weight = rates_weight * cells[k + j].rates.ratio + floor;
        credit_weight = credit_weight * cells[k + j].credit.ratio + floor;
      }
    }
  }
};

}  // namespace ssrd
