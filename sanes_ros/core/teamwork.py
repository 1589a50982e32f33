"""Between one robot's search and its team: the news that it sends, and the verdict that ends the search for all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .geometry import inverse, moved_rows
from .inputs.news import News, Teammate
from .search.search import Search
from .values import Aim, State, disc_95
from .world.buffer import SensorBuffer
from .world.mapper import Mapper
from .world.team import precedence, terms_of

VERDICTS = (State.FOUND, State.CLEAR)
_REACH = 15.0  # metres round the robot, in a building, of which it sends the map; the others keep what came before


def no_news(buffer: SensorBuffer) -> News:
    buffer.team.count += 1
    return News(buffer.team.robot, buffer.team.count, buffer.epoch, terms_of(buffer.settings))


def news_of(
    buffer: SensorBuffer, mapper: Mapper, search: Search, aim: Aim, author: tuple[int, int], drives: bool
) -> News:
    """`author` is that of the verdict in `aim`, if it holds one. A robot that is held claims no place."""
    news, here, reach = no_news(buffer), mapper.frame.to_memory(buffer.pose[:2]), _REACH * mapper.site.scale
    if mapper.frame.from_map is None:
        return news
    news = replace(news, origin=inverse(mapper.frame.from_map), way=here[None], cells=mapper.site.sheet(here, reach))
    if search.log is not None and search.limits is not None:
        limits = search.limits.sheet(here, reach, search.least(search.log))
        news = replace(news, kind=search.log.kind, samples=search.own_samples, limits=limits)
    if aim.state in VERDICTS:
        sources = np.zeros((0, 7)) if aim.sources is None else aim.sources
        return replace(news, ending=str(aim.state), author=author, reason=aim.reason, sources=sources)
    return replace(news, way=np.array([here, aim.goal]), priority=search.priority) if drives and not aim.stay else news


def teams_verdict(mates: list[Teammate], aim: Aim, author: tuple[int, int]) -> tuple[Aim, tuple[int, int]] | None:
    """A teammate's verdict and its author, if that takes the place of `aim`."""
    verdicts = [mate for mate in mates if mate.news.ending]
    best = min(verdicts, key=lambda m: precedence(m.news.ending, m.news.author), default=None)
    if best is None:
        return None
    news, rows = best.news, moved_rows(best.news.sources, best.frame)
    if aim.state in VERDICTS and precedence(aim.state, author) <= precedence(news.ending, news.author):
        return None
    verdict = Aim(aim.goal, State(news.ending), stay=True, reason=news.reason, sources=rows if len(rows) else None)
    if verdict.state == State.FOUND:
        verdict = replace(verdict, source=rows[0, :2], covariance=disc_95(rows[0, 2]))
    return verdict, news.author
