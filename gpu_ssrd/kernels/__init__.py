"""The C++ kernels, written once for CUDA and for CPU vector units, and the data they read."""
