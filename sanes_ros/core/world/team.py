"""The other robots of a team, as far as their messages have come. There is no leader."""

from __future__ import annotations

import json
import secrets

from ..errors import InputError
from ..geometry import compose
from ..inputs.news import News, Teammate
from ..model import Array
from ..settings import MobileSettings
from ..values import State

MOST_ROBOTS = 32
_TERMS = ("seek", "least_strength", "sources", "track")


def terms_of(settings: MobileSettings) -> str:
    return json.dumps({name: getattr(settings, name) for name in _TERMS})


def precedence(ending: str, author: tuple[int, int]) -> tuple[bool, tuple[int, int]]:
    """Of two verdicts that were reached at once, all robots take the lesser."""
    return ending != State.FOUND, author


class Team:
    def __init__(self) -> None:
        self.robot, self.count = secrets.randbits(48), 0
        self.is_joined = False
        """Whether there are other robots about, as far as this one knows."""
        self._heard: dict[int, tuple[News, float]] = {}
        self._spent: set[tuple[int, int]] = set()

    def start_anew(self) -> None:
        """A verdict that was known before this search began must not end it, though others go on repeating it."""
        self._spent |= {news.author for news, _ in self._heard.values() if news.ending}
        self._heard.clear()

    def hear(self, news: News, now: float, settings: MobileSettings) -> None:
        """Keep it, if it is its sender's newest."""
        is_old = news.robot in self._heard and news.count <= self._heard[news.robot][0].count
        if is_old or self.robot in (news.robot, news.author[0]) or (news.ending and news.author in self._spent):
            return
        if news.terms != terms_of(settings):
            raise InputError(
                f"a teammate seeks with {news.terms!r:.120}, and this robot with {terms_of(settings)}: match them"
            )
        if news.robot not in self._heard and len(self._heard) >= MOST_ROBOTS - 1:
            raise InputError(f"a team has more than the limit of {MOST_ROBOTS} robots: split it between two topics")
        self._heard[news.robot], self.is_joined = (news, now), True

    def mates(self, from_map: Array | None, now: float) -> list[Teammate]:
        """`from_map` is the pose of the map's frame in the memory frame. With none, no news can be placed."""
        if from_map is None:
            return []
        return [Teammate(news, compose(from_map, news.origin), now - at) for news, at in self._heard.values()]
