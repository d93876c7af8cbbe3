// The records of samples and sums. sum_layout.py reads these declarations, so keep them plain.
#pragma once

#include "scalar.h"

namespace ssrd {

constexpr int GROUP = 4;  // sums of products are taken for one group of columns against another

// weight * row * other_row, or weight * row if other_row is negative.
struct Term {
  double weight;
  int row, other_row;
};

}  // namespace ssrd
