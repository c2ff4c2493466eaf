# Only other kernels call this one, through sieve.pxd.
