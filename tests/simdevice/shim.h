// The part of CUDA C++ that the kernels use, for g++. NVRTC has already accepted the source.
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include <initializer_list>
#include <type_traits>
#include <utility>

// ---- Keywords and types ----

#define __host__
#define __device__
#define __global__
#define __constant__
#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(n) __attribute__((aligned(n)))
#define __shared__ __align__(16) static  // one block runs at a time
#define assert(ok) ((ok) ? (void)0 : sim_fail("device-side assert: " #ok))

#define SIM_VECTORS(name, T)                                 \
  struct alignas(2 * sizeof(T)) name##2 {                    \
    T x, y;                                                  \
  };                                                         \
  struct name##3 {                                           \
    T x, y, z;                                               \
  };                                                         \
  struct alignas(16) name##4 {                               \
    T x, y, z, w;                                            \
  };                                                         \
  inline name##2 make_##name##2(T x, T y) { return {x, y}; } \
  inline name##4 make_##name##4(T x, T y, T z, T w) { return {x, y, z, w}; }
SIM_VECTORS(int, int)
SIM_VECTORS(uint, unsigned)
SIM_VECTORS(float, float)
SIM_VECTORS(double, double)

using sim_u64 = unsigned long long;
constexpr int warpSize = 32;

// Defined in scheduler.cpp.
extern "C" {
extern uint3 threadIdx, blockIdx, blockDim, gridDim;
extern char sim_dynamic_shared[];
void sim_barrier();
void sim_fail(const char *reason);
int sim_lane();
// Wait for the lanes in `mask`. Returns the value of `source_lane`, or a ballot if it is negative.
sim_u64 sim_exchange(unsigned mask, sim_u64 value, int source_lane);
}

// The bits of `from` as another type, cut short or padded with zeros.
template <class To, class From>
To sim_bits(From from) {
  To to{};
  memcpy(&to, &from, sizeof from < sizeof to ? sizeof from : sizeof to);
  return to;
}

// A parameter that converts to T and takes no part in deducing it.
template <class T>
using sim_like = std::common_type_t<T>;

// ---- Barriers and warp exchanges ----

inline void __syncthreads() { sim_barrier(); }
inline void __threadfence() {}
inline void __syncwarp(unsigned mask = ~0u) { sim_exchange(mask, 0, -1); }
inline unsigned __ballot_sync(unsigned mask, int vote) { return sim_exchange(mask, vote != 0, -1); }
inline int __any_sync(unsigned mask, int vote) { return __ballot_sync(mask, vote) != 0; }
inline int __all_sync(unsigned mask, int vote) { return __ballot_sync(mask, !vote) == 0; }

// The warp is cut into groups of `width` lanes, and this lane's group is [first, end).
#define SIM_SHUFFLE(name, source_lane)                                             \
  template <class T>                                                               \
  T name(unsigned mask, T value, int n, int width = warpSize) {                    \
    int lane = sim_lane();                                                         \
    int first = lane & -width;                                                     \
    int end = first + width;                                                       \
    return sim_bits<T>(sim_exchange(mask, sim_bits<sim_u64>(value), source_lane)); \
  }
SIM_SHUFFLE(__shfl_sync, first + (n & (width - 1)))
SIM_SHUFFLE(__shfl_up_sync, lane - n >= first ? lane - n : lane)
SIM_SHUFFLE(__shfl_down_sync, lane + n < end ? lane + n : lane)
SIM_SHUFFLE(__shfl_xor_sync, (lane ^ n) < end ? lane ^ n : lane)

// ---- Atomics. Only one thread runs at a time, so a plain update is atomic. ----

#define SIM_ATOMIC(name, updated)         \
  template <class T>                      \
  T name(T *address, sim_like<T> value) { \
    T old = *address;                     \
    *address = updated;                   \
    return old;                           \
  }
SIM_ATOMIC(atomicAdd, old + value)
SIM_ATOMIC(atomicExch, value)
SIM_ATOMIC(atomicOr, old | value)
SIM_ATOMIC(atomicMin, value < old ? value : old)
SIM_ATOMIC(atomicMax, value > old ? value : old)

template <class T>
T atomicCAS(T *address, sim_like<T> expected, sim_like<T> value) {
  return *address == expected ? atomicExch(address, value) : *address;
}

// ---- Integer intrinsics and bit casts ----

