// The records of the way back, from a product's value to the numbers in a plan. The adjoint of a
// number is the derivative of one path's value by it. reverse_layout.py reads these declarations,
// so keep them plain.
//
// A seed is the adjoint of a row of the table, and lies in a row of its own. A list of seeds gives
// that row for each row of the table, or -1 where the adjoint is 0.
#pragma once

#include "layout.h"

namespace ssrd {

constexpr int MOST_OUTPUTS = 4;  // values that go back together, and so share each step's partials

// Each node of the grid has two rows of each, for rates and for credit. The integral includes the
// shift. The normals are independent, and are those of the step that ends at the node. Today's are
// those of the step of default.
enum TapeField { NODE_LEVEL, NODE_INTEGRAL, NODE_MOVE, NODE_TILT, TAPE_FIELD_COUNT };

// What a period holds for one factor. The first nine are the numbers of a Factor, in its order. Only
// the credit has the others, which mix its normals.
enum Coefficient {
  C0, C1, C2, C3, AREA_WEIGHT, AREA_OFFSET, STEP_VARIANCE, RESIDUAL_OF_MOVE, RESIDUAL_OF_TILT,
  MOVE_RHO, MOVE_COMPLEMENT, TILT_RHO, TILT_COMPLEMENT, COEFFICIENT_COUNT
};

// An output's adjoints take `rows` rows. First come NODE_LEVEL and NODE_INTEGRAL for each node, as on
// the tape. They end as the adjoints of today's levels and of the shifts' integrals. Then come the
// coefficients of both factors for each period, and last the weights of the links.
struct Reversal {
  int outputs, first_row, rows;
  int seed_stride;  // from one output's list of seeds to the next
  int swept[2];     // whether the coefficients of the rates, and of the credit, are wanted
};

// The adjoints of one layer of a pool, and of the copula. These rows come first. Each member's jump to
// default follows, then the discount factor of each node, and then each member's survival to each.
enum PoolAdjoint { LAYER_LOW, LAYER_HIGH, FIRST_LOSS, LOADING, INVERSE, POOL_ADJOINT_COUNT };

template <class T> struct PoolReversal {
  T freedom, log_peak;  // of the copula's own distribution, and its density at 0. A normal has no freedom.
  int layer, first_row;
  int scratch_row;  // for each member, there are three and one for each bucket
};

}  // namespace ssrd
