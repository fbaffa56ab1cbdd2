"""`coopt.reference` and `coopt.monitor`."""

from dataclasses import replace
from typing import Any

from .._checks import checked_tolerance, core_seed, one_of, probability, warn
from .._input.roles import Roles, no_such_column
from .._reference.digest import digest_of, head_of
from .._reference.reference import Reference
from .._sources import table_of
from .._text import percent
from .._types import Name, Seed
from .judging import FEWEST_USUAL, Settings, usual_change
from .timeline import Progress, Timeline
from .windows import checked_every, cuts_of


def _reference(table: Any, roles: Roles, time: Name | None, rng: Seed) -> Reference:
    names = list(head_of(table, "the reference").columns)
    if time is not None and time not in names:
        raise ValueError(no_such_column("time", time, names))
    if not (chosen := [name for name in roles.chosen(names, ()) if name != time]):
        raise ValueError("The reference has no columns to compare. Pass at least one.")
    digest = digest_of(table, [*chosen, *[time] * (time is not None)], core_seed(rng))
    if not digest.rows:
        raise ValueError("The reference is empty: it has no rows. Give it at least one.")
    return Reference(digest, time, tuple(name for name in names if name not in digest.columns))


def reference(
    table: Any, *, columns: Any = None, exclude: Any = None, time: Name | None = None, rng: Seed = 0
) -> Reference:
    """Reads a table once into an object of bounded size, which stands for it; see docs/drift.md.

    Parameters
    ----------
    table : array, data frame, Dask frame or path
    columns, exclude : column name, or list of them, optional
        As in `compare`. Batches are then compared on these columns alone.
    time : column name, optional
        Is not compared. From it, `monitor` learns how much change is usual.
    rng : int or numpy Generator
        Picks the rows that are kept of a large table.
    """
    notes: list[str] = []
    table = table_of(table, notes)
    if isinstance(table, Reference):
        raise TypeError("This is a reference already. Pass the table that it was made from.")
    for note in notes:
        warn(note)
    return _reference(table, Roles(columns=columns, exclude=exclude), time, rng)


def monitor(
    reference: Any,
    data: Any,
    *,
    time: Name | None = None,
    every: int | str | None = None,
    level: float = 0.05,
    tolerance: float = 0.0,
    alarm_on_new: bool = False,
    rng: Seed = 0,
    threads: int | None = None,
    executor: Any = None,
) -> Timeline:
    """Compares each window of a stream, or each batch, with a reference; see docs/drift.md.

    Parameters
    ----------
    reference : Reference, table or path
    data : table, Dask frame or path, with `every`; or else a mapping or list of batches or paths
    time : column name, optional
        The dates of the stream's rows, or with a number for `every`, their order.
    every : str or int, optional
        A period such as ``"6h"``, ``"1d"``, ``"1w"`` or ``"1mo"``, or a number of rows.
    level : float
        The most that the chance may be of any false alarm, however many windows are added.
    tolerance, alarm_on_new, threads
        As in `compare`.
    rng : int or numpy Generator
        Is kept, so that adding batches one at a time gives the same as adding them together.
    executor : concurrent.futures.Executor, optional
        Takes the windows that are in memory. Those of a Dask frame go to its own scheduler.

    Examples
    --------
    >>> usual, monday, tuesday = np.random.default_rng(0).normal(size=(3, 500, 2))
    >>> coopt.monitor(usual, {"Monday": monday, "Tuesday": tuesday + 1}).alarms
    ('Tuesday',)
    """
    if every is not None:
        checked_every(every, time)
    elif time is not None:
        raise ValueError("time= cuts a stream into windows, so say how long they are with every=.")
    one_of("alarm_on_new", alarm_on_new, True, False)
    every = every if every is None or isinstance(every, str) else int(every)
    level, tolerance = probability("level", level), checked_tolerance(tolerance)
    settings = Settings(time, every, level, tolerance, alarm_on_new, core_seed(rng))
    notes: list[str] = []
    reference = table_of(reference, notes)
    if not isinstance(reference, Reference):
        dated = time if time in head_of(reference, "the reference").columns else None
        reference = _reference(reference, Roles(), dated, settings.seed)
    if time in reference.columns:
        reference = Reference(reference._digest, time, reference._ignored)
    if reference.kept < reference.rows:
        notes.append(f"The reference holds {reference.kept:,} random rows of {reference.rows:,}.")
    if every is not None and reference._time is not None:
        own = every if isinstance(every, str) else max(every * reference.kept // reference.rows, 1)
        cuts = cuts_of(reference._digest.table(), reference._time, own, None)
        usual = usual_change(reference, cuts, settings.seed, threads)
        if usual is None:
            notes.append(
                f"The reference has under {FEWEST_USUAL} full windows, too "
                "few to learn how much change is usual."
            )
        elif usual > tolerance:
            settings = replace(settings, usual=usual)
            notes.append(
                f"The tolerance is {percent(usual)}, which the "
                "reference's own windows seldom reach."
            )
    start = Timeline(reference, settings, Progress(notes=tuple(notes)))
    return start.add(data, threads=threads, executor=executor)
