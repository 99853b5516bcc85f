"""Sampling, surrogates and optimisation. This layer knows numbers, not tides."""
