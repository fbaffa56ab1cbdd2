"""The space of the adaptive prior: several grids of label-blind cuts on one set of bins."""

import numpy as np

from .._blas import ahead
from .._checks import NothingToCompare
from .._input.column import Column
from .._input.literals import as_spelled
from .._input.samples import Samples
from .._input.vectors import not_for
from .._run import INLINE, Runner
from .._text import column_label, counted, listing
from .._types import Array, Floats, Name
from .axes import Axis, LevelAxis, bin_inside, check_complete
from .layout import BRIEF_ROWS, Binning, Proposal
from .measures import Ranker, ranks_of
from .ranked import Ranks
from .recipes import Cuts, Pooled, Recipe
from .spaces import Categories, ColumnSpace, Interval, Ordinal
from .stated_axis import build_axis
from .text import is_prose, names_rows, read_measures, repeated_levels
from .vectors import vector_axis

# Each scheme, its prior probability, and the most nodes that it gets when no depth is given.
# Every permutation visits them all, so the grids that only move a first cut stay shallow.
# The values were chosen by simulation; see "The adaptive prior" in docs/model.md.
SCHEMES = (
    (Cuts((0.5,), 0.5), 0.2, 20_000),
    (Cuts((0.2,), 0.2), 0.15, 20_000),
    (Cuts((0.8,), 0.2), 0.15, 20_000),
    (Cuts((0.5,), 0.5, by_value=True), 0.1, 20_000),
    (Cuts((0.35,), 0.35), 0.1, 3000),
    (Cuts((0.65,), 0.35), 0.1, 3000),
    (Cuts((0.75,), 0.3, folded=True), 0.1, 3000),
    (Cuts((0.88,), 0.3, folded=True), 0.1, 3000),
)
# Each grid costs as much as the table is wide, so beyond this many columns only the first ones are
# built: those with the large budgets.
MANY_COLUMNS = 200
GRIDS_OF_MANY_COLUMNS = 4
# A column with this few values or levels is split into all of them at once. Many levels are
# split so in the first grid, and in the others are ordered by how common they are. One split
# spends one level of depth where cuts would spend several, but it pays for every child.
FEW_VALUES = 3
FEW_LEVELS = 8
MOST_LEVELS_AT_ONCE = 4096


def adaptive_binning(
    samples: Samples,
    spaces: dict[Name, ColumnSpace],
    keep_missing: bool,
    max_depth: int | None,
    runner: Runner,
) -> Binning:
    run = runner.plain(len(samples.labels) < BRIEF_ROWS)
    used: list[tuple[Axis, Floats, Floats]] = []
    bins, identifiers, partly, prose = [], [], [], []
    constant: list[str] = []
    empty: list[str] = []
    vectors: dict[int, Array] = {}
    said: dict[str, list[str]] = {}
    ranker = Ranker(samples, said)
    names = list(samples.parts)

    def pooled(name: Name) -> tuple[Column, Ranks | None]:
        column = samples.column(name)
        return column, ranks_of(column, samples.weights)

    columns = ahead(pooled, names, runner.for_columns(len(samples.labels)))
    with runner.bar("Ranking") as report:
        for place, (name, (column, ranks)) in enumerate(zip(names, columns, strict=True)):
            report(place / len(names))
            if not keep_missing:
                check_complete(column, name)
            if column.kind == "vector" and not column.missing().all():
                if name in spaces:
                    raise not_for("space=", name)
                clustered = vector_axis(name, column)
                if clustered.bins < 2:
                    constant.append(clustered.label)
                    continue
                standard = vectors[len(used)] = clustered.standard(column)
                bins.append(clustered.clusters(standard, column.missing()))
                sizes = np.bincount(bins[-1], samples.weights, clustered.size)[: clustered.size]
                used.append((clustered, sizes.astype(float), np.arange(float(clustered.size))))
                samples.notes.append(
                    f"{clustered.label} holds vectors of {standard.shape[1]:,} numbers. Rules, "
                    f"tables and plots show them as {counted(clustered.size, 'cluster')}."
                )
                continue
            if name not in spaces and column.kind == "category":
                column = read_measures(name, column, samples, True, said)
            axis, counts, places = _axis(name, column, ranks, spaces.get(name), ranker)
            if (
                isinstance(axis, LevelAxis)
                and not (axis.ordered or name in spaces)
                and names_rows(axis.levels, counts, len(samples.names))
            ):
                if is_prose(axis.levels):
                    prose.append(axis.label)
                axis, counts = repeated_levels(name, axis, counts)
                places = places[: axis.size]
                if axis.bins < 2:
                    identifiers.append(axis.label)
                    continue
                partly.append(axis.label)
            if np.count_nonzero(counts) + axis.has_missing < 2:
                (constant if axis.size else empty).append(axis.label)
            else:
                used.append((axis, counts, places))
                bins.append(bin_inside(axis, column, run))
    axes = tuple(axis for axis, _, _ in used)
    if identifiers and not axes:
        raise NothingToCompare(
            f"Nothing is left to compare, since the values of {listing(identifiers)} hardly ever "
            "repeat, like names of rows. Pass columns that measure something, or derive some from "
            "the text, such as its length. Free text can be embedded; see docs/embeddings.md."
        )
    gaps = [axis.label for axis in axes if axis.has_missing]
    samples.note(
        {
            "Ignored as constant:": constant,
            "Ignored as missing throughout:": empty,
            "Ignored as row identifiers:": [label for label in identifiers if label not in prose],
            "Mostly row identifiers, so compared only by missing and repeated values:": [
                label for label in partly if label not in prose
            ],
            "Free text is compared only by missing and repeated values. To compare what it says, "
            "embed it, as docs/embeddings.md shows:": prose,
            **said,
            "Missing values count as a value of their own in": gaps,
        }
    )
    levels = _levels(len(axes), max_depth)
    schemes = SCHEMES[:GRIDS_OF_MANY_COLUMNS] if len(axes) > MANY_COLUMNS else SCHEMES
    grids: list[Proposal] = []
    splits = list(map(_split_at_once, axes))
    for scheme, weight, budget in schemes:
        recipes: list[Recipe] = []
        for (axis, counts, places), (in_first, in_others) in zip(used, splits, strict=True):
            few = in_others if grids else in_first
            recipes.append(Pooled(scheme, few, counts, places, axis.has_missing, levels))
        grids.append(Proposal(tuple(recipes), weight / sum(s[1] for s in schemes), budget))
    return Binning.of(samples, axes, bins, grids, vectors=vectors)


