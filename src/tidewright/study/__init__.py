"""A study: its config, its plan, and the store of its runs."""
