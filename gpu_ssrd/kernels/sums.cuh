// What one CUDA thread does to turn rows into columns, and samples into sums.
#pragma once

#include "sums.h"

namespace ssrd {

template <class T>
SSRD_INLINE void combine_thread(const void* terms, const int* starts, int count, const T* table,
                                int images, i64 draw, i64 draws, int out, double* columns) {
  const Images<T> source = {table, images * draws, draws, images};
  SSRD_ROLLED
  for (int k = 0; k < count; ++k) {
    combine<OneLane<double>, 1>(static_cast<const Term*>(terms) + starts[k],
                                starts[k + 1] - starts[k], source, columns, draws, out + k, draw, 1);
  }
}

template <class T>
SSRD_INLINE void mix_thread(const void* features, const void* bands, int count, const T* weights,
                            const T* table, int images, i64 draw, i64 draws, int out,
                            double* columns) {
  using L = OneLane<T>;
  const Images<T> source = {table, images * draws, draws, images};
  const auto feature = [&](int k) SSRD_LAMBDA {
    return source.template sum<L>(static_cast<const Term*>(features)[k], draw, 1);
  };
  SSRD_ROLLED
  for (int k = 0; k < count; ++k, out += BAND_WIDTH) {
    const Band band = static_cast<const Band*>(bands)[k];
    T sum[BAND_WIDTH];
    mix<L>(band, weights + i64(band.weights) * BAND_WIDTH, feature, sum);
    SSRD_UNROLL
    for (int j = 0; j < BAND_WIDTH; ++j) columns[(out + j) * draws + draw] = source.share() * sum[j];
  }
}

// A block's patch is summed by LANES neighbouring threads, and then folded in a fixed order. Unlike
// atomics or a library's reduction, that gives the same bits for any batch and on any device.
constexpr int LANES = 32, PRODUCTS = GROUP * GROUP;

SSRD_INLINE void patch_thread(const double* samples, i64 draws, i64 block, const void* patches,
                              i64 count, i64 thread, double* partial) {
  const i64 lane = thread % LANES, job = thread / LANES, first = job / count * block;
  const Patch patch = static_cast<const Patch*>(patches)[job % count];
  double sum[PRODUCTS];
  sum_products<OneLane<double>, GROUP>(samples + patch.left * (GROUP * draws) + first,
                                       samples + patch.right * (GROUP * draws) + first, draws, lane,
                                       draws - first < block ? draws - first : block, LANES, sum);
  SSRD_UNROLL
  for (int k = 0; k < PRODUCTS; ++k) partial[(job * PRODUCTS + k) * LANES + lane] = sum[k];
}

// `sums` has `total` patches for each block.
SSRD_INLINE void fold_thread(const double* partial, const void* patches, i64 count, i64 total,
                             i64 thread, double* sums) {
  const i64 job = thread / PRODUCTS;
  const i64 patch = job / count * total + static_cast<const Patch*>(patches)[job % count].out;
  double sum = 0;
  for (int lane = 0; lane < LANES; ++lane) sum += partial[thread * LANES + lane];
  sums[patch * PRODUCTS + thread % PRODUCTS] = sum;
}

}  // namespace ssrd
