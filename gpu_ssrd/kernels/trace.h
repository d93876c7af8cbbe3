// The noise and the rates of some draws, kept so that other cases need not compute them again.
#pragma once

#include "normals.h"
#include "tile.h"

namespace ssrd {

// Values are read back in the order in which they were written.
template <class L> struct Trace {
  using Real = typename L::Real;

  int sharing;
  typename L::Scalar* next;

  SSRD_INLINE bool replaying() const { return sharing == REPLAY; }

  // Records or restores field(v), for each vector in hand.
  template <class Field> SSRD_INLINE void share(int vectors, Field field) {
    if (sharing == ALONE) return;
    auto* const at = next;
    next += vectors * L::width;
    if (sharing == RECORD) SSRD_EACH_VECTOR(v) L::store(at + v * L::width, field(v));
    else SSRD_EACH_VECTOR(v) field(v) = L::load(at + v * L::width);
  }

  SSRD_INLINE void share_pairs(int vectors, Pair<L>* pairs) {
    share(vectors, [&](int v) SSRD_LAMBDA -> Real& { return pairs[v].rates; });
    share(vectors, [&](int v) SSRD_LAMBDA -> Real& { return pairs[v].credit; });
  }
};

// The values that one draw leaves: a uniform and two normals for its default, and in each step the
// normals, and each image's rate factor and its integral.
SSRD_INLINE i64 trace_rows(const Options& options, i64 steps) {
  return 3 + steps * 2 * (1 + tilted(options) + options.images);
}

}  // namespace ssrd
