"""Each kernel's constants, by quadrature."""

import numpy as np
import pytest
from model.literal import KERNELS
from numpy.testing import assert_allclose
from scipy.integrate import quad

import spatialkit as sk


@pytest.fixture(params=sk.kernels.NAMES)
def kernel(request):
    return sk.kernels.get(request.param)


def integral(function, kernel):
    reach = min(kernel.support, 15)
    return quad(function, -reach, reach, points=[0], limit=200)[0]


def test_moments_vanish_below_the_order(kernel):
    found = [integral(lambda u, i=i: u**i * kernel(u), kernel) for i in range(kernel.order + 1)]
    assert_allclose(found, [1, *[0] * (kernel.order - 1), kernel.moment], atol=1e-9)
    assert abs(kernel.moment) > 1e-3


def test_roughness(kernel):
    assert kernel.roughness == pytest.approx(integral(lambda u: kernel(u) ** 2, kernel), rel=1e-9)


def test_values_are_the_textbook_formula(kernel):
    u = np.linspace(-6, 6, 241)
    assert_allclose(kernel(u), KERNELS[kernel.name](u), atol=1e-14)
    assert kernel(0) == kernel.peak
    assert not kernel(u[np.abs(u) >= kernel.support]).any()


def test_distant_sites_have_no_weight(kernel):
    assert not kernel([-1e30, 1e3, 1e30]).any()
