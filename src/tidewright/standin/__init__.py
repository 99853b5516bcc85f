"""The stand-in: a depth-averaged flow model that knows only its own deck."""

OUTPUT = "standin.nc"
LOG = "standin.log"
