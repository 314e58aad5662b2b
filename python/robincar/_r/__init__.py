"""Working with R through rpy2, which is imported only when it is needed."""
