"""The kernels of gpu_ssrd/kernels, built for the vector units of a CPU."""
