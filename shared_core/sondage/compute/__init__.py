"""Where work is done: threads, tiles, compiled kernels, lazy reading and the cluster."""
