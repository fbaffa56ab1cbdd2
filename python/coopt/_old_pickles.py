"""Opens pickles of format 1, which name modules and classes that are gone.

Each such module gets a stand-in, whose classes take an old state and turn into today's objects.
No real module may take one of these names again.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

from ._binning.recipes import Cuts, Halves, Ordered, Pooled, Unordered
from ._evidence.verdict import Verdict
from ._store.codec import RECORDS
from ._text import sample_labels
from ._trees.prior import Recursion

State = dict[str, Any]

# By module and class: the tag of the record that it is now.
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


def _built(tag: str, state: State) -> Any:
    record = RECORDS[tag]
    value = record.build(**{name: state[name] for name in record.fields if name in state})
    vars(value).update({name: state[name] for name in record.remembered if name in state})
    return value


def _recipe(kind: str, *parts: Any) -> Any:
    if kind == "pooled":
        first, *rest = parts[0]
        return Pooled(Cuts(tuple(first), *rest), *parts[1:])
    return {"halves": Halves, "unordered": Unordered, "ordered": Ordered}[kind](*parts)


def _step(place: tuple[Any, ...], step: tuple[Any, ...]) -> State:
    names = "grid", "path", "columns", "terms", "column"
    tables = "table_log_mean", "table_log_best", "table_columns", "table_shapes"
    return dict(zip(names + tables, (*place, *step[:3], *step[4]), strict=True)) | {
        "children": [child for child, _ in step[3]],
        "child_values": [values for _, values in step[3]],
    }


# What a state lacks, or held in another form.
CHANGES: dict[str, Callable[[State], State]] = {
    "grid": lambda old: {"recipes": tuple(_recipe(*recipe) for recipe in old["recipes"])},
    "model": lambda old: {"recursions": tuple(Recursion(*own) for own in old["recursions"])},
    "fit": lambda old: {"steps": old["steps"] and [_step(*step) for step in old["steps"]]},
    "comparison": lambda old: {"verdict": Verdict(_built("significance", old))},
    "regions": lambda old: {"items": old["regions"]},
    "region": lambda old: {
        "summary": _built("region summary", old),
        "labels": sample_labels(old["samples"]),
    },
}


def _stand_in(tag: str) -> type:
    def become(self: Any, state: State) -> None:
        state = {name.lstrip("_"): value for name, value in state.items()}
        value = _built(tag, state | (CHANGES[tag](state) if tag in CHANGES else {}))
        vars(self).update(vars(value))
        object.__setattr__(self, "__class__", type(value))

    # An object with no state is never given one.
    build = RECORDS[tag].build
    return type(tag, (build,), {"__setstate__": become}) if RECORDS[tag].fields else build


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
