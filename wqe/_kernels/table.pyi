# Only other kernels call this one, through table.pxd.
