"""Statistics and ranks of unordered samples: lanes, sparse columns and groups."""
