// From path rows to samples, and from samples to sums. L holds doubles throughout.
#pragma once

#include "sum_layout.h"

namespace ssrd {

// A sample is the sum of its column's terms, in order. This adds one: a weighted row, or product of
// two rows, over both members of an antithetic pair.
template <class L, class T>
SSRD_INLINE typename L::Real add_term(typename L::Real sum, const Term term, const T* rows,
                                      i64 stride, int images, i64 mirror) {
  for (int image = 0; image < images; ++image) {
    const T* path = rows + image * mirror;
    typename L::Real value = L::load(path + term.row * stride);
    if (term.other_row >= 0) value = value * L::load(path + term.other_row * stride);
    sum = sum + term.weight * value;
  }
  return sum;
}

// A tile pairs a group of 4 columns with another. Its sums are of deviations from the first sample
// of the block, which keeps the products small enough to be centred later without cancellation:
// 16 products, then the 4 deviations of the first group.
constexpr int TILE_SUMS = GROUP * GROUP + GROUP;

// `left` and `right` point at the block's first sample in the first column of each group.
// Adds the samples from, from + jump, ... below `to`, in that order.
template <class L>
SSRD_INLINE void add_tile(const double* left, const double* right, i64 stride, i64 from, i64 to,
                          i64 jump, typename L::Real (&sum)[TILE_SUMS]) {
  using Real = typename L::Real;
  for (i64 sample = from; sample < to; sample += jump) {
    Real b[GROUP];
    SSRD_UNROLL
    for (int k = 0; k < GROUP; ++k) b[k] = L::load(right + k * stride + sample) - right[k * stride];
    SSRD_UNROLL
    for (int j = 0; j < GROUP; ++j) {
      const Real a = L::load(left + j * stride + sample) - left[j * stride];
      sum[GROUP * GROUP + j] = sum[GROUP * GROUP + j] + a;
      SSRD_UNROLL
      for (int k = 0; k < GROUP; ++k) sum[j * GROUP + k] = sum[j * GROUP + k] + a * b[k];
    }
  }
}

}  // namespace ssrd
