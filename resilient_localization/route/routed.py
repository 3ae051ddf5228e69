"""A localizer and a route matcher joined, with the match fed back if the route is an aid."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

from ..core.records import Record, RouteLine
from .matcher import RouteMatcher


class Estimator(Protocol):
    """What is needed of a localizer."""

    def add_all(self, records: Iterable[Record]) -> list[Any]:
        """Take records, and return all that follow from them."""

    def finish(self) -> list[Any]:
        """What is still pending at the end of a log."""


class RoutedLocalizer:
    """Gives the localizer's outputs, and the matcher's among them."""

    def __init__(self, localizer: Estimator, matcher: RouteMatcher) -> None:
        self._localizer, self.matcher = localizer, matcher
        self.aids: dict[int, RouteLine] = {}  # by how many records came before, for a later pass
        self._taken = 0

    def add_all(self, records: Iterable[Record]) -> list[Any]:
        """Take records, and return all that follow from them."""
        outputs: list[Any] = []
        # An aid must come before the next record does, as it would live.
        for batch in zip(records) if self.matcher.is_aid else [records]:
            self._taken += 1
            self._follow(self._localizer.add_all(batch), outputs)
        return outputs

    def finish(self) -> list[Any]:
        """What is still pending at the end of a log."""
        outputs: list[Any] = []
        self._follow(self._localizer.finish(), outputs)
        return outputs

    def _follow(self, localized: list[Any], outputs: list[Any]) -> None:
        outputs += localized
        for record in localized:
            for matched in self.matcher.add(record):
                outputs.append(matched)
                if type(matched) is RouteLine:
                    self.aids[self._taken] = matched
                    self._follow(self._localizer.add_all((matched,)), outputs)
