// Follows one path, and writes what the products asked for at the end of each period.
#pragma once

#include "default_time.h"

namespace ssrd {

// `Carry` finds each step's worth from the last one's, which spares an exponential. It is off for
// whole curves, which leave a GPU no register for it.
template <class L, bool Carry> struct Recorder {
  using T = typename L::Scalar;
  using Real = typename L::Real;

  DefaultTime<L> tau;
  // Integrals over the current period. The annuities are in units of the step's length.
  Real protection, accrual, annuity, annuity_to_default;
  // The discount factor, times survival unless defaults are sampled, is worth - spent. Taking each
  // step's small fall off `worth` itself would round the same way every time.
  Real worth, spent;
  Real defaulted;  // sampled defaults: the weight that had defaulted when the period began

  SSRD_INLINE void start() {
    protection = accrual = annuity = annuity_to_default = worth = spent = defaulted = T(0);
  }

  SSRD_INLINE void follow(const Options& options, const Period<T>& period, const Step<T>& step,
                          const Move<L>& move) {
    Real mean = T(0);
    if (options.integrate) {
      // Holding the rate and the intensity at their means over the step, integrate exactly.
      const Real hazard = move.area.credit + step.hazard_shift_change;
      Real rise = move.area.rates + step.rate_shift_change;
      if (!options.sampled) rise = rise + hazard;
      if constexpr (!Carry) {
        Real exponent = move.total.rates + step.rate_shift;
        if (!options.sampled) exponent = exponent + (move.total.credit + step.hazard_shift);
        worth = exponential<L>(rise - exponent);
      }
      const Decay<L> decay(rise);
      mean = (worth - spent) * decay.mean;
      if constexpr (Carry) spent = spent + mean * rise;
      annuity = annuity + mean;
      if (!options.sampled) {
        const Real paid = mean * hazard;
        protection = protection + paid;
        accrual = accrual + paid * (step.middle - decay.lead * period.dt);
      }
    }
    if (!options.locate) return;
    const auto had = tau.happened();
    if (tau.watch(options, period, step, move) && options.sampled && options.integrate) {
      const Real until = annuity - (T(1) - tau.fraction) * mean;
      annuity_to_default = select(had, annuity_to_default, until);
    }
  }

  // `total` holds the integrals of the short rate and the intensity, shifts included.
  SSRD_INLINE void close(const Options& options, const Header<T>& header, const Period<T>& period,
                         Pair<L> level, Pair<L> total, const Table<L>& out) {
    const int* row = period.row;
    const Real discount = exponential<L>(-total.rates), survival = exponential<L>(-total.credit);
    worth = options.sampled ? discount : discount * survival;
    Real alive = survival, peak_survival = survival;
    if (options.sampled) {
      const Real before = defaulted;
      defaulted = tau.weight(options, header);
      const Real fresh = defaulted - before;
      alive = T(1) - defaulted;
      peak_survival = exponential<L>(-tau.peak);
      protection = fresh * tau.discount();
      accrual = protection * (minimum(tau.time, Real(period.end)) - period.start);
      annuity = alive * annuity + fresh * annuity_to_default;
    }
    out.write(row[RATE_FACTOR], level.rates);
    out.write(row[CREDIT_FACTOR], level.credit);
    out.write(row[DISCOUNT], discount);
    out.write(row[SURVIVAL], survival);
    out.write(row[ALIVE], alive);
    out.write(row[PEAK_SURVIVAL], peak_survival);
    out.write(row[PROTECTION], protection);
    out.write(row[ACCRUAL], accrual);
    out.write(row[ANNUITY], annuity * period.dt);
    if (options.locate && row[DEFAULT_SURPRISE] >= 0) {
      out.write(row[DEFAULT_SURPRISE], tau.weight(options, header) - (T(1) - peak_survival));
    }
    protection = accrual = annuity = spent = T(0);
  }
};

}  // namespace ssrd
