// The calls of gpu_ssrd/kernels/routine.py, as the native library takes them.
// calls.py reads these declarations, so keep them plain.
#pragma once

#include "paths.h"
#include "program_layout.h"
#include "sum_layout.h"
#include "table.h"

namespace ssrd {

// Sums are taken over so many draws, and then added to the block's. A strip is a multiple of it, so
// the size of the strips changes no bit.
constexpr int CHUNK = 128;
constexpr int SLOT_BYTES = 1024;  // few, so that a program's slots stay in the first-level cache

// Room for one strip of draws, which goes through all the calls while it is in the cache. Mirror
// images follow the strip's draws at once. Strides count numbers, not bytes.
struct Workspace {
  i64 real_bytes, images, tables, strip;
  i64 row_stride, column_stride;  // the latter serves the samples too
  void* table[2];
  double* columns[2];
  void* trace[2];
  double* samples;
  void* scratch;  // aligned to 64 bytes
  const double* origin;
};

struct SimulateCall {
  const PathPlan* plan;
  i64 sharing;
};

struct CoupleCall {
  const void* header;
  const void* innovations;
  const void* links;
  const void* thresholds;
};

struct LoseCall {
  const void* header;
  const void* members;
  const void* layers;
  const void* nodes;
  const void* known;
  i64 counted;
};

struct ReverseCall {
  const PathPlan* plan;
  const void* header;
  const int* seeds;
};

struct ReversePoolCall {
  const LoseCall* pool;
  const void* header;
  const int* seeds;
};

struct EvaluateCall {
  const Instruction* instructions;
  const void* constants;
  i64 count;
};

struct CombineCall {
  const Term* terms;
  const int* starts;
  i64 count, out;
};

struct MixCall {
  const Term* features;
  const Band* bands;
  const void* weights;
  i64 feature_count, count, out;
};

struct SumCall {
  const Patch* patches;
  i64 count, width, origin, column, sample;
};

enum CallKind { SIMULATE, COUPLE, LOSE, EVALUATE, COMBINE, MIX, SUM, REVERSE, REVERSEPOOL };

struct Call {
  i64 kind, table;
  const void* arguments;
};

// The paths of one vector, from `column` on. `end` is the column after the last that may be used.
template <class L> Table<L> paths_of(const Workspace& space, i64 table, i64 column, i64 end) {
  const int valid = int(end - column < L::width ? end - column : L::width);
  return {static_cast<ScalarOf<L>*>(space.table[table]) + column, space.row_stride, valid};
}

// Each does one call for the strip in hand, which holds `draws` draws.
void run(const CoupleCall& call, const Workspace& space, i64 table, u64 first, i64 draws);
void run(const LoseCall& call, const Workspace& space, i64 table, i64 draws);
void run(const ReverseCall& call, const Workspace& space, i64 table, i64 draws);
void run(const ReversePoolCall& call, const Workspace& space, i64 table, i64 draws);
void run(const EvaluateCall& call, const Workspace& space, i64 table, i64 draws);
void run(const CombineCall& call, const Workspace& space, i64 table, i64 draws);
void run(const MixCall& call, const Workspace& space, i64 table, i64 draws);
void run(const SumCall& call, const Workspace& space, double* sums, i64 draws);

}  // namespace ssrd
