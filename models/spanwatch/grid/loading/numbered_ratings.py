"""The normal and the emergency rating, from a row of ratings such as PSS/E and MATPOWER give."""

from collections.abc import Sequence

from spanwatch.messages import counted, some


class NumberedRatings:
    """Only the first two have an agreed meaning. A later one may be for minutes, or for another season."""

    def __init__(self) -> None:
        self._no_first: list[str] = []
        self._no_second: list[str] = []
        self._unused: set[str] = set()

    def choose(self, ratings_mva: Sequence[float], branch: str) -> tuple[float, float]:
        """A rating of 0 is none."""
        first, second, *others = (max(mva, 0) for mva in ratings_mva)
        later = set(filter(None, others))
        normal = first or second or min(later, default=0)
        if normal and not first:
            self._no_first.append(branch)
        if later - {normal, second}:
            self._unused.add(branch)
            if first and not second:
                self._no_second.append(branch)
        return normal, second

    def notes(self) -> list[str]:
        notes = []
        if names := list(dict.fromkeys(self._no_first)):
            notes.append(
                "Branches with no first rating are held to their second, or else to their lowest: "
                f"{some(names)}."
            )
        if names := list(dict.fromkeys(self._no_second)):
            notes.append(
                "Branches with no second rating keep their first after an outage, though they have a "
                f"later one: {some(names)}."
            )
        if count := len(self._unused.difference(self._no_second)):
            notes.append(f"Ratings after the second are not used, on {counted(count, 'branch', 'branches')}.")
        return notes
