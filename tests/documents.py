"""Comparing a result with a stored one, field by field."""

import math

# Releases 0.1.0 and 0.2.0 left the width of a bin out of these, so they bind no later one.
CORRECTED = ("lower_quantile_std_error", "upper_quantile_std_error", "expected_shortfall_std_error")


def differences(stored, fresh, allowed, place=()):
    """Where `fresh` lacks or contradicts something of `stored`. It may hold more keys.

    `allowed(key, number)` is how far a fresh float may lie from the stored one under that key.
    """
    if isinstance(stored, dict) and isinstance(fresh, dict):
        found = [f"{(*place, key)} is missing" for key in stored if key not in fresh]
        for key in stored:
            if key in fresh and key not in CORRECTED:
                found += differences(stored[key], fresh[key], allowed, (*place, key))
        return found
    if isinstance(stored, list) and isinstance(fresh, list) and len(stored) == len(fresh):
        found = []
        for k, pair in enumerate(zip(stored, fresh, strict=True)):
            found += differences(*pair, allowed, (*place, k))
        return found
    agree = stored == fresh
    if isinstance(stored, float) and isinstance(fresh, float):
        key = [part for part in place if isinstance(part, str)][-1]
        agree = math.isclose(stored, fresh, rel_tol=0, abs_tol=allowed(key, stored))
    return [] if agree else [f"{place} was {stored!r}, and is {fresh!r}"]


def double_rounding(key, number):
    """An error is the root of a difference of sums, and so keeps fewer digits than a value."""
    unit = 1e4 if "_bp" in key else 1
    return unit * 1e-12 + abs(number) * (1e-6 if key.endswith("_error") else 1e-9)


def single_rounding(key, number):
    unit = 1e4 if "_bp" in key else 1
    if key.endswith("_error"):
        return unit * 2e-8 + abs(number) * 0.02
    return unit * 1e-7 + abs(number) * 1e-5
