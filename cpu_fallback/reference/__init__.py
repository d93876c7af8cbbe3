"""The kernels again in plain NumPy: the readable reference, which needs no compiler.

Each module follows the header of the same name in gpu_ssrd/kernels, and uses the same random bits.
Logarithms, sines and the like are NumPy's own, so agreement also checks the kernels' polynomials.
"""
