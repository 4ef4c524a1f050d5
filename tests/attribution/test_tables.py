import numpy as np
from scipy.interpolate import make_interp_spline

from eel_core.attribution.tables import read_tables, sum_tables


def test_a_table_is_linear_between_its_points_and_beyond_its_ends():
    rng = np.random.default_rng(0)
    tables, owners = rng.normal(size=(3, 9)), np.array([1, 0, 1])
    positions = np.array([[0, 8, 7, -1e6, 1e12, *rng.uniform(-5, 15, 100)] for _ in range(2)])
    expected = [
        make_interp_spline(np.arange(9), table, k=1)(positions[owner])
        for table, owner in zip(tables, owners, strict=True)
    ]
    np.testing.assert_allclose(read_tables(tables, owners, positions), expected, atol=1e-9)


def test_a_sum_reads_each_variables_own_table():
    tables = np.array([[0.0, 1, 4], [0, 0, 0], [10, 20, 30]])
    positions = np.array([[1.5, 0], [1, 1], [0.5, 3]])
    np.testing.assert_allclose(sum_tables(tables, positions), [17.5, 40])
