// What one CUDA thread does to couple the thresholds of a draw, or to find a path's losses.
#pragma once

#include "pools.h"

namespace ssrd {

template <class Record> SSRD_INLINE const Record* records(const void* bytes) {
  return static_cast<const Record*>(bytes);
}

template <class T>
SSRD_INLINE void copula_thread(const void* copula, const void* innovations, const void* links,
                               const void* thresholds, u64 first, int images, i64 draw, i64 draws,
                               T* table) {
  couple<OneLane<T>>(*records<Copula<T>>(copula), records<Innovation>(innovations),
                     records<Link<T>>(links), records<Threshold<T>>(thresholds), first + draw, images,
                     {table + draw, images * draws, 1}, draws);
}

template <class T, bool Counted>
SSRD_INLINE void pool_thread(const void* pool, const void* members, const void* layers,
                             const void* nodes, const T* known, i64 path, i64 paths, T* table) {
  const Table<OneLane<T>> own = {table + path, paths, 1};
  if constexpr (Counted) {
    count_defaults(*records<Pool<T>>(pool), records<Member<T>>(members), records<Layer<T>>(layers),
                   records<Node<T>>(nodes), own);
  } else {
    integrate_defaults(*records<Pool<T>>(pool), records<Member<T>>(members),
                       records<Layer<T>>(layers), records<Node<T>>(nodes), known, own);
  }
}

}  // namespace ssrd
