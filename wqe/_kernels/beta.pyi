# Only other kernels call this one, through beta.pxd.
