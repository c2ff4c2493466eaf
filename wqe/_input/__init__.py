"""Reads containers as numbers, weights, keys and times. It alone knows their libraries."""
