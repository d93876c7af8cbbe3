// The table that kernels read and write.
#pragma once

#include "scalar.h"

namespace ssrd {

// A row-major table with a column for each path, seen from the first path in hand.
template <class L> struct Table {
  typename L::Scalar* data;
  i64 stride;
  int valid;  // the paths in hand

  // The columns of the v-th vector of paths, `offset` further to the right.
  SSRD_INLINE Table vector(int v, i64 offset = 0) const {
    const int left = valid - v * L::width;
    return {data + v * L::width + offset, stride, left < L::width ? left : L::width};
  }

  SSRD_INLINE typename L::Real read(int row) const { return L::load(data + row * stride, valid); }

  // A negative row is a field that nobody asked for.
  SSRD_INLINE void write(int row, typename L::Real value) const {
    if (row >= 0) L::store(data + row * stride, value, valid);
  }
};

}  // namespace ssrd
