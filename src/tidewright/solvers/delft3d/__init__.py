"""Delft3D 4 FLOW."""

from tidewright.solvers.delft3d.adapter import Delft3D

ADAPTER = Delft3D
