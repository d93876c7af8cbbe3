// The entry points that turn rows into samples, and samples into sums.
#include <algorithm>
#include <vector>

#include "library.h"
#include "sums.h"

namespace ssrd {
namespace {

// Term by term along the rows. Going down the rows for each sample would miss the cache, since
// their stride is often a power of two.
template <class T, int Images>
void combine_batch(const Term* terms, const int* starts, i64 columns, const void* table,
                   i64 samples, double* out) {
  using L = PathLanes<double>;
  constexpr i64 chunk = 1024;  // of samples: columns share rows, which then stay in the cache
  const T* rows = static_cast<const T*>(table);
  const i64 stride = Images * samples;
  for (i64 from = 0; from < samples; from += chunk) {
    const i64 to = std::min(samples, from + chunk);
    for (i64 k = 0; k < columns; ++k) {
      double* sum = out + k * samples;
      std::fill(sum + from, sum + to, 0.0);
      for (int t = starts[k]; t < starts[k + 1]; ++t) {
        const Term term = terms[t];
        i64 s = from;
        for (; s + L::width <= to; s += L::width) {
          L::store(sum + s, add_term<L>(L::load(sum + s), term, rows + s, stride, Images, samples));
        }
        for (; s < to; ++s) {
          sum[s] = add_term<OneLane<double>>(sum[s], term, rows + s, stride, Images, samples);
        }
      }
    }
  }
}

void sum_block(const double* columns, i64 stride, i64 samples, const int* pairs, i64 tiles,
               double* out) {
  using L = Lanes<double, SSRD_BYTES / 8>;
  constexpr i64 chunk = 512;  // of samples: tiles share columns, which then stay in the cache
  struct Partial { L::Real sum[TILE_SUMS]; };
  std::vector<Partial> partials(tiles);
  const auto group = [&](i64 tile, int which) {
    return columns + pairs[2 * tile + which] * GROUP * stride;
  };
  const i64 whole = samples - samples % L::width;
  for (i64 from = 0; from < whole; from += chunk) {
    for (i64 tile = 0; tile < tiles; ++tile) {
      Partial partial = partials[tile];
      add_tile<L>(group(tile, 0), group(tile, 1), stride, from, std::min(whole, from + chunk),
                  L::width, partial.sum);
      partials[tile] = partial;
    }
  }
  for (i64 tile = 0; tile < tiles; ++tile, out += TILE_SUMS + GROUP) {
    double sum[TILE_SUMS] = {};
    add_tile<OneLane<double>>(group(tile, 0), group(tile, 1), stride, whole, samples, 1, sum);
    for (int k = 0; k < TILE_SUMS; ++k) {
      for (int lane = 0; lane < L::width; ++lane) sum[k] += partials[tile].sum[k].part[0][lane];
      out[k] = sum[k];
    }
    for (int k = 0; k < GROUP; ++k) out[TILE_SUMS + k] = group(tile, 0)[k * stride];
  }
}

}  // namespace

SSRD_EXPORT void ssrd_combine(i64 bytes, const Term* terms, const int* starts, i64 columns,
                              const void* rows, i64 images, i64 samples, double* out) {
  const auto alone = bytes == 4 ? combine_batch<float, 1> : combine_batch<double, 1>;
  const auto paired = bytes == 4 ? combine_batch<float, 2> : combine_batch<double, 2>;
  (images == 1 ? alone : paired)(terms, starts, columns, rows, samples, out);
}

SSRD_EXPORT void ssrd_block_sums(const double* columns, i64 samples, i64 block, const int* pairs,
                                 i64 tiles, double* out) {
  for (i64 first = 0; first < samples; first += block, out += tiles * (TILE_SUMS + GROUP)) {
    sum_block(columns + first, samples, std::min(block, samples - first), pairs, tiles, out);
  }
}

}  // namespace ssrd
