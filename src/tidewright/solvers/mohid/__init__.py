"""MOHID Water."""

from tidewright.solvers.mohid.adapter import Mohid

ADAPTER = Mohid
