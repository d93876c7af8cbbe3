"""`python -m gpu_ssrd` is the `gpu-ssrd` command."""

from gpu_ssrd.cli import main

if __name__ == "__main__":
    main()
