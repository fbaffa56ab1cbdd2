"""Stored results open and give what they gave, and a bad file is refused with its fault."""

import gzip
import io
import json
import pickle
import pickletools
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stored_cases
from stored_cases import answers, assert_same, part_answers, without_wording

import coopt

pytestmark = pytest.mark.filterwarnings("ignore:.*is rounded")
FOLDER = Path(__file__).parent / "stored"
RELEASED = pickle.loads(gzip.decompress((FOLDER / "pickles_1.gz").read_bytes()))


@pytest.fixture(scope="module")
def results():
    return stored_cases.results()


@pytest.mark.parametrize("name", RELEASED["results"])
def test_released_pickles_give_their_answers_and_can_be_stored_again(name):
    data, points, expected = RELEASED["results"][name]
    result = pickle.loads(data)
    assert_same(answers(result, points), expected)
    assert_same(answers(pickle.loads(pickle.dumps(result)), points), expected)
    assert all(str(region) in str(result.regions()) for region in result.regions())
    if isinstance(result, coopt.Comparison):
        assert result.differs == (len(result.to_dict()["regions"]) > 0)


@pytest.mark.parametrize("name", RELEASED["parts"])
def test_released_parts_give_their_answers(name):
    data, expected = RELEASED["parts"][name]
    assert_same(part_answers(pickle.loads(data)), expected)


@pytest.mark.xdist_group("stored")
def test_every_kind_of_result_is_saved_whole_unless_it_has_an_own_base(results, tmp_path):
    for name, (result, points) in results.items():
        if name.startswith("own"):
            with pytest.raises(TypeError, match=r"(Triangle|Slope).*pickle"):
                result.save(tmp_path / name)
            assert not (tmp_path / name).exists()
            continue
        result.save(tmp_path / name)
        loaded = coopt.load(tmp_path / name)
        assert_same(answers(loaded, points), answers(result, points))
        assert (str(loaded), str(loaded.regions())) == (str(result), str(result.regions()))
        if isinstance(result, coopt.Comparison):
            assert loaded.to_dict() == result.to_dict()


@pytest.mark.xdist_group("stored")
def test_new_pickles_name_nothing_private_and_carry_an_own_base(results):
    parts = stored_cases.parts(results)
    data = pickle.dumps(({name: result for name, (result, _) in results.items()}, parts), 2)
    named = {text for code, text, _ in pickletools.genops(data) if code.name == "GLOBAL"}
    assert named - {"_codecs encode"} == {
        "coopt _unpickle",
        "stored_cases Slope",
        "stored_cases Triangle",
    }
    loaded, loaded_parts = pickle.loads(data)
    for name, (result, points) in results.items():
        assert_same(answers(loaded[name], points), answers(result, points))
    for name, part in parts.items():
        assert_same(part_answers(loaded_parts[name]), part_answers(part))


def test_a_pickle_of_many_draws_holds_the_fit_once(rng):
    trees = coopt.fit(*rng.random((2, 50_000))).sample_trees(20, rng=0)
    assert len(pickle.dumps(trees)) < 1.5 * len(pickle.dumps(trees[0]))


def test_labels_of_other_libraries_keep_their_types(rng, tmp_path):
    x = rng.random(60)
    days = pd.Series(pd.date_range("2024-01-01", periods=60))
    for labels in pd.cut(x, 2), days.dt.to_period("M"), days.dt.floor("30D"), (x > 0.5).astype("S"):
        coopt.fit(x, by=pd.Series(labels)).save(tmp_path / "r")
        assert coopt.load(tmp_path / "r").samples == coopt.fit(x, by=pd.Series(labels)).samples


def rezipped(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        entries = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in (entries | change(entries)).items():
            new.writestr(name, content)
    return file.getvalue()


def later(entries):
    return {
        "manifest.json": json.dumps(json.loads(entries["manifest.json"]) | {"format_version": 99})
    }


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "cut short"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[:900] + bytes(20) + data[920:], "damaged"),
        (lambda data: rezipped(data, lambda old: {"0.npy": old["1.npy"]}), "damaged"),
        (lambda data: rezipped(data, later), "later version"),
        (lambda data: rezipped(data, lambda _: {"content.json": bytes(10**8)}), "too large"),
        (lambda data: pickle.dumps(1), "pickle.load"),
    ],
)
def test_a_bad_file_is_refused_with_its_fault(spoil, message, tmp_path):
    coopt.compare(range(50), range(40, 90)).save(path := tmp_path / "result.coopt")
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        coopt.load(path)


def test_a_released_pickle_of_several_results_opens():
    """Each entry has a result, a method of its posterior, points, and that method's values."""
    stored = pickle.loads((FOLDER / "format_1.pickle").read_bytes())
    for result, method, points, values in stored["results"]:
        posterior = getattr(result, "posterior", result)
        assert getattr(posterior, method)(points) == pytest.approx(values, rel=1e-9)
        assert posterior.regions()[0].contains(points).shape == (len(values),)
        assert len(posterior.hmap()) > 1
        assert str(result)
    tree, regions, distances, distribution = stored["parts"]
    assert tree.counts[0].tolist() == [60, 60]
    assert regions[0].rule in str(regions)
    assert distances.mean() == distances.l1.mean()
    assert distribution.sample_rows(3, rng=0).shape[0] == 3


@pytest.mark.parametrize("name", ["comparison", "subjects", "timeline"])
def test_files_of_format_2_give_what_they_gave(name):
    expected = json.loads((FOLDER / "format_2.json").read_text(encoding="utf-8"))[name]
    assert_same(coopt.load(FOLDER / f"{name}_2.coopt").to_dict(), without_wording(expected))


def test_a_reference_and_a_timeline_of_format_2_go_on_working():
    batch = pd.DataFrame({"x": np.arange(100.0, 140.0), "site": "east"})
    assert "east" in " ".join(coopt.compare(FOLDER / "reference_2.coopt", batch, rng=0).new)
    assert coopt.load(FOLDER / "timeline_2.coopt").add(batch).alarms == ("rows 101-150",)
