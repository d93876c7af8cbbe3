// The records of columns and sums. sum_layout.py reads these declarations, so keep them plain.
#pragma once

#include "scalar.h"

namespace ssrd {

constexpr int GROUP = 4;        // sums of products are taken for one group of columns against another
constexpr int BAND_WIDTH = 8;   // columns that are mixed together
constexpr int IN_COLUMNS = -2;  // see Term

// weight * row * other_row, averaged over the images of a draw. If other_row is -1, there is no
// second factor. If it is IN_COLUMNS, the term is weight times the column whose number is `row`.
struct Term {
  double weight;
  int row, other_row;
};

// BAND_WIDTH columns that are mixed from the features first, ..., last - 1. Their weights are the
// rows of a table from `weights` on, with one row for each of those features.
struct Band {
  int first, last, weights;
};

// The sums of the products of group `left` with group `right` are patch number `out` of a block.
struct Patch {
  int left, right, out;
};

}  // namespace ssrd
