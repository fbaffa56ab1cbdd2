"""Opens pickles of format 1, which name modules and classes that are gone.

Each such module gets a stand-in, whose classes turn an old state into a record of format 2. From
there it is migrated like any other. No real module may take one of these names again.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

from ._store.archive import FIRST_ARCHIVED
from ._store.codec import RECORDS, bare, opened
from ._store.migrations import Stored
from ._store.records import is_held
from ._text import sample_labels

State = dict[str, Any]

# By module and class: its record's tag in format 2.
TAGS = {
    "_engine.model": {"Fitted": "fit", "Model": "model"},
    "_engine.plan": {"GridPlan": "grid"},
    "_engine.prior": {"AdaptivePrior": "adaptive prior", "PaperPrior": "paper prior"},
    "_engine.testing": {"Significance": "significance"},
    "_results.comparison": {"Comparison": "comparison"},
    "_results.density": {"DensityPosterior": "density posterior"},
    "_results.distances": {"Distances": "distances"},
    "_results.distribution": {"Distribution": "drawn distribution"},
    "_results.forest": {"Forest": "nodes"},
    "_results.node": {"Node": "node"},
    "_results.posterior": {"Posterior": "posterior"},
    "_results.regions": {"Region": "region", "Regions": "regions"},
    "_results.tree": {"Tree": "tree"},
    "_space.axes": {"LevelAxis": "level axis"},
    "_space.halved": {"CdfAxis": "cdf axis", "HalvedAxis": "halved axis"},
    "_space.joint": {"JointBase": "joint base"},
    "_space.layout": {"Binned": "rows", "Layout": "layout"},
    "_space.marginal": {"Marginal": "column base"},
    "_space.ranked": {"QuantileAxis": "quantile axis", "RankAxis": "rank axis", "Ranks": "ranks"},
    "_space.types": {
        n: n.lower() for n in ("Categories", "Cdf", "Interval", "Ordinal", "Quantiles")
    },
}
# The names that format 2 gives to the parts of tuples.
RECIPES = {
    "halves": ("levels",),
    "unordered": ("masses",),
    "ordered": ("masses", "levels"),
    "pooled": ("cuts", "few", "counts", "places", "has_missing", "levels"),
}
RECURSION = "kind", "weight", "stop", "selector", "pseudo_counts", "background"
# What format 2 says of a test that had none of its options.
PLAIN_VERDICT = {
    "level": 0.05,
    "planned": 999,
    "least_pvalue": 0.0,
    "exact": True,
    "doubt": "",
    "options": (),
    "tolerance": 0.0,
    "exceeds": True,
    "is_new": False,
    "bundled": False,
    "tested_depth": None,
}


def _stored(tag: str, fields: State) -> Stored:
    return Stored(tag, fields, FIRST_ARCHIVED)


def _recipe(kind: str, *parts: Any) -> Stored:
    fields = dict(zip(RECIPES[kind], parts, strict=True))
    if kind == "pooled":
        first, *rest = fields["cuts"]
        cuts = dict(zip(("tail", "folded", "by_value"), rest, strict=False))
        fields["cuts"] = _stored("cuts", {"first": tuple(first), **cuts})
    return _stored(kind, fields)


def _recursion(parts: tuple[Any, ...]) -> Stored:
    return _stored("recursion", dict(zip(RECURSION, parts, strict=False)))


def _step(place: tuple[Any, ...], step: tuple[Any, ...]) -> State:
    names = "grid", "path", "columns", "terms", "column"
    tables = "table_log_mean", "table_log_best", "table_columns", "table_shapes"
    return dict(zip(names + tables, (*place, *step[:3], *step[4]), strict=True)) | {
        "children": [child for child, _ in step[3]],
        "child_values": [values for _, values in step[3]],
    }


# What a state lacks of format 2, or held in another form.
CHANGES: dict[str, Callable[[State], State]] = {
    "grid": lambda old: {"recipes": tuple(_recipe(*recipe) for recipe in old["recipes"])},
    "model": lambda old: {"recursions": tuple(map(_recursion, old["recursions"]))},
    "fit": lambda old: {
        "steps": old["steps"] and [_step(*step) for step in old["steps"]],
        "grouping": None,
    },
    "layout": lambda _: {"excluded": ()},
    "level axis": lambda _: {"marker": "", "has_rest": False, "imposed": False},
    **{f"{kind} axis": lambda _: {"marker": ""} for kind in ("cdf", "halved", "quantile", "rank")},
    "comparison": lambda old: {
        "verdict": _stored("verdict", {"test": _stored("significance", old), **PLAIN_VERDICT})
    },
    "regions": lambda old: {"items": old["regions"]},
    "region": lambda old: {
        "summary": _stored("region summary", old),
        "labels": sample_labels(old["samples"]),
    },
}
# The attribute in which an opened object keeps its record, for the object that holds it.
RECORD = "_record_of_format_1"


def _plain(value: Any) -> Any:
    """A state, with records in place of the objects that were opened before it."""
    kind = type(value)
    if kind is tuple or kind is list:
        return kind(map(_plain, value))
    if kind is dict:
        return {key: _plain(item) for key, item in value.items()}
    return getattr(value, "__dict__", {}).get(RECORD, value)


def _stand_in(tag: str) -> type:
    def become(self: Any, state: State) -> None:
        state = {bare(name): _plain(value) for name, value in state.items()}
        if tag in CHANGES:
            state |= CHANGES[tag](state)
        vars(self)[RECORD] = stored = _stored(tag, state)
        if is_held(tag):
            value = opened(stored)
            vars(self).update(vars(value))
            object.__setattr__(self, "__class__", type(value))

    if tag == "quantiles":
        # It has no state, and so is never given one.
        return RECORDS[tag].build
    return type(tag, (RECORDS[tag].build,) if is_held(tag) else (), {"__setstate__": become})


class _Recursion(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> "_Recursion":
        return super().__new__(cls, fields)


class _Forgotten:
    """The cached ends of an Interval, which are computed again."""


def install() -> None:
    modules = {name: ModuleType(f"coopt.{name}") for name in (*TAGS, "_input.columns")}
    for name, classes in TAGS.items():
        vars(modules[name]).update({old: _stand_in(tag) for old, tag in classes.items()})
    vars(modules["_engine.prior"])["Recursion"] = _Recursion
    vars(modules["_input.columns"])["Column"] = _Forgotten
    for name in "_engine", "_results", "_space":
        modules[name] = ModuleType(f"coopt.{name}")
        modules[name].__path__ = []
    sys.modules.update({module.__name__: module for module in modules.values()})
