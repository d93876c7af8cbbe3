"""The simulation: plans, batches, moments and errors."""
