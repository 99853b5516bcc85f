"""MOHID Water."""

from tidewright.solvers.mohid.adapter import Mohid
from tidewright.solvers.mohid.output.record import read_station

ADAPTER = Mohid
RECORD_READERS = {".srh": read_station}
