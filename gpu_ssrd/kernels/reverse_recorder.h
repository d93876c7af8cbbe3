// The way back through the recorder: from the seeds of a plan's rows to the nodes of its grid.
//
// It is that of the conditional estimator, whose default times do not move with the model.
#pragma once

#include "adjoints.h"

namespace ssrd {

template <class L> SSRD_STAGE void clear_adjoints(const Adjoints<L> back, int o) {
  const RealOf<L> zero = ScalarOf<L>(0);
  const int member = back.options.role == MEMBER;
  SSRD_ROLLED
  for (int row = back.node_row(o, 0, 0, member); row < back.period_row(o, 0, 0, 0); row += 1 + member) {
    back.table.write(row, zero);
  }
  // The sweep writes the other coefficients whole.
  SSRD_ROLLED
  for (int p = 0; p < back.header.periods && back.options.locate; ++p) {
    for (int credit = 0; credit < 2; ++credit) {
      back.table.write(back.period_row(o, p, credit, STEP_VARIANCE), zero);
    }
  }
  back.table.write(back.period_row(o, 0, 1, MOVE_RHO), zero);
  back.table.write(back.period_row(o, 0, 1, MOVE_COMPLEMENT), zero);
  SSRD_ROLLED
  for (int k = 0; k < back.header.links; ++k) back.table.write(back.link_row(o, k), zero);
}

// The rows that hold a factor, or a discount or survival factor, at one node.
template <class L> SSRD_STAGE void reverse_readings(const Adjoints<L> back, int o) {
  const auto& header = back.header;
  const auto level = [&](int row, int node, int credit) SSRD_LAMBDA {
    if (back.seed_row(o, row) < 0) return;
    back.add(back.node_row(o, node, NODE_LEVEL, credit), back.seed(o, row));
  };
  const auto factor = [&](int row, int node, int credit) SSRD_LAMBDA {
    if (back.seed_row(o, row) < 0) return;
    back.add(back.node_row(o, node, NODE_INTEGRAL, credit), -back.seed(o, row) * back.table.read(row));
  };
  SSRD_ROLLED
  for (int p = 0, node = 0; p < header.periods && back.options.role != MEMBER; ++p) {
    const int* row = back.plan.periods[p].row;
    node += back.plan.periods[p].steps;
    level(row[RATE_FACTOR], node, 0);
    level(row[CREDIT_FACTOR], node, 1);
    factor(row[DISCOUNT], node, 0);
    factor(row[SURVIVAL], node, 1);
    factor(row[ALIVE], node, 1);
    factor(row[PEAK_SURVIVAL], node, 1);
  }
  SSRD_ROLLED
  for (int node = 0; node <= header.steps && back.options.role != APART; ++node) {
    if (header.factor_track >= 0) level(header.factor_track + node, node, 0);
    if (header.discount_track >= 0) factor(header.discount_track + node, node, 0);
    if (header.survival_track >= 0) factor(header.survival_track + node, node, 1);
    if (header.mark_row < 0 || !node) continue;
    const int mark = back.plan.marks[node - 1].number;
    if (mark >= 0) factor(header.mark_row + mark * header.mark_stride, node, back.options.role == MEMBER);
  }
}

// The derivative of Decay's lead.
template <class L> SSRD_INLINE RealOf<L> lead_slope(RealOf<L> x, RealOf<L> mean) {
  using T = ScalarOf<L>;
  const RealOf<L> square = x * x, near = polynomial<L>(square, 1.0 / 12, -1.0 / 240, 1.0 / 6048);
  const auto far = square > T(1.0 / 64);
  if (!any(far)) return near;
  return select(far, (T(1) - (T(1) - x * mean) / (mean * mean)) / square, near);
}

// The integrals over periods. See Recorder::integrate.
template <int Outputs, class L> SSRD_STAGE void reverse_legs(const Adjoints<L> back) {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  SSRD_ROLLED
  for (int p = 0, first = 0; p < back.header.periods; first += back.plan.periods[p++].steps) {
    const Period<T>& period = back.plan.periods[p];
    const int *row = period.row, last = first + period.steps;
    const T dt = period.dt;
    Real protection[Outputs], accrual[Outputs], annuity[Outputs];
    Pair<L> carried[Outputs];  // from a step to the node that ends it
    bool seeded[Outputs], wanted = false;
    SSRD_EACH_OUTPUT(o) {
      protection[o] = back.seed(o, row[PROTECTION]);
      accrual[o] = back.seed(o, row[ACCRUAL]);
      annuity[o] = back.seed(o, row[ANNUITY]) * dt;
      carried[o] = {T(0), T(0)};
      seeded[o] = back.seed_row(o, row[PROTECTION]) >= 0 || back.seed_row(o, row[ACCRUAL]) >= 0 ||
                  back.seed_row(o, row[ANNUITY]) >= 0;
      wanted |= seeded[o];
    }
    if (!wanted) continue;
    const auto add = [&](int o, int node, Pair<L> more) SSRD_LAMBDA {
      back.add(back.node_row(o, node, NODE_INTEGRAL, 0), more.rates);
      back.add(back.node_row(o, node, NODE_INTEGRAL, 1), more.credit);
    };
    Pair<L> before = back.taped(first, NODE_INTEGRAL);
    const Real opening = exponential<L>(-(before.rates + before.credit));
    Real spent = T(0);
    SSRD_ROLLED
    for (int node = first; node < last; ++node) {
      const Pair<L> after = back.taped(node + 1, NODE_INTEGRAL), change = after - before;
      before = after;
      const Real hazard = change.credit, rise = change.rates + hazard;
      const Decay<L> decay(rise);
      const Real mean = (opening - spent) * decay.mean;
      spent = spent + mean * rise;
      const Real elapsed = back.plan.steps[node].middle - decay.lead * dt;
      const Real bend = mean * hazard * dt * lead_slope<L>(rise, decay.mean);
      SSRD_EACH_OUTPUT(o) if (seeded[o]) {
        const Real of_hazard = (protection[o] + accrual[o] * elapsed) * mean;
        const Real worth = of_hazard * hazard + annuity[o] * mean;
        const Real of_rise = worth * (decay.lead - T(0.5)) - accrual[o] * bend;
        const Pair<L> of_change = {of_rise, of_rise + of_hazard};
        add(o, node, carried[o] - of_change - Pair<L>{worth, worth});
        carried[o] = of_change;
      }
    }
    SSRD_EACH_OUTPUT(o) if (seeded[o]) add(o, last, carried[o]);
  }
}

// The state at the default time. See DefaultTime. The plan must write TAU, TAU_STEP and TAU_FRACTION.
// Some of it depends on a shift but not on its factor, and must wait until the sweeps are done.
template <bool OfShifts, class L> SSRD_STAGE void reverse_default(const Adjoints<L> back, int o) {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  const int* row = back.header.row;
  bool seeded = false;
  for (int field = TAU_WEIGHT; field <= TAU_RATE_SHIFT; ++field) seeded |= back.seed_row(o, row[field]) >= 0;
  if (!seeded) return;

  const Real zero = T(0), one = T(1), done = back.table.read(row[TAU_FRACTION]), left = one - done;
  const Real never = infinity<T>(), bridge = left * done;
  const Real number = select(back.table.read(row[TAU]) < never, back.table.read(row[TAU_STEP]), -one);
  // Each path's step of default is found by a pass over the steps, since a vector's paths differ.
  const auto each_step = [&](auto visit) SSRD_LAMBDA {
    SSRD_ROLLED
    for (int p = 0, node = 0; p < back.header.periods; ++p) {
      SSRD_ROLLED
      for (const int last = node + back.plan.periods[p].steps; node < last; ++node) {
        const Real gap = number - T(node);
        const auto now = gap * gap < Real(T(0.5));
        if (any(now)) visit(p, node, select(now, one, zero));
      }
    }
  };
  Pair<L> chord = {zero, zero}, integral = chord, variance = chord;
  Real shift = zero, inverse_density = zero;
  each_step([&](int p, int node, Real now) SSRD_LAMBDA {
    const Period<T>& period = back.plan.periods[p];
    const auto between = [&](int field) SSRD_LAMBDA {
      return back.taped(node, field) * (now * left) + back.taped(node + 1, field) * (now * done);
    };
    chord = chord + between(NODE_LEVEL);
    integral = integral + between(NODE_INTEGRAL);
    variance = variance + Pair<L>{period.rates.variance, period.credit.variance} * (now * bridge);
    shift = shift + now * (back.plan.steps[node].hazard_shift_change / period.dt);
    inverse_density = inverse_density + now * (T(1) / period.density);
  });

  const Pair<L> independent = back.taped(0, NODE_MOVE);
  const Pair<L> z = Correlation<T>{back.header.rho, back.header.complement}.both(independent);
  const auto by = [&](int credit, int input) SSRD_LAMBDA {  // its chord, variance or normal
    const auto own = [&](Pair<L> pair, int k) SSRD_LAMBDA {
      return Dual<L>::input(credit ? pair.credit : pair.rates, k == input);
    };
    const int scheme = credit ? back.options.credit_scheme : back.options.rates_scheme;
    return inside<Duals<L>>(scheme, own(chord, 0), own(variance, 1), own(z, 2));
  };
  const Real discount = exponential<L>(-integral.rates), survival = exponential<L>(-integral.credit);
  const Real of_weight = back.seed(o, row[TAU_WEIGHT]) * survival * inverse_density;
  const Pair<L> of_rate = {back.seed(o, row[TAU_SHORT_RATE]), back.seed(o, row[TAU_INTENSITY]) + of_weight};
  const auto spread = [&](int node, int field, Pair<L> early, Pair<L> late) SSRD_LAMBDA {
    back.add(back.node_row(o, node, field, 0), early.rates);
    back.add(back.node_row(o, node, field, 1), early.credit);
    back.add(back.node_row(o, node + 1, field, 0), late.rates);
    back.add(back.node_row(o, node + 1, field, 1), late.credit);
  };
  if constexpr (OfShifts) {
    const Pair<L> of_integral = {back.seed(o, row[TAU_RATE_SHIFT]), zero};
    return each_step([&](int p, int node, Real now) SSRD_LAMBDA {
      const Pair<L> of_change = of_rate * (now * (T(1) / back.plan.periods[p].dt));
      spread(node, NODE_INTEGRAL, of_integral * (now * left) - of_change,
             of_integral * (now * done) + of_change);
    });
  }
  const Pair<L> of_factor =
      of_rate + Pair<L>{back.seed(o, row[TAU_RATE_FACTOR]), back.seed(o, row[TAU_CREDIT_FACTOR])};
  const Pair<L> of_integral = {
      -back.seed(o, row[TAU_DISCOUNT]) * discount,
      -back.seed(o, row[TAU_SURVIVAL]) * survival - of_weight * (by(1, 0).value + shift)};
  const Pair<L> of_chord = {of_factor.rates * by(0, 0).slope, of_factor.credit * by(1, 0).slope};
  const Pair<L> of_variance = {of_factor.rates * by(0, 1).slope, of_factor.credit * by(1, 1).slope};
  each_step([&](int p, int node, Real now) SSRD_LAMBDA {
    spread(node, NODE_LEVEL, of_chord * (now * left), of_chord * (now * done));
    spread(node, NODE_INTEGRAL, of_integral * (now * left), of_integral * (now * done));
    back.add(back.period_row(o, p, 0, STEP_VARIANCE), of_variance.rates * now * bridge);
    back.add(back.period_row(o, p, 1, STEP_VARIANCE), of_variance.credit * now * bridge);
  });
  const Real of_normal = of_factor.credit * by(1, 2).slope;
  back.add(back.period_row(o, 0, 1, MOVE_RHO), of_normal * independent.rates);
  back.add(back.period_row(o, 0, 1, MOVE_COMPLEMENT), of_normal * independent.credit);
  back.add_to_links(o, 0, of_normal * back.header.complement);
}

}  // namespace ssrd
