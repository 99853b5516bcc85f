"""Figures of the designs, the surrogates and the optima."""
