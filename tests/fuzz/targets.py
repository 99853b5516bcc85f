"""The parsers to fuzz. A target fills a folder with sound files, and returns what reads them."""

#: By name: the function, and the pattern of the files to damage.
TARGETS = {}


def target(pattern="*"):
    return lambda function: TARGETS.setdefault(function.__name__, (function, pattern))
