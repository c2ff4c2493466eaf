# Only other kernels call this one, through sample.pxd.
