"""`init` and `check`: from a deck to a first config and a picture of the site."""
