// The default time of one path, and the state at that moment.
//
// Default comes when a clock first reaches a threshold. With sampled defaults the clock is the
// integrated intensity and the threshold is exponential. With the conditional estimator the clock
// is a fixed distribution function, the threshold is uniform, and a weight corrects the density.
#pragma once

#include "factors.h"

namespace ssrd {

template <class L> struct DefaultTime {
  using T = typename L::Scalar;
  using Real = typename L::Real;

  Real threshold;  // infinite once it has been reached
  Real clock, peak;
  Pair<L> z;  // moves the factors off the chord of the step
  // The state at default, or harmless numbers until then.
  Real time, rate_integral, hazard_integral, rate_shift, density, fraction, step_number;
  Pair<L> chord, variance, shift;

  static SSRD_INLINE Real never() { return infinity<T>(); }

  SSRD_INLINE void start(const Options& options, const Header<T>& header, Real u, Pair<L> normals,
                         const Table<L>& out) {
    threshold = options.sampled ? -logarithm<L>(T(1) - header.default_mass * u) : u;
    out.write(header.row[THRESHOLD], threshold);
    z = normals;
    time = never();
    clock = peak = rate_integral = hazard_integral = rate_shift = fraction = step_number = T(0);
    density = T(1);
    chord = variance = shift = {T(0), T(0)};
  }

  // Returns whether any path in hand defaulted during this step.
  template <bool Sampled>
  SSRD_INLINE bool watch(const Period<T>& period, const Step<T>& step, int number,
                         const Move<L>& move) {
    Real before = step.clock_start, after = step.clock_end;
    if constexpr (Sampled) {
      before = clock;
      after = clock = move.total.credit + step.hazard_shift;
      peak = maximum(peak, clock);
    }
    const auto now = after >= threshold;
    if (!any(now)) return false;

    const Real left = select(now, (after - threshold) / maximum(after - before, Real(T(1e-30))),
                             Real(T(0)));  // the share of the step that lies after the default
    const Real shift_then = step.rate_shift - left * step.rate_shift_change;
    const Real bridge = left * (T(1) - left);
    const auto keep = [&](Real& field, Real value) { field = select(now, value, field); };
    keep(threshold, never());
    keep(step_number, T(number));
    keep(fraction, T(1) - left);
    keep(time, minimum(period.start + step.middle + (T(0.5) - left) * period.dt, Real(period.end)));
    keep(rate_shift, shift_then);
    keep(rate_integral, move.total.rates - left * move.area.rates + shift_then);
    keep(hazard_integral, move.total.credit + step.hazard_shift -
                              left * (move.area.credit + step.hazard_shift_change));
    keep(chord.rates, left * move.before.rates + (T(1) - left) * move.after.rates);
    keep(chord.credit, left * move.before.credit + (T(1) - left) * move.after.credit);
    keep(variance.rates, bridge * period.rates.variance);
    keep(variance.credit, bridge * period.credit.variance);
    keep(shift.rates, step.rate_shift_change / period.dt);
    keep(shift.credit, step.hazard_shift_change / period.dt);
    keep(density, period.density);
    return true;
  }

  SSRD_INLINE auto happened() const { return time < never(); }
  SSRD_INLINE Real discount() const { return exponential<L>(-rate_integral); }
  SSRD_INLINE Real survival() const { return exponential<L>(-hazard_integral); }
  SSRD_INLINE Real rate_factor(const Options& options) const {
    return inside<L>(options.rates_scheme, chord.rates, variance.rates, z.rates);
  }
  SSRD_INLINE Real credit_factor(const Options& options) const {
    return inside<L>(options.credit_scheme, chord.credit, variance.credit, z.credit);
  }

  // The probability that this default stands for; zero while there has been none.
  SSRD_INLINE Real weight(const Options& options, const Header<T>& header) const {
    Real mass = header.default_mass;
    if (!options.sampled) mass = (credit_factor(options) + shift.credit) * survival() / density;
    return select(happened(), mass, Real(T(0)));
  }

  SSRD_INLINE void write(const Options& options, const Header<T>& header,
                         const Table<L>& out) const {
    const Real x = rate_factor(options), y = credit_factor(options);
    out.write(header.row[TAU], time);
    out.write(header.row[TAU_WEIGHT], weight(options, header));
    out.write(header.row[TAU_RATE_FACTOR], x);
    out.write(header.row[TAU_CREDIT_FACTOR], y);
    out.write(header.row[TAU_SHORT_RATE], x + shift.rates);
    out.write(header.row[TAU_INTENSITY], y + shift.credit);
    out.write(header.row[TAU_DISCOUNT], discount());
    out.write(header.row[TAU_SURVIVAL], survival());
    out.write(header.row[TAU_RATE_SHIFT], rate_shift);
    out.write(header.row[TAU_STEP], step_number);
    out.write(header.row[TAU_FRACTION], fraction);
  }
};

}  // namespace ssrd
