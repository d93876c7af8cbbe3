// A sequence of pairs of independent normals for each draw in hand, from either generator.
#pragma once

#include "normals.h"
#include "philox.h"
#include "sfc32.h"
#include "tile.h"

namespace ssrd {

template <class L, int Vectors> struct Sequence {
  // PHILOX makes its calls from `first_call` on. SFC32 takes its state from that one call.
  SSRD_INLINE void start(int generator, const Draws<L>* draws, int vectors, u32 first_call) {
    counter = first_call;
    if (generator == PHILOX) return;
    call_philox(draws, vectors);
    SSRD_EACH_VECTOR(v) sfc[v] = {words[v].word[0], words[v].word[1], words[v].word[2]};
    counter = 1;
  }

  // A Philox call feeds two steps of one period, and `second` says that this is the later.
  SSRD_INLINE void next(int generator, const Draws<L>* draws, int vectors, int second, Pair<L>* z) {
    if (generator == SFC32) {
      take_sfc(vectors);
    } else if (second) {
      take_words<2>(vectors);
    } else {
      call_philox(draws, vectors);
      take_words<0>(vectors);
    }
    finish(vectors, z);
  }

 private:
  Words<L> words[Vectors];
  Sfc32<L> sfc[Vectors];
  BoxMuller<L> pairs[Vectors];
  u32 counter;

  SSRD_STAGE void call_philox(const Draws<L>* draws, int vectors) {
    const u32 call = counter++;
    SSRD_EACH_VECTOR(v) words[v] = draws[v](call);
  }

  template <int First> SSRD_STAGE void take_words(int vectors) {
    SSRD_EACH_VECTOR(v) pairs[v].take(words[v].word[First], words[v].word[First + 1]);
  }

  SSRD_STAGE void take_sfc(int vectors) {
    const u32 count = counter++;
    SSRD_EACH_VECTOR(v) {
      const auto word = sfc[v].next(count);
      pairs[v].take(word, lattice_angle(word));
    }
  }

  SSRD_STAGE void finish(int vectors, Pair<L>* z) {
    SSRD_EACH_VECTOR(v) z[v] = pairs[v].normals();
  }
};

}  // namespace ssrd
