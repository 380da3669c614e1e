"""Arguments and rendering, one module for each command."""

ONE_THREAD = "01"  # for BLAS, spelt so that it can be told from an operator's own setting
