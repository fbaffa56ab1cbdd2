"""What programs can rely on: names, arguments, flags and keys. With a release's own build,

python tests/released_interface.py > tests/released.json
"""

import contextlib
import inspect
import io
import json
import re

import numpy as np
from stored_release import stream, study

import coopt
from coopt._cli.main import main


def _signature(thing):
    if not inspect.isfunction(thing):
        return None
    parameters = inspect.signature(thing).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def names():
    """Each with its signature, if it is a function or a class that users call."""
    found = {}
    for prefix, module in ("", coopt), ("priors.", coopt.priors), ("plot.", coopt.plot):
        for name in module.__all__:
            found[prefix + name] = _signature(thing := getattr(module, name))
            for member in _public(thing) if inspect.isclass(thing) else ():
                found[f"{name}.{member}"] = _signature(getattr(thing, member))
    for name in "Categories", "Cdf", "Interval", "Ordinal", "Quantiles":
        found[name] = re.sub("self,? ?", "", _signature(getattr(coopt, name).__init__))
    return found


def flags():
    """By command: each flag, and whether it takes a value."""
    found = {}
    for command in "", "compare", "reference", "monitor", "demo":
        with contextlib.redirect_stdout(text := io.StringIO()):
            main([*command.split(), "--help"])
        entries = re.findall(r"^  (-\S+(?: \S+)*)", text.getvalue(), re.MULTILINE)
        found[f"coopt {command}".strip()] = {
            flag: bool(re.search(r" [^-]", entry))
            for entry in entries
            for flag in re.findall(r"(?:^| )(--?[\w-]+)", entry)
        }
    return found


def answers():
    """One of each kind of answer that has its own keys."""
    rng, place = np.random.default_rng(0), np.arange(240)
    table, usual, far = study(rng), stream(rng, 0, 3), stream(rng, 3, 3, shift=9).assign(kind="r")
    designs = {
        "plain": {},
        "subject": {"subject": place // 12},
        "within": {"within": place % 2},
        "time": {"time": place},
        "adjust": {"adjust": table[[]].assign(age=rng.normal(size=240))},
        "sampling_weights": {"sampling_weights": 1 + place % 3},
    }
    found = {
        name: coopt.compare(table, by="arm", n_resamples=199, rng=0, **given)
        for name, given in designs.items()
    }
    found["reference"] = coopt.compare(coopt.reference(usual, time="at"), far, rng=0)
    found["timeline"] = coopt.monitor(usual.drop(columns="at"), far, time="at", every="1d")
    return found


def _leaves(value, path):
    yield path, type(value).__name__
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}")
    elif isinstance(value, list) and path != ".notes":
        for item in value:
            yield from _leaves(item, f"{path}[]")


def json_keys(found):
    """By answer: the path of each key, and the types of its values."""
    keys = {name: {} for name in found}
    for name, answer in found.items():
        for path, kind in sorted(set(_leaves(answer.to_dict(), ""))):
            keys[name].setdefault(path, []).extend([] if kind == "NoneType" else [kind])
    return {
        name: {path[1:]: " ".join(t) for path, t in k.items() if path} for name, k in keys.items()
    }


def attributes(found):
    result, posterior = found["plain"], coopt.fit(range(50), range(40, 90))
    held = [result, result.size, result.distances, result.findings()[0], result.regions()[0]]
    held += [posterior.hmap(), posterior.node(), posterior.permutation_test(rng=0)]
    held += [coopt.reference(range(9)), coopt.Interval(0, 1)]
    held += [coopt.Categories(["a"]), coopt.Ordinal([1])]
    return {type(thing).__name__: _public(thing) for thing in held}


def frame_columns(found):
    result = found["adjust"]
    tables = result.findings(), result.regions(), result.by_column(), result.pairwise()
    return {type(table).__name__: list(table.to_frame()) for table in (*tables, found["timeline"])}


if __name__ == "__main__":
    found = answers()
    pinned = {"names": names(), "attributes": attributes(found), "flags": flags()}
    pinned |= {"frames": frame_columns(found), "json": json_keys(found)}
    print(json.dumps(pinned, indent=1))
