// Philox4x32-10 (Salmon, Moraes, Dror and Shaw): 128 random bits as a pure function of a
// 128-bit counter and a 64-bit key.
#pragma once

#include "scalar.h"

namespace ssrd {

template <class L> struct Words {
  typename L::Word word[4];
};

template <class L>
SSRD_INLINE Words<L> philox(typename L::Counter c0, typename L::Counter c1, typename L::Counter c2,
                            typename L::Counter c3, u64 key) {
  using Counter = typename L::Counter;
  u32 k0 = u32(key), k1 = u32(key >> 32);
  SSRD_UNROLL
  for (int round = 0; round < 10; ++round) {
    Counter high0, low0, high1, low1;
    multiply(c0, 0xD2511F53u, high0, low0);
    multiply(c2, 0xCD9E8D57u, high1, low1);
    c0 = high1 ^ c1 ^ Counter(k0);
    c1 = low1;
    c2 = high0 ^ c3 ^ Counter(k1);
    c3 = low0;
    k0 += 0x9E3779B9u;
    k1 += 0xBB67AE85u;
  }
  return {{L::narrow(c0), L::narrow(c1), L::narrow(c2), L::narrow(c3)}};
}

// The random words of the paths in hand. The counter is (call, index, stream), and the key is
// the seed. In this order much of the first two rounds is the same for every call, or for every
// path, and the compiler hoists it.
template <class L> struct Draws {
  typename L::Counter low, high;
  u64 seed;
  u32 stream;

  // Lane k has the index first + k stride.
  SSRD_INLINE void start(u64 key, u32 use, u64 first, u64 stride = 1) {
    seed = key;
    stream = use;
    L::count_from(first, stride, low, high);
  }

  SSRD_INLINE Words<L> operator()(u32 call) const {
    return philox<L>(typename L::Counter(call), low, high, typename L::Counter(stream), seed);
  }
};

}  // namespace ssrd
