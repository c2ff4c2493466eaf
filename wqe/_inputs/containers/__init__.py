"""The one reader, and a module for each kind of container."""
