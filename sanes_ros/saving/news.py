"""Format 1 of a message between the robots of a team."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.inputs.news import News, Sheet
from ..core.inputs.samples import LEAST_NOISE
from ..core.model import Array
from ..core.teamwork import VERDICTS
from ..core.values import State
from . import archive
from .formats import checked

MAX_BYTES = 1_000_000
"""Of a message, and of what it unpacks to."""
_NAME = "a teammate's message"
_FARTHEST, _MOST_SAMPLES, _LARGEST_LEVEL = 1e7, 1000, 300.0  # metres; and nepers
_MEMBERS = {
    "counts": ("i", (5,), True),
    "words": ("U", (4,), False),
    "numbers": ("f", (10,), True),
    "way": ("f", (-1, 2), True),
    "samples": ("f", (7, -1), True),
    "cells": ("u", (-1, -1), False),
    "limits": ("u", (-1, -1), False),
    "sources": ("f", (-1, 7), False),
}


def _coarsened(values: Array) -> Array:
    """To 15 bits of each number, so that it packs smaller."""
    return (np.ascontiguousarray(values, np.float32).view(np.uint32) & np.uint32(0xFFFFFF00)).view(np.float32)


def news_bytes(news: News) -> bytes:
    return archive.packed(
        {
            "counts": np.array([news.robot, news.count, news.search, *news.author], np.int64),
            "words": np.array([news.terms, news.kind, news.ending, news.reason]),
            "numbers": np.concatenate((news.origin, news.cells.lattice, news.limits.lattice, [news.priority])),
            "way": news.way,
            "samples": _coarsened(news.samples.T),
            "cells": news.cells.values,
            "limits": news.limits.values,
            "sources": news.sources,
        }
    )


def news_from(data: Any) -> News:
    """Or an InputError."""
    try:
        if len(data) > MAX_BYTES:
            raise archive.damaged(_NAME)
        parts = checked(archive.unpacked(bytes(data), _NAME, MAX_BYTES), _MEMBERS, _NAME)
    except (InputError, TypeError, ValueError):
        raise InputError(
            f"{_NAME} is damaged, too large or of a newer release: check what else uses the topic"
        ) from None
    (robot, count, search, *author), (terms, kind, ending, reason) = parts["counts"].tolist(), parts["words"].tolist()
    numbers, way, samples, sources = parts["numbers"], parts["way"], parts["samples"].T.astype(float), parts["sources"]
    sheets = Sheet(numbers[3:6], parts["cells"]), Sheet(numbers[6:9], parts["limits"])
    places = np.concatenate((numbers, way.ravel(), samples[:, :3].ravel(), sources[:, :3].ravel()))
    is_sound = (
        (np.abs(places) < _FARTHEST).all()
        and all(0.01 < sheet.lattice[2] < 100 for sheet in sheets)
        and len(way) <= 2
        and len(samples) <= _MOST_SAMPLES
        and (np.abs(samples[:, 3]) < _LARGEST_LEVEL).all()
        and ((samples[:, 4] > LEAST_NOISE**2 / 2) & (samples[:, 4:] < _FARTHEST).all(axis=1)).all()
        and (np.diff(samples[:, [0, 5]], axis=0, prepend=[[-np.inf, 0]]) >= 0).all()
        and ending in ("", *VERDICTS)
        and (len(sources) > 0 or ending != State.FOUND)
    )
    if not is_sound:
        raise InputError(f"{_NAME} holds values that no robot would send: check what else uses the topic")
    news = News(robot, count, search, terms, numbers[:3], way, float(numbers[9]), kind, samples, *sheets)
    return replace(news, ending=ending, author=(author[0], author[1]), reason=reason, sources=sources)
