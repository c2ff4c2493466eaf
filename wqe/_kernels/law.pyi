# Only other kernels call this one, through law.pxd.
