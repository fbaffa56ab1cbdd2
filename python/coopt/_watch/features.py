"""The figures that are followed from window to window.

Each is read on a scale where its sampling variance is known: a share by the arcsine of its root,
a correlation by Fisher's transform, and a spread or a count by its logarithm.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._input.column import Column
from .._input.hashing import row_hashes
from .._types import Array, Floats, Mask
from .coding import Coded, Coder

Kind = Literal[
    "rows",
    "missing",
    "alone",
    "level",
    "new",
    "tie",
    "far",
    "middle",
    "spread",
    "link",
    "fit",
    "row",
    "copies",
    "centre",
]
# Only a rise of these is news.
RISING: tuple[Kind, ...] = ("alone", "new", "tie", "far", "row", "copies", "centre")

# A column of numbers with at most so many values is followed level by level.
FEW_VALUES = 12
# The commonest levels have a feature each. A rise of any other shows as a tie.
MOST_LEVELS = 60
# A number that so many rows share is followed as a level, so that its loss shows.
COMMON_SHARE = 0.1
# Fewer values than this have no middle, spread or correlation worth reading.
FEWEST_VALUES = 10
# The strongest correlations are followed, as so many of the reference's rows show them.
MOST_LINKS, LINK_ROWS = 60, 5000
# A level is linked with other columns only where the reference shows so strong a correlation.
LEVEL_LINK = 0.2
# A number is followed as a function of the first so many others, if they explain this share of it.
MOST_FITTED, WELL_FITTED = 30, 0.6
# So many of the reference's vectors show their spread.
CENTRE_ROWS = 300
# Values are far when they are this many widths of the usual range beyond it.
FAR = 0.5
# A count that is nearly always 0 varies less than a share. From the benchmark's small windows.
FAR_NOISE = 0.5
# A band reaches about so many standard deviations at the default level.
USUAL_REACH = 4.0
# Real rows repeat in clumps, as stops at one corner do, which multiplies that variance by this.
CLUMPED = 3.0
# In units of the reference's, so that no spread at all has a logarithm.
LEAST_SPREAD = 0.05
# Keeps Fisher's transform of a perfect correlation finite, and that of a near one steady.
SHRUNK = 0.95


class Feature(NamedTuple):
    kind: Kind
    # Places among the reference's columns.
    columns: tuple[int, ...] = ()
    # For each column: the coded level that is meant, or None for the column itself.
    levels: tuple[float | None, ...] = ()
    # The coded level of `per`, or None for all rows.
    segment: float | None = None


class Reading(NamedTuple):
    value: float = math.nan
    # Its variance, were the rows drawn independently.
    noise: float = math.nan
    # A count near 0 or near all has a longer tail than the noise says. This is one row's worth,
    # towards the middle.
    slack: float = 0.0


def _angle(share: float) -> float:
    return math.asin(math.sqrt(min(share, 1.0)))


def _share(count: float, rows: int) -> Reading:
    if not rows:
        return Reading()
    value, nearer = _angle(count / rows), count + (1 if 2 * count < rows else -1)
    return Reading(value, 0.25 / rows, _angle(nearer / rows) - value)


def root_deviance(counts: Array, total: int, others: Array, other_total: int) -> Floats:
    """Of two samples' counts. Unlike an angle, it is near normal far into a rare value's tail."""
    seen = np.array([counts, others, total - counts, other_total - others], np.float64)
    share = (counts + others) / (total + other_total)
    expected = np.array([part * n for part in (share, 1 - share) for n in (total, other_total)])
    terms = seen * np.log(seen.clip(1e-300) / expected.clip(1e-300))
    scores: Floats = np.sqrt(2 * terms.sum(axis=0).clip(0))
    return scores


class Tally:
    """How often the reference holds each value of a column, or each whole row."""

    def __init__(self, values: Array) -> None:
        self.values, self.counts = np.unique(values, return_counts=True)
        self.total = len(values)

    def of(self, values: Array) -> Array:
        if not self.total:
            return np.zeros(len(values), np.int64)
        near = np.searchsorted(self.values, values).clip(max=len(self.values) - 1)
        return np.where(self.values[near] == values, self.counts[near], 0)

    def distinct_among(self, rows: int) -> float:
        """The distinct values that so many random rows would have: by rarefaction (Hurlbert, 1971),
        and past the rows that were seen by Chao's (1984) estimate of the unseen."""
        repeats = np.bincount(self.counts, minlength=3)
        if rows <= self.total:
            return float(repeats @ (1 - (1 - rows / max(self.total, 1)) ** np.arange(len(repeats))))
        unseen = repeats[1] ** 2 / (2 * repeats[2] + 1e-6) + 1e-9
        found = -math.expm1(-(rows / max(self.total, 1) - 1) * repeats[1] / unseen)
        return float(len(self.values) + unseen * found)

    def others(self, window: "Tally", inside: bool) -> tuple[Array, int]:
        """The counts of a window's values, and of all, less its own if it is `inside` these."""
        counts = self.of(window.values)
        if inside:
            return counts - window.counts, max(self.total - window.total, 1)
        return counts, max(self.total, 1)

    def excess(self, window: "Tally", inside: bool, ordered: bool = False) -> tuple[Reading, int]:
        """The largest rise in the share of any repeated value, and its place in the window's. Where
        values are `ordered`, one must stand out from its neighbours too, or a shift would count."""
        if not window.total:
            return Reading(), 0
        counts, total = self.others(window, inside)
        # Each value has to come once to be seen at all.
        repeats = window.counts - 1
        if ordered:
            beside = np.pad(repeats * total / window.total, 1)
            counts = np.maximum(counts, np.maximum(beside[:-2], beside[2:]))
        risen = np.flatnonzero(repeats * total > counts * window.total)
        scores = np.zeros(len(repeats))
        scores[risen] = root_deviance(repeats[risen], window.total, counts[risen], total)
        # The largest of m normal scores is near the root of 2 log m. It passes that by g about as
        # often as one score passes r, where (chance + g)^2 = chance^2 + r^2 (Gumbel's limit).
        chance = math.sqrt(2 * math.log(len(scores)))
        spread = (math.hypot(chance, USUAL_REACH) - chance) / USUAL_REACH
        unit, place = math.sqrt(0.25 / window.total + 0.25 / total), int(scores.argmax())
        return Reading(unit * (scores[place] - chance), CLUMPED * (unit * spread) ** 2), place


