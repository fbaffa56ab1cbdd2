"""`coopt.reference` and `coopt.monitor`."""

from typing import Any

from .._checks import checked_tolerance, core_seed, one_of, probability, warn
from .._input.roles import Roles, matching, names_a_column, no_such_column
from .._input.vectors import not_for
from .._reference.digest import digest_of, head_of
from .._reference.reference import Reference, without
from .._sources import table_of
from .._types import Name, Seed
from .judging import Settings
from .progress import Progress
from .tables import spelled
from .timeline import Timeline
from .windows import checked_every


def _reference(table: Any, roles: Roles, time: Name | None, rng: Seed) -> Reference:
    names = list(head_of(table, "the reference").columns)
    if time is not None and (time := spelled(time, names)) not in names:
        raise ValueError(no_such_column("time", time, names))
    if not (chosen := [name for name in roles.chosen(names, ()) if name != time]):
        raise ValueError("The reference has no columns to compare. Pass at least one.")
    digest = digest_of(table, chosen if time is None else [*chosen, time], core_seed(rng), time)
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
        Is not compared. From it, `monitor` learns each feature's history.
    rng : int or numpy Generator
        Picks the rows that are kept of a large table.
    """
    notes: list[str] = []
    table = table_of(table, notes, time)
    if isinstance(table, Reference):
        raise TypeError("This is a reference already. Pass the table that it was made from.")
    for note in notes:
        warn(note)
    return _reference(table, Roles(columns=columns, exclude=exclude), time, rng)


def reference_for(
    source: Any, roles: Roles, time: Name | None, seed: Seed, notes: list[str]
) -> Reference:
    """From a reference, a table or a path. It need not have the stream's `time`."""
    found = table_of(source, notes, time)
    if not isinstance(found, Reference):
        names = list(head_of(found, "the reference").columns)
        return _reference(found, roles, time if spelled(time, names) in names else None, seed)
    if (dated := spelled(time, found.columns)) in found.columns:
        found = Reference(found._digest, dated, (*found._ignored, *filter(None, [found._time])))
    names = [*found._digest.columns, *found._ignored]
    found = without(
        found,
        [n for n in matching("exclude", roles.exclude, names) if n != found._time]
        + list(found._ignored),
    )
    if not found.columns:
        raise ValueError("The reference has no columns to compare. Pass at least one.")
    return found


def _checked_per(per: Any, reference: Reference) -> Name | None:
    if per is None:
        return None
    if not names_a_column(per):
        raise TypeError("per must be the name of one column, whose levels are the segments.")
    if (name := spelled(per, reference.columns)) not in reference.columns:
        raise ValueError(no_such_column("per", per, reference.columns))
    if reference._digest.columns[name].kind == "vector":
        raise not_for("per=", name)
    return name


def monitor(
    reference: Any,
    data: Any,
    *,
    time: Name | None = None,
    every: int | str | None = None,
    exclude: Any = None,
    per: Name | None = None,
    complete: bool = False,
    level: float = 0.05,
    tolerance: float = 0.0,
    alarm_on_new: bool = False,
    rng: Seed = 0,
    threads: int | None = None,
    executor: Any = None,
) -> Timeline:
    """Watches each window of a stream, or each batch, for what is not usual; see docs/drift.md.

    If the reference has times and at least four windows, each feature is judged by its own
    history. If not, each window is tested against the reference.

    Parameters
    ----------
    reference : Reference, table or path
    data : table, Dask frame or path, with `every`; or else a mapping or list of batches or paths
    time : column name, optional
        The dates of the stream's rows, or with a number for `every`, their order.
    every : str or int, optional
        A period such as ``"6h"``, ``"1d"``, ``"1w"`` or ``"1mo"``, or a number of rows.
    exclude : column name, or list of them, optional
        Columns of the reference that are not to be watched.
    per : column name, optional
        Each of its levels is watched by itself too, within the same `level`.
    complete : bool
        Whether the last rows end their window, so that it is judged now.
    level : float
        With a history, the most that the share of ordinary windows with an alarm should be. With
        none, the most that the chance may be of any false alarm, however many windows are added.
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
    seed = core_seed(rng)
    notes: list[str] = []
    reference = reference_for(reference, Roles(exclude=exclude), time, seed, notes)
    if reference.kept < reference.rows:
        notes.append(f"The reference holds {reference.kept:,} random rows of {reference.rows:,}.")
    settings = Settings(
        time, every, level, tolerance, alarm_on_new, seed, _checked_per(per, reference)
    )
    start = Timeline(reference, settings, Progress(notes=tuple(notes)))
    return start.add(data, complete=complete, threads=threads, executor=executor)
