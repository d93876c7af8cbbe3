"""Batches, checkpoints and clusters."""
