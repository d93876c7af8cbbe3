// A sequence of pairs of independent normals for each draw in hand.
#pragma once

#include "normals.h"
#include "philox.h"
#include "tile.h"

namespace ssrd {

template <class L, int Vectors> struct Sequence {
  Words<L> words[Vectors];
  u32 call;

  SSRD_INLINE void start(u32 first_call) { call = first_call; }

  // A Philox call feeds two steps of one period, and `second` says that this is the later.
  SSRD_INLINE void next(const Draws<L>* draws, int vectors, int second, Pair<L>* z) {
    if (!second) call_philox(draws, vectors);
    from_words(vectors, 2 * second, z);
  }

 private:
  SSRD_STAGE void call_philox(const Draws<L>* draws, int vectors) {
    const u32 now = call++;
    SSRD_EACH_VECTOR(v) words[v] = draws[v](now);
  }

  SSRD_STAGE void from_words(int vectors, int k, Pair<L>* z) const {
    SSRD_EACH_VECTOR(v) z[v] = normals<L>(words[v].word[k], words[v].word[k + 1]);
  }
};

}  // namespace ssrd
