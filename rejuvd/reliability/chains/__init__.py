"""Markov chains in continuous time, with rewards, followed through changes. These modules import SciPy."""
