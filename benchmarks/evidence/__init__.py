"""Accuracy and coverage, on held-out real data and by simulation."""
