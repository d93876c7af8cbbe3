// The calls that turn rows into columns, and samples into sums.
#include <algorithm>

#include "calls.h"
#include "sums.h"

namespace ssrd {
namespace {

template <class T> Images<T> images_of(const Workspace& space, i64 table, i64 draws) {
  return {static_cast<const T*>(space.table[table]), space.row_stride, draws, int(space.images)};
}

template <class T>
void combine_strip(const CombineCall& call, const Workspace& space, i64 table, i64 draws) {
  using L = PathLanes<double>;
  constexpr int VECTORS = 4;  // whose sums stay in registers
  const Images<T> images = images_of<T>(space, table, draws);
  double* const columns = space.columns[table];
  const i64 stride = space.column_stride;
  for (int k = 0; k < call.count; ++k) {
    const Term* terms = call.terms + call.starts[k];
    const int count = call.starts[k + 1] - call.starts[k], out = int(call.out) + k;
    i64 draw = 0;
    for (; draw + VECTORS * L::width <= draws; draw += VECTORS * L::width) {
      combine<L, VECTORS>(terms, count, images, columns, stride, out, draw, L::width);
    }
    for (; draw < draws; draw += L::width) {
      const int valid = int(std::min<i64>(L::width, draws - draw));
      combine<L, 1>(terms, count, images, columns, stride, out, draw, valid);
    }
  }
}

// One vector of draws at a time, so that its features stay in the first-level cache. The columns
// have room for whole vectors.
template <class T>
void mix_strip(const MixCall& call, const Workspace& space, i64 table, i64 draws) {
  using L = PathLanes<T>;
  constexpr int HALF = BAND_WIDTH / 2;  // whose sums stay in registers
  const Images<T> images = images_of<T>(space, table, draws);
  T* const features = static_cast<T*>(space.scratch);
  const auto feature = [&](int k) SSRD_LAMBDA { return L::load(features + k * L::width); };
  for (i64 draw = 0; draw < draws; draw += L::width) {
    const int valid = int(std::min<i64>(L::width, draws - draw));
    for (i64 k = 0; k < call.feature_count; ++k) {
      L::store(features + k * L::width, images.template sum<L>(call.features[k], draw, valid));
    }
    for (i64 column = 0; column < call.count * BAND_WIDTH; column += HALF) {
      const Band band = call.bands[column / BAND_WIDTH];
      const T* weights = static_cast<const T*>(call.weights) + i64(band.weights) * BAND_WIDTH;
      typename L::Real sum[HALF];
      mix<L>(band, weights + column % BAND_WIDTH, feature, sum);
      SSRD_UNROLL
      for (int j = 0; j < HALF; ++j) {
        T values[L::width];
        L::store(values, sum[j] * T(images.share()));
        double* out = space.columns[table] + (call.out + column + j) * space.column_stride + draw;
        std::copy_n(values, L::width, out);
      }
    }
  }
}

using Doubles = Lanes<double, SSRD_BYTES / 8>;

// Zeros fill up the last vector, and add nothing to any sum.
void make_samples(const SumCall& call, const Workspace& space, i64 draws) {
  using L = Doubles;
  const i64 stride = space.column_stride, padded = (draws + L::width - 1) / L::width * L::width;
  for (i64 k = 0; k < call.width; ++k) {
    const double origin = space.origin[call.origin + k];
    const i64 column = (call.column + k) * stride;
    const double* own = space.columns[0] + column;
    const double* finer = space.tables == 2 ? space.columns[1] + column : nullptr;
    double* sample = space.samples + (call.sample + k) * stride;
    for (i64 draw = 0; draw < padded; draw += L::width) {
      const L::Real value = L::load(own + draw) - origin;
      L::store(sample + draw, finer ? value - L::load(finer + draw) : value);
    }
    std::fill(sample + draws, sample + padded, 0.0);
  }
}

void add_patch(const Patch patch, const Workspace& space, i64 from, i64 to, double* sums) {
  using L = Doubles;
  constexpr int HALF = GROUP / 2;  // whose sums stay in registers
  const i64 stride = space.column_stride;
  const double* right = space.samples + patch.right * GROUP * stride;
  for (int row = 0; row < GROUP; row += HALF) {
    const double* left = space.samples + (patch.left * GROUP + row) * stride;
    L::Real sum[HALF * GROUP];
    sum_products<L, HALF>(left, right, stride, from, to, L::width, sum);
    double* out = sums + (i64(patch.out) * GROUP + row) * GROUP;
    SSRD_UNROLL
    for (int k = 0; k < HALF * GROUP; ++k) {
      double total = sum[k].part[0][0];
      SSRD_UNROLL
      for (int lane = 1; lane < L::width; ++lane) total += sum[k].part[0][lane];
      out[k] += total;
    }
  }
}

}  // namespace

void run(const CombineCall& call, const Workspace& space, i64 table, i64 draws) {
  (space.real_bytes == 4 ? combine_strip<float> : combine_strip<double>)(call, space, table, draws);
}

void run(const MixCall& call, const Workspace& space, i64 table, i64 draws) {
  (space.real_bytes == 4 ? mix_strip<float> : mix_strip<double>)(call, space, table, draws);
}

void run(const SumCall& call, const Workspace& space, double* sums, i64 draws) {
  make_samples(call, space, draws);
  for (i64 from = 0; from < draws; from += CHUNK) {
    const i64 to = std::min<i64>(draws, from + CHUNK);
    for (i64 k = 0; k < call.count; ++k) add_patch(call.patches[k], space, from, to, sums);
  }
}

}  // namespace ssrd
