"""Computes on plain arrays that have been read and checked."""
