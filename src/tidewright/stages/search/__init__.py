"""From the responses to surrogates, rounds and optima."""
