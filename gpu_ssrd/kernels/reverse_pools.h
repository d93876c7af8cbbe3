// The way back through integrate_defaults, for one product.
// All the layers that have seeds must lie between the same levels.
//
// The layer's mean loss is linear in each member's chance of default. So that chance's adjoint also
// gives the exact change if the member defaults at once.
#pragma once

#include "pools.h"
#include "reverse_layout.h"

namespace ssrd {

template <class L, class T = ScalarOf<L>>
SSRD_INLINE void reverse_pool(const Pool<T>& pool, const Member<T>* members, const Layer<T>* layers,
                              const Node<T>* nodes, const T* known, const PoolReversal<T>& reversal,
                              const int* seeds, const Table<L> table) {
  using Real = RealOf<L>;
  constexpr T LOG_NORMAL_PEAK = T(-0.91893853320467274);
  const Layer<T> layer = layers[reversal.layer];
  const Chances<L> chances = {pool, members, known, table};
  Buckets<L> buckets = {table, pool.scratch_row, pool.buckets};
  const int jump_row = reversal.first_row + POOL_ADJOINT_COUNT, discount_row = jump_row + pool.members;
  const int survival_row = discount_row + pool.nodes, kept = 3 + pool.buckets;
  const Real zero = T(0), one = T(1), weight = table.read(pool.weight_row);
  const T loss = members[0].loss, width = layer.high - layer.low;

  const auto add = [&](int row, Real more) SSRD_LAMBDA { table.write(row, table.read(row) + more); };
  // A basket has two layers between the same levels, of which one pays its members' losses.
  const auto seed = [&](int n, int field, T if_pays_loss = 1, T if_not = 1) SSRD_LAMBDA -> Real {
    Real sum = zero;
    SSRD_ROLLED
    for (int k = 0; k < pool.layers && n < pool.nodes; ++k) {
      const int row = seeds[layers[k].row + LAYER_FIELD_COUNT * nodes[n].period + field];
      if (row >= 0) sum = sum + table.read(row) * (layers[k].pays_loss ? if_pays_loss : if_not);
    }
    return sum;
  };
  // For what is lost just before node n: its discount factor, and what it pays undiscounted.
  const auto discount = [&](int n) SSRD_LAMBDA -> Real {
    if (n == pool.nodes) return zero;
    const int row = pool.discount_row + n * pool.mark_stride;
    return T(0.5) * (table.read(row) + (n ? table.read(row - pool.mark_stride) : one));
  };
  const auto paid = [&](int n) SSRD_LAMBDA -> Real {
    if (n == pool.nodes) return zero;
    const T elapsed = (nodes[n].time + (n ? nodes[n - 1].time : 0)) / 2 - nodes[n].start;
    return seed(n, LOST, loss) + seed(n, LOST_ACCRUAL) * elapsed;
  };

  SSRD_ROLLED
  for (int row = reversal.first_row; row < survival_row; ++row) table.write(row, zero);
  SSRD_ROLLED
  for (int n = 0; n < pool.nodes; ++n) {
    int total = 0;  // of the members' sizes so far
    buckets.clear();
    SSRD_ROLLED
    for (int m = 0, row = reversal.scratch_row; m < pool.members; ++m, row += kept) {
      const auto chance = chances.of(m, n);
      table.write(row, chance.of_default);
      table.write(row + 1, chance.level);
      table.write(row + 2, chance.survival);
      SSRD_ROLLED
      for (int k = 0; k <= buckets.reach; ++k) table.write(row + 3 + k, table.read(buckets.row + k));
      buckets.add(int(members[m].size), chance.of_default);
      total += int(members[m].size);
    }

    const Real lost = weight * buckets.mean_share(layer);
    const Real early = T(0.5) * lost * paid(n), late = T(0.5) * lost * paid(n + 1);
    if (n) add(discount_row + n - 1, early);
    add(discount_row + n, early - late);
    if (n + 1 < pool.nodes) add(discount_row + n + 1, -late);
    const Real of_loss = seed(n, LOST, 1, 0) * discount(n) - seed(n + 1, LOST, 1, 0) * discount(n + 1);
    add(reversal.first_row + FIRST_LOSS, lost * of_loss);
    const bool closes = n + 1 == pool.nodes || nodes[n + 1].period != nodes[n].period;
    Real of_share = paid(n) * discount(n) - paid(n + 1) * discount(n + 1);
    of_share = weight * (closes ? of_share - seed(n, OUTSTANDING) : of_share);

    // From here on, a bucket holds the mean share that is lost, given that loss from the earlier members.
    SSRD_ROLLED
    for (int k = 0; k < pool.buckets; ++k) {
      if (k > layer.low && k <= layer.high) {
        const Real scaled = of_share * table.read(buckets.row + k) * (T(1) / (width * width));
        add(reversal.first_row + LAYER_LOW, scaled * (k - layer.high));
        add(reversal.first_row + LAYER_HIGH, scaled * (layer.low - k));
      }
      table.write(buckets.row + k, share_of(layer, T(k)));
    }
    Real of_offset = zero, of_log_inverse = zero;
    SSRD_ROLLED
    for (int m = pool.members - 1; m >= 0; --m) {
      const int row = reversal.scratch_row + m * kept, size = int(members[m].size);
      const Real chance = table.read(row);
      Real of_chance = zero;
      total -= size;
      SSRD_ROLLED
      for (int k = 0; k <= total && k < pool.buckets; ++k) {
        const Real own = table.read(buckets.row + k);
        const Real gain = (k + size < pool.buckets ? table.read(buckets.row + k + size) : one) - own;
        of_chance = of_chance + table.read(row + 3 + k) * gain;
        table.write(buckets.row + k, own + chance * gain);
      }
      of_chance = of_chance * of_share;
      add(jump_row + m, of_chance * (one - chance));
      Real of_survival = -of_chance;
      if (pool.coupled) {
        const Real level = table.read(row + 1), survival = table.read(row + 2);
        const Real score = level * chances.slope - chances.offset, square = level * level;
        const Real log_normal = LOG_NORMAL_PEAK - T(0.5) * score * score;
        Real fall = T(0.5) * square;  // of the logarithm of the copula's own density
        if (reversal.freedom) {
          fall = (reversal.freedom + 1) / 2 * log_one_plus<L>(square * (1 / reversal.freedom));
        }
        const Real ratio = exponential<L>(minimum(log_normal + fall - reversal.log_peak, Real(T(60))));
        of_survival = select(survival < one, of_survival * chances.slope * ratio, zero);
        const Real of_score = of_chance * exponential<L>(log_normal);
        of_offset = of_offset - of_score;
        of_log_inverse = of_log_inverse + of_score * score;
      }
      table.write(survival_row + n * pool.members + m, of_survival);
    }
    add(reversal.first_row + LOADING, of_offset * pool.inverse * table.read(pool.factor_row));
    add(reversal.first_row + INVERSE, of_log_inverse * (T(1) / pool.inverse));
  }

  // What a default at once costs by itself is paid today, and not midway to the first node.
  const Real sooner = weight * (seed(0, LOST, loss) - paid(0) * discount(0));
  SSRD_ROLLED
  for (int m = 0; m < pool.members; ++m) add(jump_row + m, share_of(layer, members[m].size) * sooner);
}

}  // namespace ssrd
