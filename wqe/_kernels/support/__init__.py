"""Sums, memory, searches and polling, for every kernel."""
