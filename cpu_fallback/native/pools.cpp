// The calls that couple thresholds, that find the losses of a pool, and that go back through those.
#include "calls.h"
#include "reverse_pools.h"

namespace ssrd {
namespace {

// A member's chance of default is one long chain of instructions, so four registers take it at once.
template <class T> using PoolLanes = Lanes<T, 4 * SSRD_BYTES / sizeof(T)>;

template <class T>
void couple_all(const CoupleCall& call, const Workspace& space, i64 table, u64 first, i64 draws) {
  using L = PathLanes<T>;
  for (i64 draw = 0; draw < draws; draw += L::width) {
    couple<L>(*static_cast<const Copula<T>*>(call.header),
              static_cast<const Innovation*>(call.innovations),
              static_cast<const Link<T>*>(call.links),
              static_cast<const Threshold<T>*>(call.thresholds), first + draw, int(space.images),
              paths_of<L>(space, table, draw, draws), draws);
  }
}

template <class T> void lose_all(const LoseCall& call, const Workspace& space, i64 table, i64 paths) {
  using L = PoolLanes<T>;
  const auto& pool = *static_cast<const Pool<T>*>(call.header);
  const auto* members = static_cast<const Member<T>*>(call.members);
  const auto* layers = static_cast<const Layer<T>*>(call.layers);
  const auto* nodes = static_cast<const Node<T>*>(call.nodes);
  const T* known = static_cast<const T*>(call.known);
  for (i64 path = 0; path < paths; path += call.counted ? 1 : L::width) {
    if (call.counted) {
      count_defaults(pool, members, layers, nodes, paths_of<OneLane<T>>(space, table, path, paths));
    } else {
      integrate_defaults(pool, members, layers, nodes, known, paths_of<L>(space, table, path, paths));
    }
  }
}

template <class T>
void reverse_all(const ReversePoolCall& call, const Workspace& space, i64 table, i64 paths) {
  using L = PoolLanes<T>;
  const LoseCall& own = *call.pool;
  for (i64 path = 0; path < paths; path += L::width) {
    reverse_pool(*static_cast<const Pool<T>*>(own.header), static_cast<const Member<T>*>(own.members),
                 static_cast<const Layer<T>*>(own.layers), static_cast<const Node<T>*>(own.nodes),
                 static_cast<const T*>(own.known), *static_cast<const PoolReversal<T>*>(call.header),
                 call.seeds, paths_of<L>(space, table, path, paths));
  }
}

}  // namespace

void run(const ReversePoolCall& call, const Workspace& space, i64 table, i64 draws) {
  const i64 paths = space.images * draws;
  (space.real_bytes == 4 ? reverse_all<float> : reverse_all<double>)(call, space, table, paths);
}

void run(const CoupleCall& call, const Workspace& space, i64 table, u64 first, i64 draws) {
  (space.real_bytes == 4 ? couple_all<float> : couple_all<double>)(call, space, table, first, draws);
}

void run(const LoseCall& call, const Workspace& space, i64 table, i64 draws) {
  const i64 paths = space.images * draws;
  (space.real_bytes == 4 ? lose_all<float> : lose_all<double>)(call, space, table, paths);
}

}  // namespace ssrd
