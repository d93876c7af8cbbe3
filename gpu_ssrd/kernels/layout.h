// What Python hands to the path kernel. layout.py reads these declarations, so keep them plain.
//
// A run's dates cut time into periods, each made of equal steps. Period 0 has no steps, and ends
// today. The kernel writes a table with a column for each path, and a row for each field that was
// asked for. With antithetics, a second range of columns mirrors the first.
//
// Under HJM, the ends of the steps are the nodes of the forward curves, with a cell between each
// two. A few spare cells follow the last date.
#pragma once

#include "scalar.h"

namespace ssrd {

// Those before EXACT step a CIR factor. EXACT steps a Gaussian one, and also takes the tilt of the
// Brownian path within the step. HJM steps whole forward curves, for both rates and credit.
enum Scheme { IMPLICIT, SPLITTING, QE, EXPLICIT0, EULER, MILSTEIN, EXACT, HJM };

// Of the words behind the steps' normals. See samplers.h.
enum Generator { PHILOX, SFC32 };

enum Noise {
  PLAIN,   // fresh normals for each step
  COARSE,  // the Brownian path that PLAIN gives on a grid twice as fine
  SOBOL    // a bridge between knots, which Sobol points fix
};

// What can be written at the end t of a period (s, t]. D is the discount factor.
enum DateField {
  RATE_FACTOR,       // x(t)
  CREDIT_FACTOR,     // y(t)
  DISCOUNT,          // D(t)
  SURVIVAL,          // exp(-Lambda(t))
  ALIVE,             // the estimator's stand-in for 1{tau > t}
  PEAK_SURVIVAL,     // the chance of tau > t given the path: exp(-max Lambda) if sampled
  DEFAULT_SURPRISE,  // the weight that has defaulted, less its mean given the path
  PROTECTION,        // stand-in for D(tau) 1{s < tau <= t}
  ACCRUAL,           // stand-in for D(tau) (tau - s) 1{s < tau <= t}
  ANNUITY,           // stand-in for the integral of D(u) 1{tau > u} over the period
  DATE_FIELD_COUNT
};

// What can be written about the default time tau.
enum DefaultField {
  THRESHOLD,
  TAU,  // infinite if there is no default by the last date
  TAU_WEIGHT,
  TAU_RATE_FACTOR,
  TAU_CREDIT_FACTOR,
  TAU_SHORT_RATE,
  TAU_INTENSITY,
  TAU_DISCOUNT,
  TAU_SURVIVAL,
  TAU_RATE_SHIFT,  // the integral of phi up to tau
  TAU_STEP,        // the index of the step of default, or 0 if there is none
  TAU_FRACTION,    // the share of that step that lies before the default
  DEFAULT_FIELD_COUNT
};

// The worst that has happened to a path's curves. FAILED: one passed OVERFLOW_BOUND, or is NaN.
enum Fate { CALM, EXPLODED, FAILED };

// Plans that differ only in rho and in the credit can share their noise and their rates: one
// records them in a trace, and the others replay it.
enum Sharing { ALONE, RECORD, REPLAY };

// With one entity, a plan stands APART. With several, each SOURCE only writes its own normals to the
// table, and each LINKED plan mixes those into its own. A MEMBER of a pool is linked too, but steps
// only its credit, and writes only marks. See links.h.
enum Role { APART, SOURCE, LINKED, MEMBER };

constexpr int KNOTS = 16;  // Sobol points fix each Brownian motion at this many times
constexpr u32 SCRAMBLE_STREAM = 2;
constexpr u32 TILT_CALLS = 0x80000000;  // added to the number of a Philox call, for the tilts
constexpr u32 JUMP_CALLS = 0x40000000;  // the same, for the jumps
constexpr u32 LATTICE_MULTIPLIER = 0x4F1BBD09;  // see sfc32.h
constexpr int SPARE_CELLS = 4;

// An HJM curve has exploded once it passes one of the next three bounds. Without the last two, a
// bond's value could sit on paths too rare to be drawn, and its standard error would be too small.
constexpr double FORWARD_BOUND = 4;    // of the short rate and the mean forward, about today's
constexpr double GAIN_BOUND = 2.3;     // of the logarithm of a discounted bond over today's price
constexpr double SHOCK_BOUND = 0.7;    // of that logarithm's standard deviation over one step
constexpr double OVERFLOW_BOUND = 40;  // of that logarithm again

// The choices that shape the path loop. CUDA compiles them in as constants.
struct Options {
  int rates_scheme, credit_scheme;
  int generator, noise;
  int images;     // the paths of a draw: 1, or with antithetics 2, of which the second is mirrored
  int sampled;    // defaults are sampled, not integrated out
  int integrate;  // some period integral needs a quadrature over the steps
  int locate;     // find the default time
  int by_step;    // write two rows for each step, from Header::step_row on
  int role;
  int jumps;      // the credit factor has them
  int taped;      // write what the way back needs, from Header::tape_row on. See tape.h.
};

template <class T> struct Volatility {
  T spot, power;
  int explosive;  // it depends on the level, so GAIN_BOUND and SHOCK_BOUND apply
};

template <class T> struct Header {
  u64 seed;
  T rates_start, credit_start;
  T rho, complement;  // the latter is sqrt(1 - rho^2)
  T jump_wait, jump_mean, jump_decay;  // the mean time between jumps, their mean size, and kappa
  T default_mass;     // the chance that the threshold is below the barrier; 1 with none
  u32 stream;         // separates independent uses of one seed
  int periods, steps;
  int row[DEFAULT_FIELD_COUNT];
  // Row step_row + 2 k is step k's mean of discount times survival. The next row is that mean times
  // the step's integral of the intensity.
  int step_row;
  int tape_row;
  Volatility<T> rates, credit;  // from here on, for HJM
  int fate_row;
  // From here on, for a plan that is not APART.
  T own_weight;  // of the plan's own normals, in those of its credit
  int links;
  int rates_noise, credit_noise;  // the first rows of the normals. Only a SOURCE has the latter.
  int uniform_row;                // for the threshold, or negative if the plan draws its own
  int factor_track, discount_track, survival_track;  // rows for today and for each step's end
  int mark_row, mark_stride;      // the first is negative if it writes none
};

template <class T> struct Factor {
  T c[4];            // the scheme's coefficients
  T weight, offset;  // a step's integral is weight (before + after) + offset
  T variance;        // sigma^2 dt
  T residual[2];     // EXACT adds these multiples of the move and the tilt to an integral
};

template <class T> struct Period {
  T start, end, dt, inverse_root_dt;
  T density;                    // of the default times that the conditional estimator draws
  T tilt_rho, tilt_complement;  // the correlation of the two factors' tilts
  Factor<T> rates, credit;
  int steps;
  int row[DATE_FIELD_COUNT];
};

template <class T> struct Step {
  T rate_shift, hazard_shift;  // the integrals of phi and psi from today to the end of the step
  T rate_shift_change, hazard_shift_change;  // their integrals over the step
  T middle;                                  // from the start of the period
  T clock_start, clock_end;                  // the distribution function that goes with `density`
  T pull, spread;  // a bridged move is pull (what remains to the knot) + spread z
  int knot;        // the knot that a bridge starting at this step leads to, or negative
};

// A cell's bracket is base + spot x + level + slope (the deviation's integral over the cell).
// Here `base` is that of the current step, and x is the short rate's deviation.
template <class T> struct Loading {
  T slope, level;
  T ratio;  // of the next cell's weight to this one's, in any earlier step
  T base;
  T own, next;  // in this cell's own step, the weight of its bracket and of the next cell's
};

template <class T> struct Cell {
  Loading<T> rates, credit;
  T spot_scale;   // 1 / the time from the cell's start to `spot_node`
  T rest_scale;   // the same, to the end of the first spare cell
  int spot_node;  // the short rate is the mean forward up to there
};

// A bond to write. They are in order of period, which is negative at default. A sentinel ends them.
struct Reading {
  int period, curve, node, row;
};

// A multiple of the normals in a row, or in the rows from there on.
template <class T> struct Link {
  T weight;
  int row;
};

// For each step: the number of the mark at its end, or negative.
struct Mark {
  int number;
};

template <class T> struct Plan {
  const Header<T>* header;
  const Period<T>* periods;
  const Step<T>* steps;
  const Cell<T>* cells;
  const Reading* readings;
  const Link<T>* links;
  const Mark* marks;

  static SSRD_INLINE Plan of(const void* header, const void* periods, const void* steps,
                             const void* cells, const void* readings, const void* links,
                             const void* marks) {
    return {static_cast<const Header<T>*>(header), static_cast<const Period<T>*>(periods),
            static_cast<const Step<T>*>(steps), static_cast<const Cell<T>*>(cells),
            static_cast<const Reading*>(readings), static_cast<const Link<T>*>(links),
            static_cast<const Mark*>(marks)};
  }
};

}  // namespace ssrd
