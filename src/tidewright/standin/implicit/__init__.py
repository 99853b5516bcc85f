"""The implicit scheme: long steps on any mesh of polygons, and their gradients."""

#: Raise this with any change to the scheme's numbers. A study writes it into its decks, so they get
#: new run keys, and a stored baseline never meets a layout from other numerics.
REVISION = 6
