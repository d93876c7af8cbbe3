// The draws in hand, and the means to take them through a stage of the path loop.
//
// A CUDA thread holds one draw. Its stages are inlined, and with constant options they fuse into
// one loop in registers. A CPU holds several vectors of draws, and takes them all through each
// stage in turn: a stage is a chain of dependent instructions, and a short loop lets the chains
// overlap. Each stage is compiled once for each value of the few options that it reads, so no
// inner loop branches on one, and the code grows with the sum of the choices, not their product.
#pragma once

#include "layout.h"
#include "table.h"

#define SSRD_EACH_VECTOR(v) SSRD_UNROLL_ON_GPU for (int v = 0; v < vectors; ++v)
#define SSRD_EACH_IMAGE(image) \
  SSRD_UNROLL_ON_GPU for (int image = 0; image < options.images; ++image)

namespace ssrd {

// The columns of up to `Vectors` vectors of draws. Mirror images lie `mirror` to their right.
template <class L, int Vectors> struct Tile {
  Table<L> table;
  i64 mirror;

  SSRD_INLINE int vectors() const {
    return Vectors == 1 ? 1 : (table.valid + L::width - 1) / L::width;
  }
  SSRD_INLINE Table<L> columns(int image, int v) const { return table.vector(v, image * mirror); }
};

// An option's value as a type, which a stage can take as a constant.
template <int Value> struct Is {
  static constexpr int value = Value;
};

// Calls stage(Is<option>{}), for an option from First to Last.
template <int First, int Last, class Stage> SSRD_INLINE void compile_in(int option, Stage stage) {
  if (option == First || First == Last) stage(Is<First>{});
  else if constexpr (First < Last) compile_in<First + 1, Last>(option, stage);
}

// A factor whose scheme is EXACT takes a second normal in each step.
SSRD_INLINE bool tilted(const Options& options) {
  return options.rates_scheme == EXACT || options.credit_scheme == EXACT;
}

}  // namespace ssrd
