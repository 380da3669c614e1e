"""Arguments and rendering, one module for each command."""

# The value that rejuvd gives OPENBLAS_NUM_THREADS, spelt so that it can be told from an operator's own setting.
ONE_THREAD = "01"
