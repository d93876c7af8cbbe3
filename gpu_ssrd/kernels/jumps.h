// The jumps of the credit factor. Their times are continuous, and the same on every grid.
//
// A jump in the first half of a step is put before the diffusion, and one in the second half after
// it. Either way it decays exactly, and the step's integral gets its exact share.
#pragma once

#include "factors.h"

namespace ssrd {

template <class L, int Vectors> struct Jumps {
  using T = ScalarOf<L>;
  using Real = RealOf<L>;

  SSRD_INLINE void start(const Options& options, const Header<T>& header, u64 first, int vectors) {
    SSRD_EACH_VECTOR(v) draws[v].start(header.seed, header.stream, first + v * L::width);
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      each[image][v] = {T(0), T(0), T(0), T(0), T(0), T(0), 0};
      draw(header, image, v, T(1));
    }
  }

  // Finds those of the step that ends at `end`, and makes the early ones.
  SSRD_STAGE void before(const Options& options, const Header<T>& header, T end, T dt,
                         Factors<L, Vectors>& paths, int vectors) {
    const Real zero = T(0), one = T(1);
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      Path& own = each[image][v];
      own.early = own.late = own.area = zero;
      while (any(own.time < Real(end))) {
        const Real due = select(own.time < Real(end), one, zero), size = due * own.size;
        const Real left = due * (end - own.time), is_early = select(left > Real(dt / 2), one, zero);
        const Real since = is_early * (left - dt) + (one - is_early) * left;  // when it is made
        const Real made = size * exponential<L>(-header.jump_decay * since);
        const Real by_scheme = is_early * made * dt * Decay<L>(header.jump_decay * dt).mean;
        own.early = own.early + is_early * made;
        own.late = own.late + (one - is_early) * made;
        own.area = own.area + (size * left * Decay<L>(header.jump_decay * left).mean - by_scheme);
        draw(header, image, v, due);
      }
      paths.raise_credit(image, v, own.early);
    }
  }

  SSRD_STAGE void after(const Options& options, Factors<L, Vectors>& paths, int vectors) const {
    SSRD_EACH_IMAGE(image) SSRD_EACH_VECTOR(v) {
      const Path& own = each[image][v];
      Move<L>& move = paths.moves[image][v];
      paths.raise_credit(image, v, own.late);
      move.before.credit = maximum(move.before.credit - own.early, Real(T(0)));
      move.area.credit = move.area.credit + own.area;
      move.total.credit = move.total.credit + own.area;
    }
  }

 private:
  struct Path {
    Real time, size, count;  // of the next jump, and the number that have been drawn
    Real early, late, area;  // what the jumps add in the step in hand
    int least;               // no path in the vector has a lower count
  };
  Path each[2][Vectors];
  Draws<L> draws[Vectors];

  // The next jump of each path that is `due`. Paths with the same count share a call of Philox.
  SSRD_INLINE void draw(const Header<T>& header, int image, int v, Real due) {
    Path& own = each[image][v];
    const Real zero = T(0), half = T(0.5);
    while (!any(own.count < T(own.least) + half)) ++own.least;
    for (int count = own.least; any(due > half); ++count) {
      const Real now = select(own.count < T(count) + half, due, zero);
      if (!any(now > half)) continue;
      const Words<L> words = draws[v](JUMP_CALLS + count);
      const auto exponential_of = [&](int k) SSRD_LAMBDA {
        const Real u = uniform<L>(words.word[k]);
        return -logarithm<L>(image ? T(1) - u : u);
      };
      own.time = own.time + now * header.jump_wait * exponential_of(0);
      own.size = select(now > half, header.jump_mean * exponential_of(1), own.size);
      own.count = own.count + now;
      due = due - now;
    }
  }
};

}  // namespace ssrd
