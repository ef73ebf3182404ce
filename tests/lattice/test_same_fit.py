"""However a field is stored, the model fitted to it is the same."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import spatialkit as sk

# Whole numbers up to 232, which every type below holds exactly and whose sums overflow a byte.
VALUES = np.rint(45 * sk.datasets.mercer_hall()["grain"].to_numpy())
MAP = xr.DataArray(VALUES, {"y": -30.0 * np.arange(20), "x": 30.0 * np.arange(25)}, ("y", "x"), "z")


def fitted(data):
    lattice = sk.Lattice(data, name="z").with_neighbours("z").with_neighbour_sums("z")
    return lattice.fit("z", linear=["z_n", "z_s"], smooth="z_ew", bandwidth=20)


@pytest.mark.parametrize(
    "data",
    [VALUES.astype(np.uint8), VALUES.astype(np.float32), MAP, MAP[::-1].T.expand_dims(band=[1])],
)
def test_types_and_orders_give_the_same_fit(data):
    found, expected = fitted(data), fitted(VALUES)
    assert_allclose(found.coef, expected.coef)
    assert_allclose(found.fitted, expected.fitted)
