// The third stage: follows the paths, and writes what the products asked for.
#pragma once

#include "default_time.h"

namespace ssrd {

// For one vector of paths.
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
  Real last_mean;  // sampled defaults: what the last step added to the annuity

  SSRD_INLINE void start() {
    protection = accrual = annuity = annuity_to_default = worth = spent = defaulted = T(0);
  }

  // Holds the rate and the intensity at their means over the step, and integrates exactly. Returns
  // the step's terms of the annuity and of the protection.
  struct Terms { Real mean, paid; };
  template <bool Sampled>
  SSRD_INLINE Terms integrate(const Step<T>& step, T dt, const Move<L>& move) {
    const Real hazard = move.area.credit + step.hazard_shift_change;
    Real rise = move.area.rates + step.rate_shift_change;
    if constexpr (!Sampled) rise = rise + hazard;
    if constexpr (!Carry) {
      Real exponent = move.total.rates + step.rate_shift;
      if constexpr (!Sampled) exponent = exponent + (move.total.credit + step.hazard_shift);
      worth = exponential<L>(rise - exponent);
    }
    const Decay<L> decay(rise);
    const Real mean = (worth - spent) * decay.mean, paid = mean * hazard;
    if constexpr (Carry) spent = spent + mean * rise;
    annuity = annuity + mean;
    if constexpr (Sampled) {
      last_mean = mean;
    } else {
      protection = protection + paid;
      accrual = accrual + paid * (step.middle - decay.lead * dt);
    }
    return {mean, paid};
  }

  template <bool Sampled>
  SSRD_INLINE void watch(const Options& options, const Period<T>& period, const Step<T>& step,
                         int number, const Move<L>& move) {
    const auto had = tau.happened();
    if (tau.template watch<Sampled>(period, step, number, move) && Sampled && options.integrate) {
      const Real until = annuity - (T(1) - tau.fraction) * last_mean;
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

// For all the paths in hand.
template <class L, int Vectors, bool Carry> struct Recorders {
  using T = typename L::Scalar;
  using Moves = Move<L>[2][Vectors];

  SSRD_INLINE const DefaultTime<L>& tau(int image, int v) const { return each[image][v].tau; }

  SSRD_INLINE void start(const Options& options, const Header<T>& header,
                         const Shocks<L, Vectors>& shocks, const Tile<L, Vectors>& tile) {
    const int vectors = tile.vectors();
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      each[image][v].start();
      if (!options.locate) continue;
      const Pair<L> z = Correlation<T>{header.rho, header.complement}.both(shocks.z[v]);
      const Table<L> columns = tile.columns(image, v);
      RealOf<L> u = image ? T(1) - shocks.u[v] : shocks.u[v];
      if (options.role == LINKED && header.uniform_row >= 0) u = columns.read(header.uniform_row);
      each[image][v].tau.start(options, header, u, image ? -z : z, columns);
    }
  }

  SSRD_INLINE void follow(const Options& options, const Header<T>& header, const Period<T>& period,
                          const Step<T>& step, int number, const Moves& moves,
                          const Tile<L, Vectors>& tile) {
    const int vectors = tile.vectors();
    compile_in<false, true>(options.sampled, [&](auto sampled) SSRD_LAMBDA {
      const int row = header.step_row + 2 * number;
      if (options.integrate) this->integrate(sampled, options, step, period.dt, moves, tile, row);
      if (options.locate) this->watch(sampled, options, period, step, number, moves, vectors);
    });
  }

  // `shifts` are the integrals of the shifts, up to the end of the period.
  SSRD_STAGE void close(const Options& options, const Header<T>& header, const Period<T>& period,
                        const Moves& moves, Pair<L> shifts, const Tile<L, Vectors>& tile) {
    const int vectors = tile.vectors();
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      const Move<L>& move = moves[image][v];
      each[image][v].close(options, header, period, move.after, move.total + shifts,
                          tile.columns(image, v));
    }
  }

 private:
  Recorder<L, Carry> each[2][Vectors];

  // The rows by step are written by the same code that runs without them, so they change no bit.
  template <int Sampled>
  SSRD_STAGE void integrate(Is<Sampled>, const Options options, const Step<T>& shared, T dt,
                            const Moves& moves, const Tile<L, Vectors>& tile, int row) {
    const Step<T> step = shared;  // a copy, which no store below can change
    const int vectors = tile.vectors();
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      const auto terms = each[image][v].template integrate<Sampled>(step, dt, moves[image][v]);
      if (Sampled || !options.by_step) continue;
      const Table<L> out = tile.columns(image, v);
      out.write(row, terms.mean);
      out.write(row + 1, terms.paid);
    }
  }

  template <int Sampled>
  SSRD_STAGE void watch(Is<Sampled>, const Options options, const Period<T>& period,
                        const Step<T>& step, int number, const Moves& moves, int vectors) {
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      each[image][v].template watch<Sampled>(options, period, step, number, moves[image][v]);
    }
  }
};

}  // namespace ssrd
