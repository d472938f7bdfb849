import olefin  # noqa: F401  (registers the solvers)
