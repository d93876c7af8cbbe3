// The primitives that the kernels are written in, for one path at a time (a CUDA thread).
//
// Every kernel is a template over a "lanes" type L, which names what one variable holds:
//   L::Scalar   float or double
//   L::Real     a Scalar for each path in hand
//   L::Word     32 random bits for each path
//   L::Counter  a Word in the form that multiplies fastest
// cpu_fallback/native/simd.h supplies the same primitives for a vector of paths.
// NVRTC has no standard library, so these headers use none.
#pragma once

#ifdef __CUDACC_RTC__
#define SSRD_INLINE __device__ __forceinline__
#define SSRD_STAGE SSRD_INLINE
#define SSRD_LAMBDA
#define SSRD_UNROLL _Pragma("unroll")
#define SSRD_ROLLED _Pragma("unroll 1")
#define SSRD_UNROLL_ON_GPU SSRD_UNROLL
// Two steps at a time, but in double precision that would spill registers.
#define SSRD_UNROLL_STEPS _Pragma("unroll (sizeof(T) == 4 ? 2 : 1)")
#else
#include <math.h>
#define SSRD_INLINE inline __attribute__((always_inline))
// See tile.h. If GCC 12 may look into a stage, it can take its loop's addresses for null pointers,
// and then drops the call.
#if __has_attribute(noipa)
#define SSRD_STAGE __attribute__((noipa))
#else
#define SSRD_STAGE __attribute__((noinline))
#endif
#define SSRD_LAMBDA __attribute__((always_inline))
#define SSRD_UNROLL _Pragma("GCC unroll 32")
#define SSRD_ROLLED
#define SSRD_UNROLL_ON_GPU _Pragma("GCC unroll 1")
#define SSRD_UNROLL_STEPS
#endif

namespace ssrd {

using u32 = unsigned int;
using u64 = unsigned long long;
using i64 = long long;

template <class L> using ScalarOf = typename L::Scalar;
template <class L> using RealOf = typename L::Real;

template <class T> SSRD_INLINE T select(bool test, T yes, T no) { return test ? yes : no; }
SSRD_INLINE bool any(bool condition) { return condition; }
SSRD_INLINE float maximum(float a, float b) { return fmaxf(a, b); }
SSRD_INLINE double maximum(double a, double b) { return fmax(a, b); }
SSRD_INLINE float minimum(float a, float b) { return fminf(a, b); }
SSRD_INLINE double minimum(double a, double b) { return fmin(a, b); }
SSRD_INLINE float root(float x) { return sqrtf(x); }
SSRD_INLINE double root(double x) { return sqrt(x); }

// In single precision, a GPU's own logarithm, sine and cosine are good to about 4e-7, at a fifth of
// the cost of a polynomial.
#ifdef __CUDACC_RTC__
template <class T> constexpr bool HARDWARE_FUNCTIONS = sizeof(T) == 4;
SSRD_INLINE float hardware_log2(float x) { return __log2f(x); }
SSRD_INLINE float quotient(float a, float b) { return __fdividef(a, b); }
#else
template <class T> constexpr bool HARDWARE_FUNCTIONS = false;
#endif

// a / b, where b is known to lie between 2^-126 and 2^126 in size. A GPU then need not scale it.
template <class Real> SSRD_INLINE Real quotient(Real a, Real b) { return a / b; }

template <class To, class From> SSRD_INLINE To bit_cast(From from) {
  static_assert(sizeof(To) == sizeof(From), "a bit cast keeps the size");
  To to;
  memcpy(&to, &from, sizeof to);
  return to;
}

// The IEEE 754 layout of T.
template <class T> struct Format;
template <> struct Format<float> {
  using Bits = u32;
  static constexpr int mantissa = 23, bias = 127;
  static constexpr Bits root_half = 0x3F3504F3, infinity = 0x7F800000;
};
template <> struct Format<double> {
  using Bits = u64;
  static constexpr int mantissa = 52, bias = 1023;
  static constexpr Bits root_half = 0x3FE6A09E667F3BCD, infinity = 0x7FF0000000000000;
};

template <class T> SSRD_INLINE T infinity() {
  return bit_cast<T>(typename Format<T>::Bits(Format<T>::infinity));
}

SSRD_INLINE void multiply(u32 a, u32 b, u32& high, u32& low) {
#ifdef __CUDACC_RTC__
  high = __umulhi(a, b);  // with the next line, one instruction; a 64-bit product takes two
#else
  high = u32(u64(a) * b >> 32);
#endif
  low = a * b;
}

template <class T> struct OneLane {
  using Scalar = T;
  using Real = T;
  using Bits = typename Format<T>::Bits;
  using Word = u32;
  using Counter = u32;
  static constexpr int width = 1;

  // The two halves of the 64-bit indices first, first + stride, ...
  static SSRD_INLINE void count_from(u64 first, u64, Counter& low, Counter& high) {
    low = u32(first);
    high = u32(first >> 32);
  }
  static SSRD_INLINE Word narrow(Counter counter) { return counter; }
  static SSRD_INLINE Real from_signed(Word word) { return T(int(word)); }
  static SSRD_INLINE Bits bits(Real x) { return bit_cast<Bits>(x); }
  static SSRD_INLINE Real from_bits(Bits bits) { return bit_cast<T>(bits); }
  static SSRD_INLINE Real negate_if_odd(Real x, Word word) {
    return from_bits(bits(x) ^ (Bits(word) << (8 * sizeof(T) - 1)));
  }

  // `valid` counts the lanes that hold a path: fewer than `width` at the end of a batch.
  template <class S> static SSRD_INLINE Real load(const S* from, int = 1) { return T(*from); }
  static SSRD_INLINE Word load_word(const u32* from, int) { return *from; }
  static SSRD_INLINE void store(T* to, Real value, int = 1) { *to = value; }
};

}  // namespace ssrd
