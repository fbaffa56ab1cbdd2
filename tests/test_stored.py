"""Results that were stored in each format still open, and give what they gave then."""

import pickle
from pathlib import Path

import pytest

from coopt._engine.model import FORMAT_VERSION

FOLDER = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_results_give_their_stored_answers(version):
    """Each entry has a result, a method of its posterior, points, and that method's values."""
    stored = pickle.loads((FOLDER / f"format_{version}.pickle").read_bytes())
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