def _levels(columns: int, max_depth: int | None) -> int:
    """How often one column may be split: about as often as any budget would allow."""
    if max_depth is not None:
        return min(max_depth, 12)
    return 10 if columns <= 3 else 7 if columns <= 12 else 4 if columns <= MANY_COLUMNS else 2


def _split_at_once(axis: Axis) -> tuple[int, int]:
    """In the first grid, and in the others."""
    if isinstance(axis, LevelAxis) and not axis.ordered:
        return MOST_LEVELS_AT_ONCE, FEW_LEVELS
    return FEW_VALUES, FEW_VALUES


def _axis(
    name: Name, column: Column, ranks: Ranks | None, space: ColumnSpace | None, ranker: Ranker
) -> tuple[Axis, Floats, Floats]:
    """A column's axis, and the pooled rows and the place on a line of each bin: (size,) each."""
    has_missing = column.has_missing()
    if not len(column) or (has_missing and column.missing().all()):
        return LevelAxis(name, 0, True, (), False), np.zeros(0), np.zeros(0)
    if space is None and column.ordered:
        space = Ordinal(column.levels)
    if isinstance(space, Categories | Ordinal) or (space is None and column.kind == "category"):
        return _level_axis(name, column.as_category(), space, ranker.samples.weights)
    if column.kind == "category":
        read = as_spelled(column)
        column = read.as_number() or read.as_time() or column
    if space is not None:
        _check_stated_range(name, column.take(~column.missing()), space)
    axis = ranker.axis(name, column, ranks, space is not None)
    return axis, axis.ranks.counts, axis.ranks.places()


def _level_axis(
    name: Name, column: Column, space: ColumnSpace | None, weights: Array | None
) -> tuple[Axis, Floats, Floats]:
    rows = dict(zip(column.levels, np.bincount(column.values + 1, weights)[1:], strict=False))
    if isinstance(space, Ordinal):
        levels = space.values
    else:
        levels = space.levels if isinstance(space, Categories) else column.levels
        levels = tuple(level for level in levels if rows.get(level))
        if len(levels) > FEW_LEVELS:
            levels = tuple(sorted(levels, key=lambda level: -rows[level]))
    axis = LevelAxis(name, len(levels), column.has_missing(), levels, isinstance(space, Ordinal))
    bin_inside(axis, column, INLINE)
    counts = np.array([rows.get(level, 0) for level in levels], np.float64)
    return axis, counts, np.arange(len(levels), dtype=np.float64)


def _check_stated_range(name: Name, column: Column, space: ColumnSpace) -> None:
    """The adaptive prior makes its own cuts, so a range only says what values are valid."""
    if column.kind == "category":
        raise TypeError(
            f"{column_label(name)} holds text, so its space must be Categories or Ordinal."
        )
    if isinstance(space, Interval):
        bin_inside(build_axis(name, space, None, 0, None)[0], column, INLINE)