template <class T>
T __ldg(const T *address) {
  return *address;
}
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(sim_u64 x) { return __builtin_popcountll(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline unsigned __umulhi(unsigned a, unsigned b) { return sim_u64(a) * b >> 32; }
inline sim_u64 __umul64hi(sim_u64 a, sim_u64 b) { return (unsigned __int128)a * b >> 64; }

#define SIM_CASTS(a_name, A, b_name, B)                             \
  inline B __##a_name##_as_##b_name(A x) { return sim_bits<B>(x); } \
  inline A __##b_name##_as_##a_name(B x) { return sim_bits<A>(x); }
SIM_CASTS(int, int, float, float)
SIM_CASTS(uint, unsigned, float, float)
SIM_CASTS(longlong, long long, double, double)

// ---- Mathematics that CUDA has and glibc lacks ----

// As in CUDA, the arguments may differ in type, and a NaN loses to a number.
#define SIM_EXTREMUM(name, beats)                                                         \
  template <class A, class B,                                                             \
            class = std::enable_if_t<std::is_arithmetic_v<A> && std::is_arithmetic_v<B>>> \
  auto name(A a, B b) {                                                                   \
    std::common_type_t<A, B> x = a;                                                       \
    std::common_type_t<A, B> y = b;                                                       \
    return x beats y || y != y ? x : y;                                                   \
  }
SIM_EXTREMUM(min, <)
SIM_EXTREMUM(max, >)

#define SIM_MATH(name, value)                            \
  inline double name(double x) { return value; }         \
  inline float name(float x) { return name(double(x)); } \
  inline float name##f(float x) { return name(x); }
SIM_MATH(rsqrt, 1 / sqrt(x))
SIM_MATH(normcdf, erfc(-x * M_SQRT1_2) / 2)
SIM_MATH(sinpi, sin(M_PI * (x - rint(x))) * (llrint(x) & 1 ? -1 : 1))
SIM_MATH(cospi, sinpi(0.5 - fabs(x - 2 * rint(x / 2))))

// Newton's method on log(normcdf), which is concave.
inline double sim_normal_quantile(double p) {
  if (p == 0) return -INFINITY;
  if (p == 1) return INFINITY;
  if (!(p > 0 && p < 1)) return NAN;
  if (p > 0.5) return -sim_normal_quantile(1 - p);
  double x = -sqrt(-2 * log(2 * p));
  for (int step = 0; step < 6; step++) {
    double cdf = normcdf(x);
    x -= log(cdf / p) * cdf * sqrt(2 * M_PI) * exp(x * x / 2);
  }
  return x;
}
SIM_MATH(normcdfinv, sim_normal_quantile(x))

template <class T>
void sincospi(sim_like<T> x, T *sine, T *cosine) {
  *sine = sinpi(x);
  *cosine = cospi(x);
}
inline void sincospif(float x, float *sine, float *cosine) { sincospi(x, sine, cosine); }
inline void sincos(float x, float *sine, float *cosine) { sincosf(x, sine, cosine); }

// The fast intrinsics have full accuracy here, unlike on a GPU.
inline float __fdividef(float a, float b) { return a / b; }
#define __expf expf
#define __logf logf
#define __log2f log2f
#define __sinf sinf
#define __cosf cosf
#define __sincosf sincosf
#define __fma_rn fma
#define __fmaf_rn fmaf

// ---- Entry points ----

// As the driver does, take sizeof(parameter) bytes from each packed argument.
template <class... Parameters, size_t... K>
void sim_call(void (*kernel)(Parameters...), void **arguments, std::index_sequence<K...>) {
  kernel(*static_cast<Parameters *>(arguments[K])...);
}

template <class... Parameters>
void sim_call(void (*kernel)(Parameters...), void **arguments) {
  sim_call(kernel, arguments, std::index_sequence_for<Parameters...>());
}

// One character for each parameter: 'p' for a raw pointer and '-' for anything else.
template <class... Parameters>
const char *sim_pointers(void (*)(Parameters...)) {
  static const char marks[] = {(std::is_pointer_v<Parameters> ? 'p' : '-')..., 0};
  return marks;
}

// The second argument is the kernel, whose name may hold commas.
#define SIM_EXPORT(symbol, ...)                                                   \
  extern "C" {                                                                    \
  void sim_entry_##symbol(void **arguments) { sim_call(__VA_ARGS__, arguments); } \
  const char *sim_pointers_##symbol = sim_pointers(__VA_ARGS__);                  \
  }
