"""The rules of prediction intervals, for a whole series and for a live one."""
