"""Where kernels run: the interface, the choice among backends, and the CUDA one."""
