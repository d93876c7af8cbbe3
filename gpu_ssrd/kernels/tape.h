// What the path kernel keeps for the way back. It lasts for one strip or batch of draws.
#pragma once

#include "factors.h"
#include "reverse_layout.h"

namespace ssrd {

template <class T> SSRD_INLINE int tape_row(const Header<T>& header, int node, int field, int credit) {
  return header.tape_row + 2 * (TAPE_FIELD_COUNT * node + field) + credit;
}

// `shifts` are the integrals of the shifts, up to the node.
template <class L, int Vectors>
SSRD_STAGE void tape(const Options& options, const Header<ScalarOf<L>>& header, int node,
                     Pair<L> shifts, const Move<L> (&moves)[2][Vectors],
                     const Shocks<L, Vectors>& shocks, const Tile<L, Vectors>& tile) {
  const int vectors = tile.vectors(), first = tape_row(header, node, 0, 0);
  const bool has_rates = options.role != MEMBER, drawn = node || options.locate;
  SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
    const Table<L> out = tile.columns(image, v);
    const auto write = [&](int field, Pair<L> pair, bool both) SSRD_LAMBDA {
      if (both) out.write(first + 2 * field, pair.rates);
      out.write(first + 2 * field + 1, pair.credit);
    };
    write(NODE_LEVEL, moves[image][v].after, has_rates);
    write(NODE_INTEGRAL, moves[image][v].total + shifts, has_rates);
    if (drawn) write(NODE_MOVE, image ? -shocks.z[v] : shocks.z[v], true);
    if (node && tilted(options)) write(NODE_TILT, image ? -shocks.tilt[v] : shocks.tilt[v], true);
  }
}

}  // namespace ssrd