def present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _slice_mean(ordered: Floats, low: float, high: float) -> float:
    return float(ordered[int(low * len(ordered)) : math.ceil(high * len(ordered))].mean())


def middle_of(ordered: Floats) -> float:
    return _slice_mean(ordered, 0.25, 0.75)


def spread_of(ordered: Floats) -> float:
    """Means of slices move smoothly where ties would make quantiles jump."""
    return max(_slice_mean(ordered, 0.7, 0.95) - _slice_mean(ordered, 0.05, 0.3), 0.0)


class ColumnProfile:
    """What the reference says of one column."""

    def __init__(self, values: Floats, is_label: bool, is_watched: bool, most_levels: int) -> None:
        """Of a column that is not watched, only the missing values are followed."""
        ordered = np.sort(present(values)) if is_watched else np.zeros(0)
        self.tally = tally = Tally(ordered)
        is_discrete = is_label or len(tally.values) <= FEW_VALUES
        least = max(2, 0 if is_discrete else COMMON_SHARE * tally.total)
        commonest = np.argsort(-tally.counts, kind="stable")[:most_levels]
        self.levels = tally.values[commonest[tally.counts[commonest] >= least]]
        self.kinds: list[Kind] = ["missing"]
        if tally.total:
            self.kinds += ["tie", "new" if is_label else "far"]
        if not is_discrete:
            self.kinds += ["middle", "spread"]
            self._learn_scales(ordered)

    def _learn_scales(self, ordered: Floats) -> None:
        self.centre = middle_of(ordered)
        self.unit = max(spread_of(ordered) or float(ordered.std()), 1e-70)
        lowest, low, high, highest = np.quantile(ordered, [0.05, 0.3, 0.7, 0.95])
        # The influence of a row on the mean of a slice is its value, clipped to the slice (Huber,
        # Robust Statistics, 3.3). The middle's is taken wider, for the sake of heavy ties.
        on_middle = (ordered.clip(lowest, highest) - self.centre) / self.unit
        on_spread = (ordered.clip(high, highest) - ordered.clip(lowest, low)) / (0.25 * self.unit)
        self.noises = max(1.3 * float(on_middle.var()), 0.1), max(float(on_spread.var()), 0.5)

    def features(self, place: int) -> list[Feature]:
        levels = [Feature("level", (place,), (level,)) for level in self.levels.tolist()]
        return levels + [Feature(kind, (place,)) for kind in self.kinds]

    def read(self, values: Floats, limits: Floats, inside: bool) -> Iterator[Reading]:
        """In the order of `features`. `limits` are the lowest and highest usual values."""
        ordered = np.sort(present(values))
        tally, count = Tally(ordered), len(ordered)
        yield from (_share(rows, count) for rows in tally.of(self.levels).tolist())
        for kind in self.kinds:
            if kind == "missing":
                yield _share(len(values) - count, len(values))
            elif kind == "tie":
                yield self.tally.excess(tally, inside, "middle" in self.kinds)[0]
            elif kind == "new":
                yield _share(tally.counts[self.tally.others(tally, inside)[0] == 0].sum(), count)
            elif kind == "far":
                far = _share(int(is_far(ordered, limits).sum()), count)
                yield Reading(far.value, FAR_NOISE * far.noise)
            elif count < FEWEST_VALUES:
                yield Reading()
            elif kind == "middle":
                value = math.asinh((middle_of(ordered) - self.centre) / self.unit)
                yield Reading(value, self.noises[0] / count)
            else:
                value = math.log(spread_of(ordered) / self.unit + LEAST_SPREAD)
                yield Reading(value, self.noises[1] / count)


