import numpy as np
from scipy.interpolate import make_interp_spline

from eel_core.attribution.tables import read_tables


def test_a_table_is_straight_between_its_points_and_beyond_its_ends():
    rng = np.random.default_rng(0)
    tables, owners = rng.normal(size=(3, 9)), np.array([1, 0, 1])
    positions = np.array([[0, 8, 7, -1e6, 1e12, *rng.uniform(-5, 15, 100)] for _ in range(2)])
    expected = [
        make_interp_spline(np.arange(9), table, k=1)(positions[owner])
        for table, owner in zip(tables, owners, strict=True)
    ]
    np.testing.assert_allclose(read_tables(tables, owners, positions), expected, atol=1e-9)
