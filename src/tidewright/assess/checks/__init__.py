"""Whether a model can answer a study: before its runs, and from their results."""
