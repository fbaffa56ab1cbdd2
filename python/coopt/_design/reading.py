"""From a design's arguments to the design, leaving out the rows that cannot take part."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from .._binning.axes import LevelAxis
from .._binning.layout import Binned
from .._input.column import Column
from .._input.samples import Samples
from .._run import INLINE
from .._text import column_label, counted, listing, percent, plain
from .._types import Array, Floats, Mask, Name
from .columns import Columns
from .covariates import binned, has_counterpart, is_discrete
from .design import Design
from .parts import Parts, alike_mass, labels_in, numbered, one_each, patterns
from .propensity import FITTED_ROWS, MOST_LEVELS, Basis, propensities
from .runs import FEWEST_RUNS, cut_into_runs
from .sampling import checked_weights, dominance_note, effective_sizes

# Discrete covariates are strata, with an exact test, if their cells have this many units on
# average.
UNITS_PER_CELL = 8
# A row has no counterpart if some sample is this much rarer near it than overall.
SCARCE = 0.02
# The approximate test needs this many independent units in each sample.
FEWEST_FLIPPED = 8
# The columns whose dependence in time is measured.
MOST_TIMED = 200


def _codes(columns: dict[Name, Column]) -> Array:
    return numbered(*(column.as_category().values + 1 for column in columns.values()))


def _names(columns: Any) -> str:
    return listing(map(column_label, columns))


class _Reader:
    """Each step may drop rows, after which the whole is read again."""

    def __init__(self, samples: Samples, strict: bool) -> None:
        self.samples, self.strict = samples, strict
        self.given = {what: list(own) for what, own in samples.design.items() if own}
        # Rows are dropped for their estimated propensity only once.
        self.trimmed = False

    def keep(self, rows: Mask, reason: str, if_emptied: str) -> bool:
        """Whether all rows stay."""
        if rows.all():
            return True
        if len(np.unique(self.samples.labels[rows])) < len(self.samples.names):
            raise ValueError(if_emptied)
        self.samples.keep(rows, reason)
        return False

    def drop_unusable(self) -> None:
        samples = self.samples
        for what in "time", "sampling_weights":
            if len(self.given.get(what, ())) > 1:
                raise ValueError(f"{what} must be one column, but has {len(self.given[what])}.")
        for what in (what for what in ("subject", "time", "within") if what in self.given):
            missing = np.any(
                [own.missing() for own in samples.design_columns(what).values()], axis=0
            )
            if missing.any() and self.strict:
                raise ValueError(
                    f"{what} has missing values. Drop those rows, or pass nan_policy='omit'."
                )
            emptied = f"{what} is missing in every row of a sample. Fill it in, or leave it out."
            self.keep(~missing, f"with no value for {what}", emptied)
        for column in samples.design_columns("sampling_weights").values():
            emptied = "sampling_weights is 0 in every row of a sample. Give some rows a weight."
            self.keep(checked_weights(column) > 0, "with a sampling weight of 0", emptied)

    def runs(self, stratum: Array | None) -> Design:
        samples, [(name, column)] = self.samples, self.samples.design_columns("time").items()
        if column.kind == "category":
            raise TypeError(
                f"time={name!r} holds labels such as {column.item(0)!r}, "
                "which have no order in time. "
                "Convert it to dates or numbers."
            )
        axes, bins = zip(
            *(binned(n, samples.column(n), None, False) for n in list(samples.parts)[:MOST_TIMED]),
            strict=True,
        )
        columns = Columns(
            axes, Binned(list(bins), samples.labels, None), len(samples.names), INLINE
        )
        features = columns.linear(
            [own.codes for own in columns.coded], np.ones(len(samples.labels))
        )[0]
        times = np.unique(column.values, return_inverse=True)[1]
        strata = np.zeros(len(times), np.int64) if stratum is None else stratum
        runs = cut_into_runs(times, samples.labels, strata, features)
        step = (
            "row"
            if len(np.unique(numbered(times, samples.labels, strata))) == len(times)
            else "time"
        )
        count = int(runs.of_row.max()) + 1
        text = (
            f"{counted(count, 'run')} of at least {counted(runs.length, step)} "
            f"in the order of {column_label(name)}"
            + (", within which the samples are compared" if runs.shared else "")
            + f" (the dependence lasts about {counted(round(runs.memory), step)})"
        )
        doubt = ""
        if runs.fewest < FEWEST_RUNS:
            text = f"rows in the order of {column_label(name)}"
            doubt = (
                "The series is too short for its dependence, which lasts about "
                f"{counted(round(runs.memory), step)} or more: "
                f"each sample needs {FEWEST_RUNS} runs of {runs.length:,}. "
                "A trend or a slow season "
                "does this too. Use a longer series, or compare its changes from step to step."
            )
        facts = {"time": plain(name), "runs": count, "run_length": runs.length}
        return Design(cluster=runs.of_row, description=(text,), facts=facts, doubt=doubt)

    def subjects(self) -> Design:
        columns = self.samples.design_columns("subject")
        cluster = _codes(columns)
        firsts = one_each(cluster, np.arange(len(cluster))).tolist()
        names = zip(
            *(
                [own.item(row) for row in firsts]
                for own in map(Column.as_category, columns.values())
            ),
            strict=True,
        )
        return Design(
            cluster=cluster, subjects=tuple(own if len(own) > 1 else own[0] for own in names)
        )

    def described_subjects(self, design: Design, parts: Parts) -> Design:
        paired, count = len(np.unique(parts.cluster[parts.paired])), len(design.subjects)
        alone = Counter(parts.label[~parts.paired].tolist())
        split = " against ".join(f"{alone[g]:,}" for g in range(len(self.samples.names)))
        kinds = [f"{paired:,} in several samples, and so paired"] * (0 < paired < count)
        kinds += ["all paired"] if paired == count else [split] * (len(self.samples.names) < 5)
        text = f"{counted(count, 'subject')} by {_names(self.given['subject'])}"
        text += f" ({'; '.join(kinds)})" * bool(kinds)
        text += ", each counting alike" * ("sampling_weights" not in self.given)
        if "time" in self.given:
            text += "; time is not needed, since subjects move whole"
        facts = {"subject": plain(self.given["subject"]), "subjects": count, "paired": paired}
        return replace(design, description=(text,), facts=facts)

    def read(self) -> Design | None:
        """None if rows were dropped."""
        samples, labels, counts = self.samples, self.samples.labels, self.samples.weights
        strata, adjusted = samples.design_columns("within"), samples.design_columns("adjust")
        pairs = [binned(n, own, counts, n in strata) for n, own in (adjusted | strata).items()]
        axes, bins = tuple(axis for axis, _ in pairs), tuple(own for _, own in pairs)
        stratum = _codes(strata) if strata else None
        design = (
            self.subjects()
            if "subject" in self.given
            else self.runs(stratum)
            if "time" in self.given
            else Design()
        )
        design = replace(design, covariates=axes, covariate_bins=bins)
        part = None if design.cluster is None else numbered(design.cluster, labels)
        units = sum(samples.sizes()) if part is None else int(part.max()) + 1
        cells = numbered(*bins) if bins else None
        # Strata serve where covariates are few, and stay put within each subject.
        is_exact = "sampling_weights" not in self.given and (
            not adjusted
            or (
                cells is not None
                and all(map(is_discrete, axes))
                and (cells.max() + 1) * UNITS_PER_CELL <= max(units, 32)
                and (part is None or numbered(part, cells).max() == part.max())
            )
        )
        found = (
            self.exact(design, part, cells) if is_exact else self.approximate(design, part, units)
        )
        if found is None:
            return None
        told, facts = list(found.description), dict(found.facts)
        if strata:
            told.append(f"compared within {_names(strata)}")
        if adjusted:
            told.append(f"allowing for {_names(adjusted)}")
        if axes and found.comparable:
            told.append(
                f"shares and sizes are for the mix of {_names(adjusted | strata)} that "
                "the samples have in common (overlap weights)"
            )
        assert found.mass is not None
        sizes = effective_sizes(found.mass, labels, counts, found.cluster)
        if not is_exact:
            if "sampling_weights" in self.given:
                told.insert(0, f"weighted by {_names(self.given['sampling_weights'])}")
            told.append(f"effective sizes {listing(f'{size:,.0f}' for size in sizes)}")
        facts |= {
            what: plain(self.given[what])
            for what in ("within", "adjust", "sampling_weights")
            if what in self.given
        }
        return replace(
            found, description=tuple(told), facts=facts | {"effective_sizes": sizes.tolist()}
        )

    def exact(self, design: Design, part: Array | None, cells: Array | None) -> Design | None:
        labels, counts, by = (
            self.samples.labels,
            self.samples.weights,
            _names(a.name for a in design.covariates),
        )
        confounded = (
            f"The samples are completely confounded with {by}: wherever one of them has rows, no "
            "other has any. No analysis can tell the two apart; "
            "that takes data in which they overlap."
        )
        stratum = cells if cells is None or part is None else patterns(part, cells)
        own_mass = np.ones(len(labels)) if part is None else alike_mass(part, cells, counts)
        if cells is not None and not self.keep(
            labels_in(cells, labels) > 1, f"whose {by} has one sample only", confounded
        ):
            return None
        if design.cluster is not None:
            parts = Parts.of(design.cluster, labels, stratum, counts)
            moves = (labels_in(parts.block, parts.label) > 1)[parts.of_row]
            what = "subjects" if design.subjects else "runs"
            if not self.keep(
                moves,
                f"of {what} with no like in another sample to swap with",
                confounded
                if by
                else f"The {what} of one sample have no like in another to swap with.",
            ):
                return None
            design = self.described_subjects(design, parts) if design.subjects else design
        mass, comparable = own_mass if design.subjects else np.ones(len(labels)), True
        if stratum is not None:
            samples = len(self.samples.names)
            table = np.bincount(
                stratum * samples + labels,
                mass if counts is None else mass * counts,
                (stratum.max() + 1) * samples,
            ).reshape(-1, samples)
            complete = table.all(axis=1)
            comparable = bool(complete.any())
            with np.errstate(divide="ignore"):
                mass = mass * (
                    1 / (1 / table).sum(axis=1)[stratum] / table[stratum, labels]
                    if comparable
                    else 1
                )
            if not complete.all():
                self.samples.notes.append(
                    "Strata that lack a sample are in the test, but not in shares and "
                    f"sizes: {percent(1 - complete.mean())} of them."
                    + (
                        " With none left, there are no findings and no size; "
                        "compare the samples two at a time."
                    )
                    * (not comparable)
                )
        return replace(design, mass=mass, own_mass=own_mass, stratum=stratum, comparable=comparable)

    def approximate(self, design: Design, part: Array | None, units: int) -> Design | None:
        samples, labels, counts = self.samples, self.samples.labels, self.samples.weights
        asked = " with ".join(f"{what}=" for what in self.given)
        no_overlap = (
            "The samples do not overlap in {}, so no row has a counterpart to be compared "
            "with. Leave that out of adjust=, or add rows in which they overlap."
        )
        for axis, bins in zip(design.covariates, design.covariate_bins, strict=True):
            if not self.keep(
                has_counterpart(axis, bins, labels, counts),
                f"with no counterpart in another sample, by {axis.label}",
                no_overlap.format(axis.label),
            ):
                return None
            if isinstance(axis, LevelAxis) and axis.size > min(MOST_LEVELS, units / 4):
                raise ValueError(
                    f"{asked} cannot be made valid with the {axis.size:,} "
                    f"levels of {axis.label}. Merge "
                    "its levels, or pass it as within= with no sampling "
                    "weights or continuous covariates."
                )
        own_mass = (
            np.ones(len(labels))
            if part is None or not design.subjects
            else alike_mass(part, None, counts)
        )
        for column in samples.design_columns("sampling_weights").values():
            own_mass = checked_weights(column)
        repeats = np.ones(len(labels)) if counts is None else counts
        own_mass = own_mass / np.bincount(labels, own_mass * repeats)[labels]
        sizes = effective_sizes(own_mass, labels, counts, design.cluster)
        # In twelve digits, so that the scale of the weights leaves no trace.
        fractions, exponents = np.frexp(own_mass * sizes[labels])
        own_mass = np.ldexp(np.round(fractions, 12), exponents)
        fewest = (
            min(samples.sizes()) if part is None else int(np.bincount(one_each(part, labels)).min())
        )
        if fewest < FEWEST_FLIPPED and not design.doubt:
            raise ValueError(
                f"{asked} has only an approximate test, which needs {FEWEST_FLIPPED} independent "
                f"{'rows' if part is None else 'subjects or runs'} in "
                f"each sample, and one has {fewest}. "
                "Group the covariates into a few levels and pass them as within=, which is exact."
            )
        propensity = np.tile(sizes / sizes.sum(), (len(labels), 1))
        if design.covariates:
            propensity = self.propensity(design, own_mass * repeats, units)
            common = (propensity / (sizes / sizes.sum())).min(axis=1) >= SCARCE
            trims, self.trimmed = not self.trimmed, True
            message = no_overlap.format(_names(a.name for a in design.covariates))
            if trims and not self.keep(
                common,
                "with no counterpart in another sample, by their covariates together",
                message,
            ):
                return None
        mass = (
            own_mass
            / (1 / propensity.clip(1e-12)).sum(axis=1)
            / propensity[np.arange(len(labels)), labels].clip(1e-12)
        )
        samples.notes += (
            dominance_note(mass, labels, counts, samples.names) if design.cluster is None else []
        )
        if design.subjects and design.cluster is not None:
            design = self.described_subjects(design, Parts.of(design.cluster, labels, None, counts))
        return replace(design, mass=mass, own_mass=own_mass, propensity=propensity)

    def propensity(self, design: Design, weights: Floats, units: int) -> Floats:
        samples = self.samples
        rows = Binned(list(design.covariate_bins), samples.labels, samples.weights)
        columns = Columns(design.covariates, rows, len(samples.names), INLINE)
        chosen = np.arange(len(rows))
        if len(rows) > FITTED_ROWS:
            chosen = np.random.default_rng(0).choice(len(rows), FITTED_ROWS, replace=False)
        return propensities(
            Basis(columns, range(len(columns)), units), samples.labels, weights, chosen
        )


def read_design(samples: Samples, strict: bool) -> Design:
    """With `strict`, a missing subject, stratum or time is an error."""
    reader = _Reader(samples, strict)
    if not reader.given:
        return Design()
    reader.drop_unusable()
    while (design := reader.read()) is None:
        pass
    return design
