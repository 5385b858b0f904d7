"""The families of the suite, and the way to remake one table."""

from __future__ import annotations

import zlib
from functools import partial
from pathlib import Path

import numpy as np

from .field import FIELD
from .known import KNOWN
from .layouts import (
    anchors_by_tags,
    ceiling,
    chain,
    clusters,
    complete,
    corridor,
    field,
    gaps,
    helix,
    holed,
    lattice,
    nearest,
    room,
    within_reach,
)
from .models import MODELS
from .tables import Case, FarPoint, Recipe, mistype, nudge

_ALL = ("dim squared noise",)
_NONE = ("",)
_GAUSSIAN = ("gaussian",)
_HEAVY = ("heavy-tailed",)
_WIDER = ("wider",)
_TAPE = ("gaussian", "rounded", "wider")
_TYPOS = (1, 2, 3, 4, 5)
_SOME = (0, 0, 1, 3, 0.005)
_MANY = (0.05, 0.1, 0.2, 0.3)

FAMILIES = {
    "room-5-8": Recipe(room, complete, (5, 8), 400),
    "room-9-20": Recipe(room, complete, (9, 20), 400),
    "room-20-100": Recipe(room, complete, (20, 100)),
    "room-100-600": Recipe(room, complete, (100, 600), 30, blunders=_SOME),
    "room-gaps": Recipe(room, gaps, (12, 60)),
    "room-squares": Recipe(room, complete, (9, 40), squared=True),
    "room-heavy-tails": Recipe(room, complete, (9, 60), noises=_HEAVY),
    "room-noise-understated": Recipe(
        room, gaps, (12, 40), noises=_GAUSSIAN, blunders=(0,), given=_ALL, stated=0.2
    ),
    "room-many-blunders": Recipe(room, complete, (20, 150), 100, blunders=_MANY),
    "room-many-exact": Recipe(room, complete, (20, 150), 100, noises=("exact",), blunders=_MANY),
    "room-far-point-float32": FarPoint(),
    "corridor": Recipe(corridor, complete, (10, 40)),
    "corridor-radius": Recipe(corridor, within_reach, (30, 100)),
    "ceiling": Recipe(ceiling, complete, (10, 40), dims=(3,)),
    "ceiling-gaps": Recipe(ceiling, gaps, (15, 60), dims=(3,)),
    "clusters": Recipe(clusters, complete, (12, 60), level=(0.0001, 0.001)),
    "clusters-100-400": Recipe(clusters, complete, (100, 400), 40, level=(0.0001, 0.001)),
    "anchors-tags": Recipe(room, anchors_by_tags, (20, 100)),
    "anchors-6-by-25": Recipe(room, partial(anchors_by_tags, count=6), (31, 31), given=_NONE),
    "sled-4-anchors": Recipe(room, partial(anchors_by_tags, count=4), (24, 60), dims=(2,)),
    "nearest-6-of-60": Recipe(field, partial(nearest, count=6), (60, 60), dims=(2,), given=_NONE),
    "nearest-6-of-700": Recipe(
        field, partial(nearest, count=6), (700, 700), 60, (2,), blunders=(0, 3, 0.01)
    ),
    "nearest-20-100": Recipe(field, nearest, (20, 100)),
    "nearest-exact": Recipe(field, nearest, (20, 100), 100, noises=("exact",)),
    "nearest-heavy-tails": Recipe(field, nearest, (20, 100), 100, noises=_HEAVY),
    "nearest-many-blunders": Recipe(
        field, partial(nearest, count=16), (30, 100), 100, blunders=(0.02, 0.05, 0.1)
    ),
    "nearest-100-1000": Recipe(field, nearest, (100, 1000), 40, blunders=_SOME),
    "nearest-1000-rough": Recipe(
        field, nearest, (1000, 1000), 20, (2,), _GAUSSIAN, (0.025, 0.025), (0, 0, 3), _ALL
    ),
    "nearest-3000": Recipe(
        field, nearest, (3000, 3000), 8, (2,), _GAUSSIAN, (0.01, 0.01), (0, 0, 3), _ALL
    ),
    "nearest-10000": Recipe(field, nearest, (10000, 10000), 12, (2,), blunders=(0, 10)),
    "radius-30-100": Recipe(field, within_reach, (30, 100)),
    "radius-100-1000": Recipe(field, within_reach, (100, 1000), 30, blunders=_SOME),
    "holes-60-100": Recipe(holed, nearest, (60, 100), 100),
    "holes-100-1000": Recipe(holed, within_reach, (100, 1000), 30, (2,), blunders=_SOME),
    "holes-6000": Recipe(holed, within_reach, (6000, 6000), 12, (2,), blunders=(0, 3)),
    "lattice": Recipe(lattice, complete, (12, 64)),
    "lattice-nearest": Recipe(lattice, nearest, (25, 100)),
    "wider-room": Recipe(room, gaps, (12, 60), noises=_WIDER),
    "wider-nearest": Recipe(field, nearest, (20, 100), 100, noises=_WIDER),
    "typos-small": Recipe(room, complete, (12, 40), noises=_TAPE, blunders=_TYPOS, mistakes=nudge),
    "typos-small-gaps": Recipe(room, gaps, (20, 60), noises=_TAPE, blunders=_TYPOS, mistakes=nudge),
    "typos-human": Recipe(room, gaps, (12, 40), noises=_TAPE, blunders=_TYPOS, mistakes=mistype),
    "typos-human-nearest": Recipe(
        field, nearest, (20, 100), 100, blunders=_TYPOS, mistakes=mistype
    ),
    "spare-6-8": Recipe(room, complete, (6, 8), mistakes=mistype),
    "spare-chain": Recipe(corridor, chain, (10, 30)),
    "spare-helix": Recipe(helix, chain, (10, 30), dims=(3,)),
    "spare-ceiling": Recipe(ceiling, partial(nearest, count=7), (10, 30), dims=(3,)),
    "spare-4-of-12": Recipe(field, partial(nearest, count=4), (12, 12), dims=(2,)),
    "real-berlin52": Recipe("berlin52", gaps, (20, 52), 100),
    "real-pcb442": Recipe("pcb442", partial(nearest, count=12), (40, 442), 50),
    "real-usa13509": Recipe("usa13509", partial(nearest, count=10), (40, 1000), 40),
    "real-protein": Recipe("protein_1rgs", within_reach, (40, 500), 40),
}

SPECIAL = MODELS | FIELD | KNOWN
"""The families with a judge and measures of their own."""


def make(family: str, seed: int, data: Path | str | None = None) -> Case:
    """The table that a line of `--verbose` names. `data` is the folder of `--data`."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    if family in SPECIAL:
        return SPECIAL[family].make(rng)
    return FAMILIES[family](rng, None if data is None else Path(data))
