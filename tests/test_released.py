"""Released names, arguments, flags and keys stay. Anything can be added, and nothing taken away."""

import inspect
import json
from pathlib import Path

import pytest
import released_interface as today

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*is rounded"),
    pytest.mark.xdist_group("released"),
]


@pytest.fixture(scope="module")
def answers():
    return today.answers()


def parameters(signature):
    return list(inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters.values())


def takes_every_call(now, then):
    now, then = parameters(now), parameters(then)
    named = {p.name for p in then}
    added = [p for p in now if p.name not in named]
    optional = all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in added)
    return optional and [p for p in now if p.name in named] == then


@pytest.mark.parametrize(
    ("now", "works"),
    [
        ("(a, *, new=0, b=1)", True),
        ("(a)", False),
        ("(c, *, b=1)", False),
        ("(a, *, b=2)", False),
        ("(a, *, b=1, new)", False),
    ],
)
def test_only_an_optional_keyword_can_be_added(now, works):
    assert takes_every_call(now, "(a, *, b=1)") == works


def test_names_and_arguments():
    names = today.names()
    assert not RELEASED["names"].keys() - names.keys()
    for name, signature in RELEASED["names"].items():
        assert signature is None or takes_every_call(names[name], signature), name


def test_attributes_and_the_columns_of_frames(answers):
    found = {"attributes": today.attributes(answers), "frames": today.frame_columns(answers)}
    for kind, by_class in found.items():
        for name, released in RELEASED[kind].items():
            assert not set(released) - set(by_class[name]), name


def test_flags():
    flags = today.flags()
    for command, released in RELEASED["flags"].items():
        assert not released.items() - flags[command].items(), command


def test_json_keys_and_types(answers):
    keys = today.json_keys(answers)
    for name, released in RELEASED["json"].items():
        assert answers[name].to_dict()["format_version"] == 1
        assert not released.keys() - keys[name].keys(), name
        for path, types in released.items():
            assert not set(types.split()) - set(keys[name][path].split()), (name, path)
