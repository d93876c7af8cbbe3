"""The CPU backends of gpu-ssrd. Use them through `gpu_ssrd`: nothing here is public."""
