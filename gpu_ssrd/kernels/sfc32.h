// SFC32, Doty-Humphrey's small fast chaotic generator, and the angle that goes with each word.
#pragma once

#include "layout.h"

namespace ssrd {

template <class L> struct Sfc32 {
  using Word = typename L::Word;
  Word a, b, c;

  // `counter` is 1 for the first word, and rises by one for each. All paths share it.
  SSRD_INLINE Word next(u32 counter) {
    const Word word = a + b + counter;
    a = b ^ (b >> 9);
    b = c + (c << 3);
    c = ((c << 21) | (c >> 11)) + word;
    return word;
  }
};

// The word gives the radius, and its multiple gives the angle. So the 2^32 words are a lattice rule
// for Box and Muller's square, in which both coordinates keep their full resolution. The multiplier
// is near 2^31 over the golden ratio, with no partial quotient above 4. That spreads the angles
// evenly over any range of radii, such as the few largest.
template <class Word> SSRD_INLINE Word lattice_angle(Word word) {
  return word * LATTICE_MULTIPLIER;
}

}  // namespace ssrd
