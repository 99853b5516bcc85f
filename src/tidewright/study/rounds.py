"""runs/rounds.json: the rounds that have been planned. A round never changes once it is there."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tidewright.inputs.files import read_stamped, write_stamped
from tidewright.search.sampling import Point
from tidewright.search.space import Space


class Rounds:
    """The rounds of one search, which is one seed and set of variables. The file keeps all."""

    def __init__(self, path: Path, space: Space, seed: int, more: Mapping[str, str] = {}) -> None:
        """`more` holds anything else that tells one search from another."""
        self._path, self._space = path, space
        self._identity = {"seed": seed, "variables": sorted(space.names), **more}
        searches = (read_stamped(path) or {}).get("searches", [])
        own: dict[str, Any] = next((s for s in searches if self._identity.items() <= s.items()), {})
        self._others = [search for search in searches if search is not own]
        #: For each round its proposals: `design`, and the `problem` and `chance` it was chosen for.
        self.planned: list[list[dict[str, Any]]] = own.get("rounds", [])
        #: The digest of the results and questions in which no likely gain was found, if any.
        self.stopped: str = own.get("stopped", "")
        #: Where the first designs were taken from. A search that does not say began at the corners.
        self.start: str = own.get("start", "corners") if own else "inside"

    def points(self, number: int) -> list[Point]:
        """The designs of a round, counted from 1, that the variables still allow."""
        points = (self._space.point(proposal["design"]) for proposal in self.planned[number - 1])
        return [point for point in points if self._space.allows(point)]

    def add(self, proposals: list[dict[str, Any]]) -> None:
        self.planned, self.stopped = [*self.planned, proposals], ""
        self._save()

    def stop(self, digest: str) -> None:
        self.stopped = digest
        self._save()

    def _save(self) -> None:
        own = self._identity | {
            "start": self.start,
            "rounds": self.planned,
            "stopped": self.stopped,
        }
        write_stamped(self._path, {"searches": [*self._others, own]})
