# Only other kernels call this one, through live.pxd.
