"""The market and the swaps on which we and the Open Source Risk Engine are compared."""

YEARS, RATE, REVERSION, VOLATILITY, RECOVERY = 20, 0.03, 0.03, 0.01, 0.4  # Hull-White rates
HAZARDS = {"THEM": 0.03, "US": 0.01}


def swap_terms(number: int) -> tuple[int, bool, float]:
    """Its maturity, whether we pay the fixed rate, and that rate."""
    rate = RATE + (0.0005 * (number % 7 - 3) if number else 0)
    return YEARS - number % 16, number % 3 != 1, rate
