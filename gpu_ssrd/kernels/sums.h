// From the rows of paths to columns, with one sample for each draw, and from samples to sums.
#pragma once

#include "sum_layout.h"

namespace ssrd {

// A table, seen from the first draw in hand. Mirror images lie `mirror` to the right.
template <class T> struct Images {
  const T* rows;
  i64 stride, mirror;
  int count;

  // A term's row, or the product of its two rows, summed over the images of some draws.
  template <class L> SSRD_INLINE typename L::Real sum(const Term term, i64 draw, int valid) const {
    const typename L::Real first = product<L>(term, draw, valid);
    return count == 1 ? first : first + product<L>(term, draw + mirror, valid);
  }

  SSRD_INLINE double share() const { return count == 1 ? 1 : 0.5; }

 private:
  template <class L>
  SSRD_INLINE typename L::Real product(const Term term, i64 path, int valid) const {
    const typename L::Real value = L::load(rows + term.row * stride + path, valid);
    if (term.other_row < 0) return value;
    return value * L::load(rows + term.other_row * stride + path, valid);
  }
};

// Fills one column for `Vectors` vectors of draws, the first of which is `draw`. L holds doubles.
template <class L, int Vectors, class T>
SSRD_INLINE void combine(const Term* terms, int count, const Images<T> images, double* columns,
                         i64 stride, int out, i64 draw, int valid) {
  typename L::Real sum[Vectors];
  SSRD_UNROLL
  for (int v = 0; v < Vectors; ++v) sum[v] = 0.0;
  for (int t = 0; t < count; ++t) {
    const Term term = terms[t];
    if (term.other_row == IN_COLUMNS) {
      const double* column = columns + term.row * stride + draw;
      SSRD_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        sum[v] = sum[v] + term.weight * L::load(column + v * L::width, valid);
      }
    } else {
      const double weight = term.weight * images.share();
      SSRD_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        sum[v] = sum[v] + weight * images.template sum<L>(term, draw + v * L::width, valid);
      }
    }
  }
  SSRD_UNROLL
  for (int v = 0; v < Vectors; ++v) {
    L::store(columns + out * stride + draw + v * L::width, sum[v], valid);
  }
}

// `Count` columns of a band, whose first weights `weights` points at. feature(k) gives feature k.
template <class L, int Count, class Feature>
SSRD_INLINE void mix(const Band band, const typename L::Scalar* weights, Feature feature,
                     typename L::Real (&sum)[Count]) {
  SSRD_UNROLL
  for (int j = 0; j < Count; ++j) sum[j] = typename L::Scalar(0);
  for (int k = band.first; k < band.last; ++k, weights += BAND_WIDTH) {
    const typename L::Real value = feature(k);
    SSRD_UNROLL
    for (int j = 0; j < Count; ++j) sum[j] = sum[j] + weights[j] * value;
  }
}

// The products of `Count` columns from `left` on with the group at `right`, summed over the samples
// from, from + jump, ... below `to`, in that order. L holds doubles.
template <class L, int Count>
SSRD_INLINE void sum_products(const double* left, const double* right, i64 stride, i64 from, i64 to,
                              i64 jump, typename L::Real (&sum)[Count * GROUP]) {
  using Real = typename L::Real;
  SSRD_UNROLL
  for (int k = 0; k < Count * GROUP; ++k) sum[k] = 0.0;
  for (i64 sample = from; sample < to; sample += jump) {
    Real b[GROUP];
    SSRD_UNROLL
    for (int k = 0; k < GROUP; ++k) b[k] = L::load(right + k * stride + sample);
    SSRD_UNROLL
    for (int j = 0; j < Count; ++j) {
      const Real a = L::load(left + j * stride + sample);
      SSRD_UNROLL
      for (int k = 0; k < GROUP; ++k) sum[j * GROUP + k] = sum[j * GROUP + k] + a * b[k];
    }
  }
}

}  // namespace ssrd
