"""The public functions that give statistics of unordered rows."""
