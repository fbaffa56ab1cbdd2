"""Released names, arguments, flags and JSON keys stay. Add to released.json; never take away."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest

import coopt
from coopt._cli.main import main

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


@pytest.fixture(scope="module")
def result():
    return coopt.compare(range(50), range(40, 90), rng=0)


def test_names_and_arguments():
    for name, signature in RELEASED["names"].items():
        thing = attrgetter(name)(coopt)
        if signature is None:
            continue
        then = inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters
        now = inspect.signature(thing).parameters
        assert [p.replace(annotation=p.empty) for p in now.values() if p.name in then] == list(
            then.values()
        )
        added = [p for p in now.values() if p.name not in then]
        assert all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in added), name


def test_attributes(result):
    posterior = coopt.fit(range(50), range(40, 90))
    held = result, result.regions()[0], result.distances, posterior.hmap(), posterior.node()
    for thing in (*held, posterior.permutation_test(rng=0)):
        assert set(RELEASED["attributes"][type(thing).__name__]) <= set(dir(thing))


def test_flags(capsys):
    main(["compare", "--help"])
    assert set(RELEASED["flags"]) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_json_keys_and_types(result):
    def check(value, shape):
        if isinstance(shape, dict):
            for key, own in shape.items():
                check(value[key], own)
        elif isinstance(shape, list):
            assert isinstance(value, list)
            for own in shape:
                check(value[0], own)
        else:
            assert type(value).__name__ == shape

    check(result.to_dict(), RELEASED["json"])
    assert result.to_dict()["format_version"] == 1
