"""Against the authors' RCI and the lingam package."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eel_core.comparison.methods import RCI, DirectLiNGAM

# lingam.DirectLiNGAM().fit(measurements).causal_order_, version 1.13.0
LINGAM_ORDERS = {
    "latent0_0": [7, 2, 0, 1, 8, 13, 6, 9, 10, 11, 12, 5, 3, 4],
    "latent0_1": [3, 6, 1, 13, 7, 8, 5, 9, 12, 2, 0, 10, 11, 4],
    "latent0_2": [10, 12, 6, 4, 9, 11, 7, 2, 5, 8, 0, 3, 1, 13],
}


def reference(name):
    path = Path(__file__).parents[1] / "reference" / f"{name}.csv"
    measurements = pd.read_csv(path)
    diagnosis = measurements.pop("diagnosis")
    return measurements, diagnosis, json.loads(path.with_suffix(".json").read_text())


@pytest.mark.parametrize("name", [f"latent{h}_{k}" for h in (0, 10, 20) for k in range(3)])
def test_rci_gives_the_authors_values(name):
    measurements, diagnosis, expected = reference(name)
    values = RCI().fit(measurements, diagnosis).shapley_values(measurements[:50])
    np.testing.assert_allclose(values, expected["rci_shapley"], atol=1e-4)


@pytest.mark.parametrize(("name", "order"), LINGAM_ORDERS.items())
def test_direct_lingam_gives_the_lingam_packages_order(name, order):
    assert DirectLiNGAM().fit(*reference(name)[:2]).order_ == order
