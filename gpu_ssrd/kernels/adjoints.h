// The rows of the way back, for one vector of paths of one plan.
#pragma once

#include "duals.h"
#include "tape.h"

#define SSRD_EACH_OUTPUT(o) SSRD_UNROLL for (int o = 0; o < Outputs; ++o)

namespace ssrd {

template <class L> struct Adjoints {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;

  const Options options;
  const Plan<T> plan;
  const Header<T> header;  // a copy, which no store can change
  const Reversal reversal;
  const int* seeds;
  const Table<L> table;
  const Table<L> unmirrored;  // only those columns hold the normals of links
  const T sign;               // -1 for a mirror image

  SSRD_INLINE Real taped(int node, int field, int credit) const {
    return table.read(tape_row(header, node, field, credit));
  }
  SSRD_INLINE Pair<L> taped(int node, int field) const {
    return {taped(node, field, 0), taped(node, field, 1)};
  }

  SSRD_INLINE int seed_row(int o, int row) const {
    return row < 0 ? -1 : seeds[o * reversal.seed_stride + row];
  }
  SSRD_INLINE Real seed(int o, int row) const {
    const int own = seed_row(o, row);
    return own < 0 ? Real(T(0)) : table.read(own);
  }

  SSRD_INLINE int node_row(int o, int node, int field, int credit) const {
    return reversal.first_row + o * reversal.rows + 4 * node + 2 * field + credit;
  }
  SSRD_INLINE int period_row(int o, int period, int credit, int coefficient) const {
    return node_row(o, header.steps + 1, 0, 0) + (2 * period + credit) * COEFFICIENT_COUNT + coefficient;
  }
  SSRD_INLINE int link_row(int o, int link) const { return period_row(o, header.periods, 0, link); }

  SSRD_INLINE void add(int row, Real more) const { table.write(row, table.read(row) + more); }

  // `mixed` is the adjoint of the credit's independent normal, which the links have so many rows on.
  SSRD_INLINE void add_to_links(int o, int offset, Real mixed) const {
    SSRD_ROLLED
    for (int k = 0; k < header.links; ++k) {
      add(link_row(o, k), sign * mixed * unmirrored.read(plan.links[k].row + offset));
    }
  }
};

}  // namespace ssrd
