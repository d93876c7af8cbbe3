"""The formulas of Black and Bachelier. They live in models/, since products quote with them."""

from gpu_ssrd.models.black import Optionlet, Strip, bachelier, black

__all__ = ["Optionlet", "Strip", "bachelier", "black"]
