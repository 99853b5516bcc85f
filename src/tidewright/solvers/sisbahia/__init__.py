"""SisBaHiA, by a hand-off of tables. None of this has been tried against SisBaHiA itself."""

from tidewright.solvers.sisbahia.adapter import Sisbahia

ADAPTER = Sisbahia