class Centre:
    """The mean of the reference's vectors in one column."""

    def __init__(self, vectors: Array) -> None:
        """(rows, length), without missing ones."""
        self.mean, self.rows = vectors.mean(axis=0, dtype=np.float64), len(vectors)
        some = vectors[:: len(vectors) // CENTRE_ROWS + 1] - self.mean
        self.radius = max(math.sqrt(np.square(some).sum(axis=1).mean()), 1e-70)
        # The mean's distance varies no more than the mean does along the main axis.
        self.noise = float(np.linalg.eigvalsh(some @ some.T)[-1]) / len(some) / self.radius**2

    def read(self, vectors: Array | None, inside: bool) -> Reading:
        """The distance of their mean, in radii, less what chance gives."""
        if vectors is None or len(vectors := _sound(vectors)) < FEWEST_VALUES:
            return Reading()
        chance = abs(1 / len(vectors) + (-1 if inside else 1) / self.rows)
        distance = np.linalg.norm(vectors.mean(axis=0, dtype=np.float64) - self.mean) / self.radius
        return Reading(
            math.asinh(distance) - math.sqrt(chance), max(self.noise, 1e-6) / len(vectors)
        )


def _sound(vectors: Array) -> Array:
    return vectors[~np.isnan(vectors[:, 0])]


def is_far(values: Floats, limits: Floats) -> Mask:
    low, high = limits
    # The last bits of a float are no news.
    margin = max(FAR * (high - low), 1e-6 * max(abs(low), abs(high)))
    far: Mask = (values < low - margin) | (values > high + margin)
    return far


def whole_rows(values: Floats) -> Array:
    """A hash of each row of (columns, rows)."""
    columns = (Column("number", np.where(np.isnan(line), np.inf, line)) for line in values)
    return row_hashes(columns, values.shape[1])


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(present(values))
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
    return np.where(np.isnan(values), np.nan, ranks / max(len(ordered), 1) - 1)


def _correlations(values: Floats, terms: list[tuple[int, float | None]]) -> tuple[Floats, ...]:
    """Spearman's, between columns or indicators of their levels; the rows behind each; and the
    lesser sum of squares, which of a rare level is its rows. All are (terms, terms)."""
    lines = np.array(
        [
            _ranks(values[place])
            if level is None
            else np.where(np.isnan(values[place]), np.nan, values[place] == level)
            for place, level in terms
        ]
    ).reshape(len(terms), values.shape[1])
    known, lines = (~np.isnan(lines)).astype(np.float64), np.nan_to_num(lines)
    rows = known @ known.T
    means = lines @ known.T / rows.clip(1)
    squares = lines**2 @ known.T - rows * means**2
    # A column that hardly varies here has a correlation that is far from normal.
    varies = (squares > 2) & (squares.T > 2) & (rows >= FEWEST_VALUES)
    products = lines @ lines.T - rows * means * means.T
    scales = np.sqrt(np.where(varies, squares * squares.T, 1))
    links = np.where(varies, products / scales, np.nan).clip(-1, 1)
    return links, rows, np.minimum(squares, squares.T)


def _explained(links: Floats, rows: Floats) -> Floats:
    """(terms,): the share of each term's variance that the others explain, from their
    correlations."""
    shares = np.full(len(links), np.nan)
    if len(links) and rows.min() > 4 * len(links) and not np.isnan(links).any():
        # Missing values can leave the matrix short of positive.
        strengths, directions = np.linalg.eigh(links)
        left = 1 / (directions**2 / strengths.clip(1e-3)).sum(axis=1)
        shares = 1 - left * (rows.diagonal() - 1) / (rows.diagonal() - len(links))
    return shares.clip(0, 1)


class Profile:
    """What the reference says of all rows, or of one segment's."""

    def __init__(self, usual: Coded, coder: Coder, watched: list[int], per: int | None) -> None:
        self.watched, values = watched, usual.values
        self.columns = [
            ColumnProfile(
                line,
                column.is_label,
                place in watched,
                # Each segment's share is followed, so that its loss shows.
                10 * MOST_LEVELS if place == per else MOST_LEVELS,
            )
            for place, (line, column) in enumerate(zip(values, coder.columns, strict=True))
        ]
        self.rows = Tally(whole_rows(values[watched]))
        self.features = [f for n, column in enumerate(self.columns) for f in column.features(n)]
        # Values often go missing together, as a cancelled flight's do, and by how many varies.
        gappy = np.flatnonzero(np.isnan(values).any(axis=1) & ~np.isnan(values).all(axis=1))
        self.gappy = gappy if len(gappy) > 1 else gappy[:0]
        self.features += [Feature("alone", (place,)) for place in self.gappy.tolist()]
        self.row_kinds: list[Kind] = ["row", "copies"] if len(watched) > 1 else ["copies"]
        self.features += [Feature(kind) for kind in self.row_kinds]
        sound = {place: _sound(vectors) for place, vectors in usual.vectors.items()}
        self.centres = {place: Centre(vectors) for place, vectors in sound.items() if len(vectors)}
        self.features += [Feature("centre", (place,)) for place in self.centres]
        self._choose_links(values[:, :: values.shape[1] // LINK_ROWS + 1])

    def _choose_links(self, values: Floats) -> None:
        terms: list[tuple[int, float | None]] = []
        for place, column in enumerate(self.columns):
            if "middle" in column.kinds:
                terms.append((place, None))
            else:
                terms += [(place, level) for level in column.levels[:-1][:2].tolist()]
        links, rows, _ = _correlations(values, terms)
        strengths = np.nan_to_num(np.abs(links), nan=-1)
        places = np.array([place for place, _ in terms])
        is_level = np.array([level is not None for _, level in terms], bool)
        wanted = strengths >= LEVEL_LINK * (is_level[:, None] | is_level)
        pairs = np.argwhere(wanted & (places[:, None] < places))
        pairs = pairs[np.argsort(-strengths[tuple(pairs.T)], kind="stable")[:MOST_LINKS]]
        numbers = np.flatnonzero(~is_level & (rows.diagonal() > values.shape[1] / 2))[:MOST_FITTED]
        used = np.union1d(pairs, numbers)
        self.terms = [terms[n] for n in used]
        self.pairs, self.numbers = np.searchsorted(used, pairs), np.searchsorted(used, numbers)
        for first, second in pairs:
            (one, level), (other, other_level) = terms[first], terms[second]
            self.features.append(Feature("link", (one, other), (level, other_level)))
        among = np.ix_(numbers, numbers)
        is_fitted = _explained(links[among], rows[among]) > WELL_FITTED
        self.fitted = np.flatnonzero(is_fitted & (len(numbers) > 2))
        self.features += [Feature("fit", (terms[n][0],)) for n in numbers[self.fitted]]

    def read(self, window: Coded, limits: Floats, inside: bool) -> Iterator[Reading]:
        """In the order of `features`. `limits` is (columns, 2)."""
        for place, column in enumerate(self.columns):
            values = window.values[place, : 0 if place in window.absent else None]
            yield from column.read(values, limits[place], inside)
        gaps = np.isnan(window.values[self.gappy])
        for count in gaps[:, gaps.sum(axis=0) == 1].sum(axis=1).tolist():
            yield Reading() if window.absent else _share(count, gaps.shape[1])
        rows = Tally(whole_rows(window.values[self.watched]))
        for kind in self.row_kinds:
            if window.absent:
                yield Reading()
            elif kind == "row":
                yield self.rows.excess(rows, inside)[0]
            else:
                # Where rows often coincide, more rows have more copies by chance.
                copies = self.rows.distinct_among(rows.total) - len(rows.values)
                yield _share(max(round(copies), 0), rows.total)
        yield from (
            centre.read(window.vectors.get(n), inside) for n, centre in self.centres.items()
        )
        links, counts, varying = _correlations(window.values, self.terms)
        for pair in map(tuple, self.pairs):
            value = math.atanh(SHRUNK * links[pair])
            # One odd row loosens a link with a rare level by far more than the noise says.
            mended = min(abs(links[pair]) + 1 / max(varying[pair], 1), 1.0)
            slack = math.copysign(math.atanh(SHRUNK * mended), value) - value
            yield Reading(value, 1.1 / max(counts[pair] - 3, 1), slack)
        among = np.ix_(self.numbers, self.numbers)
        for share in _explained(links[among], counts[among])[self.fitted]:
            yield Reading(math.atanh(SHRUNK * math.sqrt(share)), 1.1 / max(counts[among].min(), 1))

    def in_units(self, feature: Feature, values: Floats) -> Floats:
        """From the scale of readings to a share, a count, or the column's units."""
        values = np.asarray(values, np.float64).clip(-300, 300)
        match feature.kind:
            case "rows":
                return np.expm1(values).clip(0)
            case "tie" | "row":
                return values.clip(0)
            case "centre":
                return np.sinh(values).clip(0)
            case "link":
                return (np.tanh(values) / SHRUNK).clip(-1, 1)
            case "fit":
                return np.asarray((np.tanh(values) / SHRUNK).clip(0, 1) ** 2)
            case "middle":
                column = self.columns[feature.columns[0]]
                return np.asarray(column.centre + column.unit * np.sinh(values))
            case "spread":
                unit = self.columns[feature.columns[0]].unit
                return (unit * (np.exp(values) - LEAST_SPREAD)).clip(0)
        shares: Floats = np.sin(values.clip(0, np.pi / 2)) ** 2
        return shares
