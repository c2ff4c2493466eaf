"""One unordered sample: read it, sieve it, and order only its windows."""
