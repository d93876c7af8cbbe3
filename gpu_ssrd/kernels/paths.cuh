// What one CUDA thread does to simulate a draw.
#pragma once

#include "path_loop.h"

namespace ssrd {

template <class T, template <class, int> class Dynamics>
SSRD_INLINE void path_thread(const Options options, const Plan<T> plan, u64 first, i64 draw,
                             i64 draws, const T* knots, T* scratch, T* table) {
  using L = OneLane<T>;
  const Tile<L, 1> tile = {{table + draw, options.images * draws, 1}, draws};
  Trace<L> none = {ALONE, nullptr};
  simulate<Dynamics>(options, plan, first + draw, {const_cast<T*>(knots) + draw, draws, 1}, tile,
                     {scratch + draw, draws, 1}, none);
}

template <class T>
SSRD_INLINE void knots_thread(const u32* points, i64 size, const T* loadings, u64 seed, u64 first,
                              i64 draw, i64 draws, T* knots) {
  sobol_knots<OneLane<T>>(points, size, loadings, seed, first + draw, {knots + draw, draws, 1});
}

}  // namespace ssrd
