# Only other kernels call this one, through source.pxd.
