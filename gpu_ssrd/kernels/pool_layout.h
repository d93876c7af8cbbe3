// The records of a copula and of a pool. pool_layout.py reads these declarations, so keep them plain.
#pragma once

#include "layout.h"

namespace ssrd {

// A Chebyshev series between `low` and `high`, which the host fits to a special function.
template <class T> struct Series {
  T low, high;
  int terms;
  T c[160];
};

// A standard normal that is independent of all others. It is the quantile of a uniform, which is
// read from `uniform_row` if there is one, and else drawn with this seed.
struct Innovation {
  u64 seed;
  int uniform_row, row;
};

// An entity's normal is the sum of the links from `first` up to `last`. Its uniform goes to `row`.
template <class T> struct Threshold {
  T loading;  // its correlation with the common factor
  int first, last, row;
};

// Given the common factor M and the scale s, entity i defaults if (a M + b e_i) / s is below its
// level. The scale is 1 in the Gaussian copula. To sample rare losses more often, the factor that
// is used is shift + stretch M, and a weight makes up for that.
template <class T> struct Copula {
  // A quantile's series gives log(1 + |x|) from log(-log q), where q is the chance beyond |x|.
  // The tail's gives log q from log(1 + |x|). The scale's gives log s from a standard normal.
  Series<T> normal_quantile, tail, scale;
  T shift, stretch;
  T benchmark_loading, benchmark_inverse, benchmark_level[7];  // made-up entities, for controls
  u32 stream;
  int innovations, thresholds;
  int factor_links;      // the first links add up to M
  int scale_innovation;  // its row, or negative
  int factor_row, scale_row, weight_row, benchmark_row;  // the last is the first of several
};

// One entity of a pool. A default adds `size` to what the pool has lost, and `loss` is 1 - recovery.
template <class T> struct Member {
  T size, loss;
  int row;           // its default time, or its first mark. Negative if its survival is known.
  int discount_row;  // at its default
};

enum LayerField { OUTSTANDING, LOST, LOST_ACCRUAL, LAYER_FIELD_COUNT };

// The part of a pool's losses between `low` and `high`, as a share of that width. Each period has
// the rows of a LayerField, from `row` on. They are the ALIVE, PROTECTION and ACCRUAL of layout.h.
template <class T> struct Layer {
  T low, high;
  int pays_loss;  // a default counts in LOST times its member's loss
  int row;
};

// A time at which losses are found, in a period that began at `start`.
template <class T> struct Node {
  T time, start;
  int period;
};

template <class T> struct Pool {
  Series<T> quantile;  // of the copula's own distribution
  T loading, inverse;  // a, and 1 / b
  int coupled;         // the thresholds are not independent
  int members, layers, nodes, periods;
  int factor_row, scale_row, weight_row;
  // From here on, for defaults that are integrated out.
  int buckets;       // of the distribution of the loss, whose sizes are whole numbers
  int discount_row;  // of the first mark
  int mark_stride;
  int survival_row;  // the members' mean survival: one row for each period
  int scratch_row;   // there is one for each bucket and each layer
};

}  // namespace ssrd
