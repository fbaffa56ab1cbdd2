"""Records can gain, lose and rename fields, and what was stored still opens."""

import gzip
import pickle
from dataclasses import dataclass
from pathlib import Path

import pytest
from test_stored_release import STORED, opened

import coopt
from coopt._store import codec, migrations
from coopt._store.archive import FORMAT_VERSION, Archive, pack
from coopt._store.migrations import MIGRATIONS, Stored, migrated, migration
from coopt._store.records import record


@pytest.fixture(autouse=True)
def registries():
    before = [(table, dict(table)) for table in (MIGRATIONS, codec.RECORDS, codec.RECORD_OF)]
    yield
    for table, entries in before:
        table.clear()
        table.update(entries)


@pytest.fixture
def box():
    @record("box", pickled="alone")
    @dataclass(frozen=True)
    class Box:
        width: int
        colour: str = "grey"

    return Box


def unpickled(content, version=2):
    return coopt._unpickle(pack(Archive(content, [], version)))


def test_an_absent_field_takes_its_default_and_a_retired_one_is_passed_over(box):
    content = {"is": "box", "width": 3, "lid": {"is": "a record that is gone", "hinges": 2}}
    assert unpickled(content) == unpickled(content, FORMAT_VERSION) == box(3, "grey")
    with pytest.raises(ValueError, match=r"damaged.*width"):
        unpickled({"is": "box", "colour": "red"})


def test_a_migration_runs_on_old_content_alone(box):
    migration("box", to=3)(lambda old: old | {"width": 10 * old["centimetres"]})
    assert unpickled({"is": "box", "centimetres": 3}) == box(30)
    assert pickle.loads(pickle.dumps(box(3))) == box(3)


def test_steps_run_in_order_and_from_the_inside_out(monkeypatch):
    monkeypatch.setattr(migrations, "FORMAT_VERSION", 4)
    migration("lid", to=4)(lambda old: {"size": old["size"] + 1})
    migration("top", to=3)(lambda old: Stored("lid", {"size": 10 * old["size"]}))
    migration("crate", to=3)(lambda old: old | {"seen": old["parts"]["top"][0]["size"]})
    crate = migrated(Stored("crate", {"parts": {"top": [Stored("top", {"size": 2})]}}), 2)
    lid = crate["parts"]["top"][0]
    assert (crate["seen"], lid.tag, lid["size"]) == (20, "lid", 21)


def test_a_step_is_registered_once_and_for_a_format_that_exists():
    migration("box", to=3)(dict)
    with pytest.raises(ValueError, match="already"):
        migration("box", to=3)(lambda old: old)
    with pytest.raises(ValueError, match="FORMAT_VERSION"):
        migration("box", to=FORMAT_VERSION + 1)


@pytest.mark.parametrize("form", ["file", "pickle", "lazy pickle", "format 1"])
def test_a_migration_sees_plain_content_however_the_result_was_stored(form, tmp_path):
    usual, seen = MIGRATIONS.get((3, "comparison"), dict), []

    def step(old):
        # A pickle holds the fit apart from the comparison.
        fit = old["posterior"]["fitted"]
        seen.append((fit.tag, fit["model"]["sizes"], old["verdict"]["test"].tag))
        return usual(old)

    MIGRATIONS[3, "comparison"] = step
    if form == "format 1":
        data = (Path(__file__).parent / "stored/pickles_1.gz").read_bytes()
        result = pickle.loads(pickle.loads(gzip.decompress(data))["results"]["adaptive"][0])
    else:
        result = opened(STORED["results"]["adaptive"], form, tmp_path)
    assert seen == [("fit", (60, 60), "significance")]
    assert result.differs


def test_results_that_shared_a_record_still_do(box):
    @record("shelf", pickled="shared")
    @dataclass(frozen=True)
    class Shelf:
        height: int

    migration("shelf", to=3)(lambda old: {"height": old["height"] + 1})
    shelf = unpickled({"is": "shelf", "height": 1})
    data = pack(Archive({"is": "box", "width": {"is": "carried", "number": 0}}, [], 2))
    first, second = (coopt._unpickle(data, shelf) for _ in range(2))
    assert first.width == Shelf(2)
    assert first.width is second.width
