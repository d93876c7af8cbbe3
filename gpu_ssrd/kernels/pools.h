// The legs of the layers of a pool's losses, such as tranches: by recursion, or by counting defaults.
#pragma once

#include "copula.h"

namespace ssrd {

// The rows of one pool's layers, for the paths in hand.
template <class L> struct Legs {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;

  const Pool<T>& pool;
  const Layer<T>* layers;
  const Table<L> table;

  SSRD_INLINE void open() const {
    SSRD_ROLLED
    for (int k = 0; k < pool.layers; ++k) {
      SSRD_ROLLED
      for (int row = 0; row < LAYER_FIELD_COUNT * pool.periods; ++row) {
        table.write(layers[k].row + row, T(0));
      }
    }
  }

  // A layer loses a `share` of itself, at a time so long after its period began.
  SSRD_INLINE void lose(const Layer<T>& layer, int period, Real share, T loss, Real discount,
                        Real elapsed) const {
    const int row = layer.row + LAYER_FIELD_COUNT * period;
    const Real paid = share * discount;
    add(row + OUTSTANDING, share);
    add(row + LOST, paid * (layer.pays_loss ? loss : T(1)));
    add(row + LOST_ACCRUAL, paid * elapsed);
  }

  // Until now, the OUTSTANDING rows have held what each period lost.
  SSRD_INLINE void close() const {
    SSRD_ROLLED
    for (int k = 0; k < pool.layers; ++k) {
      Real gone = T(0);
      SSRD_ROLLED
      for (int period = 0; period < pool.periods; ++period) {
        const int row = layers[k].row + LAYER_FIELD_COUNT * period + OUTSTANDING;
        gone = gone + table.read(row);
        table.write(row, T(1) - gone);
      }
    }
  }

  SSRD_INLINE void add(int row, Real more) const { table.write(row, table.read(row) + more); }
};

template <class T> SSRD_INLINE T share_of(const Layer<T>& layer, T loss) {
  const T share = (loss - layer.low) / (layer.high - layer.low);
  return share < 0 ? T(0) : share > 1 ? T(1) : share;
}

// The distribution of a loss that is a whole number, built up one independent member at a time
// (Andersen, Sidenius and Basu). It lies in rows, apart from the chance of passing the last bucket.
template <class L> struct Buckets {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  static constexpr T FLOOR = T(1e-22);  // of a chance, since subnormal numbers are slow

  const Table<L> table;
  const int row, count;
  int reach;  // the highest that is occupied
  Real beyond;

  SSRD_INLINE void clear() {
    reach = 0;
    beyond = T(0);
    SSRD_ROLLED
    for (int k = 0; k < count; ++k) table.write(row + k, k ? FLOOR : T(1));
  }

  // A default moves the loss `size` buckets up, so each such ladder of buckets is taken in turn.
  SSRD_INLINE void add(int size, Real chance) {
    reach = reach + size < count ? reach + size : count - 1;
    SSRD_ROLLED
    for (int first = 0; first < size && first <= reach; ++first) {
      Real below = FLOOR;
      int k = first;
      SSRD_ROLLED
      for (; k <= reach; k += size) {
        const Real own = table.read(row + k);
        table.write(row + k, own + chance * (below - own));
        below = own;
      }
      if (k >= count) beyond = beyond + chance * below;
    }
  }

  // The mean share that a layer has lost. It must end within the buckets, or beyond every loss.
  SSRD_INLINE Real mean_share(const Layer<T>& layer) const {
    Real mean = beyond;
    SSRD_ROLLED
    for (int k = reach; k > layer.low; --k) mean = mean + share_of(layer, T(k)) * table.read(row + k);
    return mean;
  }
};

// Given the intensities and the copula's factor, the members default independently. For a member
// whose survival is known, `known` has that at each node, and then the level that goes with it.
template <class L> struct Chances {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;
  struct Chance { Real survival, level, of_default; };

  const Pool<T>& pool;
  const Member<T>* members;
  const T* known;
  const Table<L> table;
  const Real slope = pool.inverse * table.read(pool.scale_row);
  const Real offset = pool.inverse * pool.loading * table.read(pool.factor_row);

  SSRD_INLINE Chance of(int m, int n) const {
    const bool random = members[m].row >= 0;
    const T* own = known + 2 * (n * pool.members + m);
    const Real survival = random ? table.read(members[m].row + n * pool.mark_stride) : own[0];
    if (!pool.coupled) return {survival, T(0), T(1) - survival};
    const Real level = random ? level_of<L>(pool.quantile, survival) : own[1];
    return {survival, level, normal_below<L>(level * slope - offset)};
  }
};

template <class L, class T = ScalarOf<L>>
SSRD_INLINE void integrate_defaults(const Pool<T>& pool, const Member<T>* members,
                                    const Layer<T>* layers, const Node<T>* nodes, const T* known,
                                    const Table<L> table) {
  using Real = RealOf<L>;
  const Legs<L> legs = {pool, layers, table};
  Buckets<L> buckets = {table, pool.scratch_row, pool.buckets};
  const int so_far_row = pool.scratch_row + pool.buckets;
  const Real weight = table.read(pool.weight_row);
  const Chances<L> chances = {pool, members, known, table};

  legs.open();
  Real last_discount = T(1);
  SSRD_ROLLED
  for (int n = 0; n < pool.nodes; ++n) {
    Real survivors = T(0);
    buckets.clear();
    SSRD_ROLLED
    for (int m = 0; m < pool.members; ++m) {
      const auto chance = chances.of(m, n);
      buckets.add(int(members[m].size), chance.of_default);
      survivors = survivors + chance.survival;
    }
    // What is lost between two nodes is paid midway.
    const Node<T>& node = nodes[n];
    const Real discount = table.read(pool.discount_row + n * pool.mark_stride);
    const T elapsed = (node.time + (n ? nodes[n - 1].time : 0)) / 2 - node.start;
    SSRD_ROLLED
    for (int k = 0; k < pool.layers; ++k) {
      const Real lost = weight * buckets.mean_share(layers[k]);
      const Real fresh = n ? lost - table.read(so_far_row + k) : lost;
      legs.lose(layers[k], node.period, fresh, members[0].loss, (last_discount + discount) * T(0.5),
                elapsed);
      table.write(so_far_row + k, lost);
    }
    table.write(pool.survival_row + node.period, survivors * (T(1) / pool.members));
    last_discount = discount;
  }
  legs.close();
}

// For one path, whose default times were sampled. The nodes are the ends of the periods.
template <class T>
SSRD_INLINE void count_defaults(const Pool<T>& pool, const Member<T>* members,
                                const Layer<T>* layers, const Node<T>* nodes,
                                const Table<OneLane<T>> table) {
  const Legs<OneLane<T>> legs = {pool, layers, table};
  const T weight = table.read(pool.weight_row), horizon = nodes[pool.nodes - 1].time;
  legs.open();
  SSRD_ROLLED
  for (int m = 0; m < pool.members; ++m) {
    const T time = table.read(members[m].row);
    if (!(time <= horizon)) continue;
    T before = 0;  // members that default at the same moment count in their order
    SSRD_ROLLED
    for (int j = 0; j < pool.members; ++j) {
      const T other = table.read(members[j].row);
      before += members[j].size * T((other < time) | ((other == time) & (j < m)));
    }
    int n = 0;
    while (nodes[n].time < time) ++n;
    const T discount = table.read(members[m].discount_row), after = before + members[m].size;
    SSRD_ROLLED
    for (int k = 0; k < pool.layers; ++k) {
      if (after <= layers[k].low || before >= layers[k].high) continue;
      const T share = weight * (share_of(layers[k], after) - share_of(layers[k], before));
      legs.lose(layers[k], nodes[n].period, share, members[m].loss, discount, time - nodes[n].start);
    }
  }
  legs.close();
}

}  // namespace ssrd
