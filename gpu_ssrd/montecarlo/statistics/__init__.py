"""From sums to figures with their errors."""
