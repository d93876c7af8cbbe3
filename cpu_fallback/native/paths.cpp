#include "paths.h"

#include <algorithm>
#include <cstdint>

#include "path_loop.h"

namespace ssrd {
namespace {

constexpr int VECTORS = 8;  // in hand at once: their state stays within the first-level cache
constexpr int ALIGNMENT = 64, KNOT_ROWS = 2 * KNOTS + 1;

// The scratch holds the knots of the paths in hand, and then their curves.
template <class T> i64 scratch_bytes(const PathPlan& plan) {
  const Options& options = options_of(plan);
  i64 vectors = KNOT_ROWS * VECTORS;
  const Header<T>& header = *tables_of<T>(plan).header;
  if (options.rates_scheme == HJM) vectors += options.images * node_rows(header);
  return vectors * sizeof(typename PathLanes<T>::Real) + ALIGNMENT;
}

template <class T> i64 trace_bytes(const PathPlan& plan, i64 draws) {
  using L = PathLanes<T>;
  const i64 rows = trace_rows(options_of(plan), tables_of<T>(plan).header->steps);
  return (draws + L::width - 1) / L::width * rows * sizeof(typename L::Real);
}

template <class L> void fill_knots(const PathPlan& plan, u64 first, const Table<L>& knots) {
  using T = typename L::Scalar;
  const u64 seed = tables_of<T>(plan).header->seed;
  for (int draw = 0; draw < knots.valid;) {
    // The paths of a vector must share a scramble.
    const i64 room = plan.scramble - i64((first + draw) % plan.scramble);
    const int valid = int(std::min<i64>({L::width, knots.valid - draw, room}));
    sobol_knots<L>(plan.sobol_points, plan.scramble, static_cast<const T*>(plan.sobol_loadings),
                   seed, first + draw, {knots.data + draw, knots.stride, valid});
    draw += valid;
  }
}

template <class T, int Vectors, template <class, int> class Dynamics>
void simulate_tiles(const PathPlan& plan, u64 first, i64 draws, void* table, i64 stride, i64 mirror,
                    void* scratch, int sharing, void* trace_data) {
  using L = PathLanes<T>;
  constexpr int lanes = Vectors * L::width;
  const Options options = options_of(plan);
  const auto address = reinterpret_cast<std::uintptr_t>(scratch);
  T* const room = reinterpret_cast<T*>(static_cast<char*>(scratch) + -address % ALIGNMENT);
  Trace<L> trace = {sharing, static_cast<T*>(trace_data)};
  for (i64 draw = 0; draw < draws; draw += lanes) {
    const int valid = int(std::min<i64>(lanes, draws - draw));
    const Table<L> knots = {room, lanes, valid}, nodes = {room + KNOT_ROWS * lanes, lanes, lanes};
    const Tile<L, Vectors> tile = {{static_cast<T*>(table) + draw, stride, valid}, mirror};
    if (options.noise == SOBOL && sharing != REPLAY) fill_knots(plan, first + draw, knots);
    simulate<Dynamics>(options, tables_of<T>(plan), first + draw, knots, tile, nodes, trace);
  }
}

// Curves fill the first-level cache by themselves, so they go one vector at a time.
template <class T> auto simulator(const PathPlan& plan) {
  const bool curves = options_of(plan).rates_scheme == HJM;
  return curves ? simulate_tiles<T, 1, Curves> : simulate_tiles<T, VECTORS, Factors>;
}

}  // namespace

i64 ssrd_scratch_bytes(const PathPlan* plan) {
  return plan->real_bytes == 4 ? scratch_bytes<float>(*plan) : scratch_bytes<double>(*plan);
}

i64 ssrd_trace_bytes(const PathPlan* plan, i64 draws) {
  return (plan->real_bytes == 4 ? trace_bytes<float> : trace_bytes<double>)(*plan, draws);
}

void ssrd_simulate(const PathPlan* plan, u64 first, i64 draws, void* table, i64 stride, i64 mirror,
                   void* scratch, i64 sharing, void* trace) {
  const auto run = plan->real_bytes == 4 ? simulator<float>(*plan) : simulator<double>(*plan);
  run(*plan, first, draws, table, stride, mirror, scratch, int(sharing), trace);
}

}  // namespace ssrd
