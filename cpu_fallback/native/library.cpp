// The native backend's entry points. CMake builds this file once for each instruction set, and
// backend.py calls it through ctypes, which releases the GIL. Threads are Python's business.
#include <algorithm>
#include <vector>

#include "simd.h"
// The kernels come second: they are written in the primitives above.
#include "path_loop.h"
#include "programs.h"
#include "sums.h"

#define SSRD_EXPORT extern "C" __attribute__((visibility("default")))

namespace ssrd {
namespace {

// Two registers of reals, which gives every operation an independent twin to overlap with.
template <class T> using PathLanes = Lanes<T, 2 * SSRD_BYTES / sizeof(T)>;
constexpr int VECTORS = 8;  // in hand at once: their state stays within the first-level cache

constexpr int ANY = -1;

// `Both` is a scheme for both factors that is compiled in, as every option is on a GPU.
template <class T, int Vectors, template <class> class Dynamics, int Both = ANY>
void simulate_batch(Options options, const void* const* tables, u64 first, i64 draws,
                    void* knot_rows, void* rows, i64 stride, i64 scratch_rows) {
  using L = PathLanes<T>;
  if (Both != ANY) options.rates_scheme = options.credit_scheme = Both;
  constexpr int lanes = Vectors * L::width;
  struct alignas(64) Row { T lane[lanes]; };
  std::vector<Row> scratch(scratch_rows);
  const auto plan = Plan<T>::of(tables[0], tables[1], tables[2], tables[3], tables[4]);
  T *knots = static_cast<T*>(knot_rows), *out = static_cast<T*>(rows);
  for (i64 draw = 0; draw < draws; draw += lanes) {
    const int valid = int(std::min<i64>(lanes, draws - draw));
    const Table<L> knot_table = {knots ? knots + draw : nullptr, draws, valid};
    simulate<L, Vectors, Dynamics>(options, plan, first + draw, knot_table,
                                   {out + draw, stride, valid}, draws,
                                   {reinterpret_cast<T*>(scratch.data()), lanes, lanes});
  }
}

// Branches on the scheme cost up to a fifth of the time, and each copy of the loop costs seconds of
// compiling. So only the usual scheme and the paper's get their own.
template <class T> auto batch_for(const Options& options) {
  const int both = options.rates_scheme == options.credit_scheme ? options.rates_scheme : ANY;
  // Curves fill the first-level cache by themselves, so they go one vector at a time.
  if (options.rates_scheme == HJM) return simulate_batch<T, 1, Curves>;
  if (both == SPLITTING) return simulate_batch<T, VECTORS, Factors, SPLITTING>;
  if (both == IMPLICIT) return simulate_batch<T, VECTORS, Factors, IMPLICIT>;
  return simulate_batch<T, VECTORS, Factors>;
}

template <class T>
void knots_batch(const u32* points, i64 size, const void* loadings, u64 seed, u64 first, i64 draws,
                 void* out) {
  using L = PathLanes<T>;
  for (i64 draw = 0; draw < draws;) {
    // The paths in hand must share a scramble.
    const i64 room = size - i64((first + draw) % size);
    const int valid = int(std::min({i64(L::width), draws - draw, room}));
    sobol_knots<L>(points, size, static_cast<const T*>(loadings), seed, first + draw,
                   {static_cast<T*>(out) + draw, draws, valid});
    draw += valid;
  }
}

template <class T>
void evaluate_batch(const Instruction* instructions, int count, const void* constants, i64 slots,
                    void* table, i64 paths) {
  using L = PathLanes<T>;
  constexpr int lanes = 1024 / sizeof(T);  // few, so that the slots stay in the first-level cache
  struct alignas(64) Slot { T lane[lanes]; };
  std::vector<Slot> scratch(slots);
  for (i64 path = 0; path < paths; path += lanes) {
    const int valid = int(std::min<i64>(lanes, paths - path));
    const Machine<L> machine = {static_cast<const T*>(constants),
                                {reinterpret_cast<T*>(scratch.data()), lanes, lanes},
                                {static_cast<T*>(table) + path, paths, valid}};
    machine.interpret(instructions, count);
  }
}

// Term by term along the rows. Going down the rows for each sample would miss the cache, since
// their stride is often a power of two.
template <class T, int Sides>
void combine_batch(const Term* terms, const int* starts, i64 columns, const void* table,
                   i64 samples, double* out) {
  using L = PathLanes<double>;
  constexpr i64 chunk = 1024;  // of samples: columns share rows, which then stay in the cache
  const T* rows = static_cast<const T*>(table);
  const i64 stride = Sides * samples;
  for (i64 from = 0; from < samples; from += chunk) {
    const i64 to = std::min(samples, from + chunk);
    for (i64 k = 0; k < columns; ++k) {
      double* sum = out + k * samples;
      std::fill(sum + from, sum + to, 0.0);
      for (int t = starts[k]; t < starts[k + 1]; ++t) {
        const Term term = terms[t];
        i64 s = from;
        for (; s + L::width <= to; s += L::width) {
          L::store(sum + s, add_term<L>(L::load(sum + s), term, rows + s, stride, Sides, samples));
        }
        for (; s < to; ++s) {
          sum[s] = add_term<OneLane<double>>(sum[s], term, rows + s, stride, Sides, samples);
        }
      }
    }
  }
}

void sum_block(const double* columns, i64 stride, i64 samples, const int* pairs, i64 tiles,
               double* out) {
  using L = Lanes<double, SSRD_BYTES / 8>;
  constexpr i64 chunk = 512;  // of samples: tiles share columns, which then stay in the cache
  struct Partial { L::Real sum[TILE_SUMS]; };
  std::vector<Partial> partials(tiles);
  const auto group = [&](i64 tile, int side) {
    return columns + pairs[2 * tile + side] * GROUP * stride;
  };
  const i64 whole = samples - samples % L::width;
  for (i64 from = 0; from < whole; from += chunk) {
    for (i64 tile = 0; tile < tiles; ++tile) {
      Partial partial = partials[tile];
      add_tile<L>(group(tile, 0), group(tile, 1), stride, from, std::min(whole, from + chunk),
                  L::width, partial.sum);
      partials[tile] = partial;
    }
  }
  for (i64 tile = 0; tile < tiles; ++tile, out += TILE_SUMS + GROUP) {
    double sum[TILE_SUMS] = {};
    add_tile<OneLane<double>>(group(tile, 0), group(tile, 1), stride, whole, samples, 1, sum);
    for (int k = 0; k < TILE_SUMS; ++k) {
      for (int lane = 0; lane < L::width; ++lane) sum[k] += partials[tile].sum[k].part[0][lane];
      out[k] = sum[k];
    }
    for (int k = 0; k < GROUP; ++k) out[TILE_SUMS + k] = group(tile, 0)[k * stride];
  }
}

}  // namespace

// Identifies the sources, so that a library left over from other headers is never called.
SSRD_EXPORT const char* ssrd_digest() { return SSRD_DIGEST; }

// The best instruction set that this processor and its operating system run.
SSRD_EXPORT const char* ssrd_best_instruction_set() {
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return "portable";
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return avx512 ? "avx512" : "avx2";
#else
  return "portable";
#endif
}

SSRD_EXPORT void ssrd_simulate(i64 bytes, const Options* options, const void* header,
                               const void* periods, const void* steps, const void* cells,
                               const void* readings, u64 first, i64 draws, void* knots, void* out,
                               i64 stride, i64 scratch_rows) {
  const void* tables[] = {header, periods, steps, cells, readings};
  const auto run = bytes == 4 ? batch_for<float>(*options) : batch_for<double>(*options);
  run(*options, tables, first, draws, knots, out, stride, scratch_rows);
}

SSRD_EXPORT void ssrd_knots(i64 bytes, const u32* points, i64 size, const void* loadings, u64 seed,
                            u64 first, i64 draws, void* out) {
  const auto run = bytes == 4 ? knots_batch<float> : knots_batch<double>;
  run(points, size, loadings, seed, first, draws, out);
}

SSRD_EXPORT void ssrd_evaluate(i64 bytes, const Instruction* instructions, i64 count,
                               const void* constants, i64 slots, void* table, i64 paths) {
  const auto run = bytes == 4 ? evaluate_batch<float> : evaluate_batch<double>;
  run(instructions, int(count), constants, slots, table, paths);
}

SSRD_EXPORT void ssrd_combine(i64 bytes, const Term* terms, const int* starts, i64 columns,
                              const void* rows, i64 sides, i64 samples, double* out) {
  const auto alone = bytes == 4 ? combine_batch<float, 1> : combine_batch<double, 1>;
  const auto paired = bytes == 4 ? combine_batch<float, 2> : combine_batch<double, 2>;
  (sides == 1 ? alone : paired)(terms, starts, columns, rows, samples, out);
}

SSRD_EXPORT void ssrd_block_sums(const double* columns, i64 samples, i64 block, const int* pairs,
                                 i64 tiles, double* out) {
  for (i64 first = 0; first < samples; first += block, out += tiles * (TILE_SUMS + GROUP)) {
    sum_block(columns + first, samples, std::min(block, samples - first), pairs, tiles, out);
  }
}

}  // namespace ssrd
