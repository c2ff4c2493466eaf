# Only other kernels call this one, through tree.pxd.
