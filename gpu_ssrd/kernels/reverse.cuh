// What one CUDA thread does to take a path back through a plan, or through a pool.
#pragma once

#include "pools.cuh"
#include "reverse.h"
#include "reverse_pools.h"

namespace ssrd {

template <class T, int Outputs>
SSRD_INLINE void reverse_thread(const Options options, const Plan<T> plan,
                                const void* reversal, const int* seeds, i64 path, i64 draws, T* table) {
  const i64 paths = options.images * draws, draw = path < draws ? path : path - draws;
  reverse<Outputs, OneLane<T>>({options, plan, *plan.header, *records<Reversal>(reversal), seeds,
                                {table + path, paths, 1}, {table + draw, paths, 1},
                                T(path < draws ? 1 : -1)});
}

template <class T>
SSRD_INLINE void reverse_pool_thread(const void* pool, const void* members, const void* layers,
                                     const void* nodes, const T* known, const void* reversal,
                                     const int* seeds, i64 path, i64 paths, T* table) {
  reverse_pool<OneLane<T>>(*records<Pool<T>>(pool), records<Member<T>>(members),
                           records<Layer<T>>(layers), records<Node<T>>(nodes), known,
                           *records<PoolReversal<T>>(reversal), seeds, {table + path, paths, 1});
}

}  // namespace ssrd
