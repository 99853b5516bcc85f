"""Problems with known answers, and the searches that `benchmarks/search.py` plays on them."""
