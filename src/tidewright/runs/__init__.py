"""The store of runs, their attempts and their jobs: files and processes, not tides."""
