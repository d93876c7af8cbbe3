// What one CUDA thread does to turn rows into samples, and samples into sums.
#pragma once

#include "sums.h"

namespace ssrd {

template <class T>
SSRD_INLINE void combine_thread(const void* terms, const int* starts, int columns, const T* table,
                                int images, i64 draw, i64 draws, double* out) {
  const Term* term = static_cast<const Term*>(terms);
  for (int k = 0; k < columns; ++k) {
    double sum = 0;
    for (int t = starts[k]; t < starts[k + 1]; ++t) {
      sum = add_term<OneLane<double>>(sum, term[t], table + draw, images * draws, images, draws);
    }
    out[k * draws + draw] = sum;
  }
}

// A block's tile is summed by LANES neighbouring threads, and then folded in a fixed order. Unlike
// atomics or a library's reduction, that gives the same bits for any batch and on any device.
constexpr int LANES = 32;

SSRD_INLINE void tile_thread(const double* columns, i64 draws, i64 block, const int* pairs,
                             i64 tiles, i64 thread, double* partial) {
  const i64 lane = thread % LANES, job = thread / LANES, first = job / tiles * block;
  const int* pair = pairs + 2 * (job % tiles);
  double sum[TILE_SUMS] = {};
  add_tile<OneLane<double>>(columns + pair[0] * (GROUP * draws) + first,
                            columns + pair[1] * (GROUP * draws) + first, draws, lane,
                            draws - first < block ? draws - first : block, LANES, sum);
  SSRD_UNROLL
  for (int k = 0; k < TILE_SUMS; ++k) partial[(job * TILE_SUMS + k) * LANES + lane] = sum[k];
}

SSRD_INLINE double fold_thread(const double* columns, i64 draws, i64 block, const int* pairs,
                               i64 tiles, i64 thread, const double* partial) {
  const i64 k = thread % (TILE_SUMS + GROUP), job = thread / (TILE_SUMS + GROUP);
  if (k >= TILE_SUMS) {
    const i64 column = pairs[2 * (job % tiles)] * GROUP + (k - TILE_SUMS);
    return columns[column * draws + job / tiles * block];
  }
  double sum = 0;
  for (int lane = 0; lane < LANES; ++lane) sum += partial[(job * TILE_SUMS + k) * LANES + lane];
  return sum;
}

}  // namespace ssrd
