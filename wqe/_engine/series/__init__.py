"""Smoothing of ordered rows: in a batch, as a stream, and from stored state."""
