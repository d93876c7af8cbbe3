// The primitives of gpu_ssrd/kernels/scalar.h, for a vector of paths.
//
// Written with the vector extensions of GCC and Clang, so it builds for any processor. A few x86
// intrinsics stand in where a compiler would not find the instruction by itself.
#pragma once

#include <string.h>

#if defined(__SSE2__) && !defined(SSRD_NO_INTRINSICS)
#include <immintrin.h>
#if defined(__AVX512F__)
#define SSRD_BYTES 64
#define SSRD_X86(name) _mm512_##name
#elif defined(__AVX2__)
#define SSRD_BYTES 32
#define SSRD_X86(name) _mm256_##name
#else
#define SSRD_BYTES 16
#define SSRD_X86(name) _mm_##name
#endif
#else
#define SSRD_BYTES 16
#endif

#include "scalar.h"

namespace ssrd {

template <class T, int Count> struct VectorOf {
  typedef T type __attribute__((vector_size(Count * sizeof(T))));
};
template <class T> using Register = typename VectorOf<T, SSRD_BYTES / sizeof(T)>::type;

// Runs a statement for each register k. It is no loop, because with a variable index GCC keeps
// the registers in memory, and then neither fuses multiplications nor compiles in good time.
#define SSRD_PART(index, ...) \
  if constexpr (index < parts) { constexpr int k = index % parts; __VA_ARGS__; }
#define SSRD_EACH(...)                                \
  SSRD_PART(0, __VA_ARGS__) SSRD_PART(1, __VA_ARGS__) \
  SSRD_PART(2, __VA_ARGS__) SSRD_PART(3, __VA_ARGS__)
#define SSRD_MAP(Result, ...)                 \
  Result result;                              \
  SSRD_EACH(result.part[k] = (__VA_ARGS__))   \
  return result

// N values of T, in up to four registers.
template <class T, int N> struct Pack {
  static constexpr int each = SSRD_BYTES / sizeof(T), parts = N / each;
  static_assert(1 <= parts && parts <= 4);
  Register<T> part[parts];

  Pack() = default;
  // Left to itself, GCC copies a struct of Packs as bytes, through the integer registers.
  SSRD_INLINE Pack(const Pack& other) { SSRD_EACH(part[k] = other.part[k]) }
  SSRD_INLINE Pack& operator=(const Pack& other) {
    SSRD_EACH(part[k] = other.part[k])
    return *this;
  }
  SSRD_INLINE Pack(T value) { SSRD_EACH(part[k] = value - Register<T>{}) }

#define SSRD_OPERATOR(op) \
  friend SSRD_INLINE Pack operator op(Pack a, Pack b) { SSRD_MAP(Pack, a.part[k] op b.part[k]); }
  SSRD_OPERATOR(+) SSRD_OPERATOR(-) SSRD_OPERATOR(*) SSRD_OPERATOR(/)
  SSRD_OPERATOR(&) SSRD_OPERATOR(|) SSRD_OPERATOR(^)
#undef SSRD_OPERATOR
  friend SSRD_INLINE Pack operator-(Pack a) { SSRD_MAP(Pack, -a.part[k]); }
  friend SSRD_INLINE Pack operator<<(Pack a, int bits) { SSRD_MAP(Pack, a.part[k] << bits); }
  friend SSRD_INLINE Pack operator>>(Pack a, int bits) { SSRD_MAP(Pack, a.part[k] >> bits); }

  // A comparison is evaluated where it is used, so that AVX-512 keeps it in a mask register.
  template <bool OrEqual> struct Less {
    Pack a, b;
    template <int k> SSRD_INLINE auto test() const {
      if constexpr (OrEqual) return a.part[k] <= b.part[k];
      else return a.part[k] < b.part[k];
    }
    friend SSRD_INLINE Pack select(const Less& condition, Pack yes, Pack no) {
      SSRD_MAP(Pack, condition.template test<k>() ? yes.part[k] : no.part[k]);
    }
    friend SSRD_INLINE bool any(const Less& condition) {
      u64 found = 0;
      SSRD_EACH(found |= condition.template lanes<k>())
      return found;
    }
    template <int k> SSRD_INLINE u64 lanes() const {
#if SSRD_BYTES == 64
      constexpr int predicate = OrEqual ? _CMP_LE_OQ : _CMP_LT_OQ;
      if constexpr (sizeof(T) == 4) return _mm512_cmp_ps_mask(a.part[k], b.part[k], predicate);
      else return _mm512_cmp_pd_mask(a.part[k], b.part[k], predicate);
#elif defined(SSRD_X86)
      return SSRD_X86(movemask_ps)(Register<float>(test<k>()));
#else
      const auto halves = Register<u64>(test<k>());
      return halves[0] | halves[1];
#endif
    }
  };
  friend SSRD_INLINE Less<false> operator<(Pack a, Pack b) { return {a, b}; }
  friend SSRD_INLINE Less<false> operator>(Pack a, Pack b) { return {b, a}; }
  friend SSRD_INLINE Less<true> operator>=(Pack a, Pack b) { return {b, a}; }

#ifdef SSRD_X86
#define SSRD_FLOATING(name, ...)                                                      \
  if constexpr (sizeof(T) == 4) { SSRD_MAP(Pack, SSRD_X86(name##_ps)(__VA_ARGS__)); } \
  else { SSRD_MAP(Pack, SSRD_X86(name##_pd)(__VA_ARGS__)); }
  friend SSRD_INLINE Pack maximum(Pack a, Pack b) { SSRD_FLOATING(max, a.part[k], b.part[k]) }
  friend SSRD_INLINE Pack minimum(Pack a, Pack b) { SSRD_FLOATING(min, a.part[k], b.part[k]) }
  friend SSRD_INLINE Pack root(Pack a) { SSRD_FLOATING(sqrt, a.part[k]) }
#undef SSRD_FLOATING
#else
  friend SSRD_INLINE Pack maximum(Pack a, Pack b) { return select(a > b, a, b); }
  friend SSRD_INLINE Pack minimum(Pack a, Pack b) { return select(a < b, a, b); }
  friend SSRD_INLINE Pack root(Pack a) {
    SSRD_EACH(for (int j = 0; j < each; ++j) a.part[k][j] = root(a.part[k][j]))
    return a;
  }
#endif

  template <class To> SSRD_INLINE Pack<To, N> as() const {
    using Result = Pack<To, N>;
    SSRD_MAP(Result, Register<To>(part[k]));
  }

  // Reads N values of type S, and converts them.
  template <class S> static SSRD_INLINE Pack convert(const S* from) {
    Pack result;
    typename VectorOf<S, each>::type values;
    SSRD_EACH(memcpy(&values, from + k * each, sizeof values); result.part[k] = widen(values))
    return result;
  }

 private:
  template <class V> static SSRD_INLINE Register<T> widen(V values) {
    return __builtin_convertvector(values, Register<T>);
  }
#if SSRD_BYTES > 16
  template <class S> using Half = typename VectorOf<S, SSRD_BYTES / 2 / sizeof(S)>::type;
  static SSRD_INLINE auto widen(Half<float> values) { return SSRD_X86(cvtps_pd)(values); }
  static SSRD_INLINE auto widen(Half<int> values) {
    return SSRD_X86(cvtepi32_pd)(Half<i64>(values));
  }
  static SSRD_INLINE auto widen(Half<u32> values) {
    return Register<u64>(SSRD_X86(cvtepu32_epi64)(Half<i64>(values)));
  }
#endif
};

// Philox's words sit in the low halves of 64-bit lanes, where the widening multiply wants them.
// The high halves are never read, so nothing is spent on clearing them.
template <int N>
SSRD_INLINE void multiply(Pack<u64, N> a, u32 b, Pack<u64, N>& high, Pack<u64, N>& low) {
#ifdef SSRD_X86
  constexpr int parts = Pack<u64, N>::parts;
  const auto factor = Register<i64>{} + b;
  SSRD_EACH(low.part[k] = Register<u64>(SSRD_X86(mul_epu32)(Register<i64>(a.part[k]), factor)))
#else
  low = (a & 0xFFFFFFFFull) * u64(b);
#endif
  high = low >> 32;
}

template <class T, int N> struct Lanes {
  using Scalar = T;
  using Real = Pack<T, N>;
  using Bits = Pack<typename Format<T>::Bits, N>;
  using Word = Pack<u32, N>;
  using Counter = Pack<u64, N>;  // its registers hold even paths and odd paths in turn
  static constexpr int width = N;

  static SSRD_INLINE void count_from(u64 first, u64 stride, Counter& low, Counter& high) {
    for (int k = 0; k < Counter::parts; ++k) {
      for (int lane = 0; lane < Counter::each; ++lane) {
        low.part[k][lane] = first + stride * (k / 2 * Word::each + 2 * lane + k % 2);
      }
    }
    high = low >> 32;
  }

  static SSRD_INLINE Word narrow(Counter counter) {
    constexpr int parts = Word::parts;
    SSRD_MAP(Word, interleave(counter.part[2 * k], counter.part[2 * k + 1]));
  }

  static SSRD_INLINE Real from_signed(Word word) {
    return Real::convert(reinterpret_cast<const int*>(word.part));
  }
  static SSRD_INLINE Bits bits(Real x) { return x.template as<typename Format<T>::Bits>(); }
  static SSRD_INLINE Real from_bits(Bits bits) { return bits.template as<T>(); }

  static SSRD_INLINE Real negate_if_odd(Real x, Word word) {
    const Bits wide = Bits::convert(reinterpret_cast<const u32*>(word.part));
    return from_bits(bits(x) ^ (wide << (8 * sizeof(T) - 1)));
  }

  template <class S> static SSRD_INLINE Real load(const S* from, int valid = N) {
    return padded<Real>(from, valid);
  }
  static SSRD_INLINE Word load_word(const u32* at, int valid) { return padded<Word>(at, valid); }

  static SSRD_INLINE void store(T* to, Real value, int valid = N) {
    constexpr int parts = Real::parts;
    if (valid < N) return copy(to, value, valid);
    SSRD_EACH(const auto part = value.part[k]; memcpy(to + k * Real::each, &part, sizeof part))
  }

 private:
  static SSRD_INLINE Register<u32> interleave(Register<u64> even, Register<u64> odd) {
#if SSRD_BYTES == 64
    return Register<u32>(
        _mm512_mask_shuffle_epi32(__m512i(even), 0xAAAA, __m512i(odd), _MM_PERM_CCAA));
#elif SSRD_BYTES == 32
    return Register<u32>(_mm256_blend_epi32(__m256i(even), __m256i(odd << 32), 0xAA));
#else
    static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "even paths go in the low halves");
    return Register<u32>((even & 0xFFFFFFFFull) | (odd << 32));
#endif
  }

  template <class P, class S> static SSRD_INLINE P padded(const S* from, int valid) {
    S values[N];
    if (valid < N) {
      pad(values, from, valid);
      from = values;
    }
    return P::convert(from);
  }

  template <class S>
  static __attribute__((noinline, cold)) void pad(S* to, const S* from, int valid) {
    for (int k = 0; k < N; ++k) to[k] = k < valid ? from[k] : S(0);
  }

  static __attribute__((noinline, cold)) void copy(T* to, Real value, int valid) {
    memcpy(to, value.part, valid * sizeof(T));
  }
};

}  // namespace ssrd
