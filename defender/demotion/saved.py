"""What demotion has learned, in a form that JSON can hold."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from defender.action import MAX_SOURCE_NUMBER
from defender.demotion.scores import Scores
from defender.demotion.table import NONE
from defender.interface import Network

Amount = Annotated[float, Field(ge=0, le=1e18)]
Pair = Annotated[int, Field(ge=NONE, lt=2**31)]


class Saved(BaseModel):
    """`usual` and `usual_s` are by pair, `ordinary` and `hostile` by kind, and the rest by source.

    Ages count from the last sample.
    """

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    version: Literal[1]
    links: list[str]
    usual: list[Amount]
    usual_s: list[Amount]
    ordinary: list[Amount]
    hostile: list[Amount]
    sources: list[Annotated[int, Field(ge=0, le=MAX_SOURCE_NUMBER)]]
    seen_ago_s: list[Amount]
    started_ago_s: list[Amount]
    scores: list[Amount]
    alibis: list[Amount]
    odds: list[Amount]
    pairs: list[Pair]
    habits: list[list[Pair]]


def dump(scores: Scores, network: Network) -> dict[str, Any]:
    rows, held = scores.table.rows, scores.table.rows.source != NONE
    return {
        "version": 1,
        "links": list(network.names),
        "usual": scores.surge.usual.tolist(),
        "usual_s": scores.surge.usual_s.tolist(),
        "ordinary": scores.lessons.ordinary.tolist(),
        "hostile": scores.lessons.hostile.tolist(),
        "sources": rows.source[held].tolist(),
        "seen_ago_s": (scores.clock_s - rows.seen_s[held]).tolist(),
        "started_ago_s": (scores.clock_s - rows.started_s[held]).tolist(),
        "scores": rows.score[held].tolist(),
        "alibis": rows.alibis[held].tolist(),
        "odds": rows.odds[held].tolist(),
        "pairs": rows.pair[held].tolist(),
        "habits": rows.habits[held].tolist(),
    }


def _check(saved: Saved, scores: Scores, network: Network) -> None:
    if saved.links != list(network.names):
        raise ValueError(f"the scores are of other links: {', '.join(saved.links)}")
    of_sources = saved.seen_ago_s, saved.started_ago_s, saved.scores, saved.alibis, saved.odds
    for name, count, lists in (
        ("pair", len(scores.surge.usual), (saved.usual, saved.usual_s)),
        ("kind", len(scores.lessons.hostile), (saved.ordinary, saved.hostile)),
        ("source", len(saved.sources), (*of_sources, saved.pairs, saved.habits)),
        ("habit", scores.table.rows.habits.shape[1], saved.habits),
    ):
        if any(len(values) != count for values in lists):
            raise ValueError(f"the scores do not have one value for each {name}")


def load(stored: Any, scores: Scores, network: Network) -> None:
    """Fill new scores. Raise ValueError unless what was stored fits the network."""
    saved = Saved.model_validate(stored)
    _check(saved, scores, network)
    surge, lessons = scores.surge, scores.lessons
    surge.usual, surge.usual_s = np.array(saved.usual), np.array(saved.usual_s)
    lessons.ordinary, lessons.hostile = np.array(saved.ordinary), np.array(saved.hostile)
    if not saved.sources:
        return
    places = scores.table.admit(np.array(saved.sources), idle_s=0.0)
    rows, held = scores.table.rows, places != NONE
    for column, values in (
        (rows.seen_s, np.negative(saved.seen_ago_s)),
        (rows.started_s, np.negative(saved.started_ago_s)),
        (rows.score, np.array(saved.scores)),
        (rows.alibis, np.array(saved.alibis)),
        (rows.kind, lessons.kinds(np.array(saved.scores), np.array(saved.alibis))),
        (rows.odds, np.array(saved.odds)),
        (rows.pair, np.array(saved.pairs)),
        (rows.habits, np.array(saved.habits)),
    ):
        column[places[held]] = values[held]
