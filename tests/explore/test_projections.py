"""Each method's drawn target is the curve that it finds on a large field."""

import numpy as np
import pytest

import spatialkit as sk
from spatialkit.explore._projections import attempts, draw_fields, target


@pytest.mark.parametrize("correlation", [0.5, -0.3])
@pytest.mark.slow
def test_each_method_nears_its_own_target_and_not_the_other(correlation):
    field = sk.simulate.partially_linear(
        (300, 300), beta=(), interaction=1, correlation=correlation, covariate_range=0, rng=0
    )
    x = np.linspace(-1.5, 1.5, 7)
    # A bandwidth smooths less under the default, whose pilot takes out most of the bias.
    for method, other, width in (("marginal", "backfit", 0.25), ("backfit", "marginal", 0.15)):
        fit = field.fit("y", smooth=["x1", "x2"], method=method, bandwidth=width)
        found = fit.component("x1", x)["estimate"].to_numpy()
        assert np.std(found - target(method, x, 1, correlation)) < 0.04
        assert np.std(found - target(other, x, 1, correlation)) > 0.2


def test_fields_that_cannot_be_fitted_are_left_out():
    fields = draw_fields(0, 0.9, seed=0)[:2]
    assert not len(attempts(fields, "marginal", 0, 0.9, bandwidth=0.02, stabilise=False).curves)
    assert len(attempts(fields, "marginal", 0, 0.9, bandwidth=0.2, stabilise=True).curves) == 2


def test_the_sentence_says_whether_the_targets_differ():
    explorer = sk.explore.projections()
    assert "different curves" in explorer.sentence
    assert "the same curve" in explorer.set(correlation=0).sentence
