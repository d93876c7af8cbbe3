// What one CUDA thread does in each elementwise kernel. backends/cuda_kernels.py names the calls.
#pragma once

#include "paths.cuh"
#include "pools.cuh"
#include "programs.cuh"
#include "reverse.cuh"
#include "sums.cuh"
