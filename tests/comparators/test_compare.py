import numpy as np
import pytest

import spatialkit as sk
from spatialkit._analyses.comparators.held_out import fold_numbers, held_out_predictions

WHOLE = [(slice(None), slice(None))]


@pytest.fixture(scope="module")
def wheat():
    return sk.datasets.mercer_hall().with_neighbour_sums("grain")


@pytest.fixture(scope="module")
def fits(wheat):
    paper = {"bandwidth": 0.4, "stabilise": False, "engine": "exact"}
    return {
        "partially linear": wheat.fit("grain", linear="grain_ns", smooth="grain_ew", **paper),
        "two codings": wheat.fit_auto_normal("grain"),
        "four codings": wheat.fit_auto_normal("grain", codings=4),
    }


def test_the_auto_normal_rows_of_tables_1_and_3(fits):
    table = sk.compare(fits)
    assert table.loc["partially linear", "residual_variance"] == pytest.approx(0.1080991507)
    assert np.isnan(table.loc["partially linear", "coef_grain_ew"])
    np.testing.assert_allclose(table["response_variance"], 0.2053023383)
    besag = table.iloc[1:]
    slopes = besag[["coef_grain_ns", "coef_grain_ew"]].to_numpy()
    assert slopes.round(3).tolist() == [[0.343, 0.147], [0.350, 0.131]]
    assert besag["residual_variance"].round(4).tolist() == [0.1099, 0.1100]
    # The paper squares the rounded slopes.
    variances = besag[["variance_grain_ns", "variance_grain_ew"]].to_numpy()
    rounded = variances * (slopes.round(3) / slopes) ** 2
    assert rounded.round(4).tolist() == [[0.0693, 0.0102], [0.0722, 0.0081]]


def test_held_out_error_is_the_literal_one(wheat):
    y = wheat["grain"].to_numpy()
    sums = np.stack([np.ones(y.shape), wheat["grain_ns"], wheat["grain_ew"]], axis=-1)
    used = np.isfinite(sums).all(axis=-1)
    blocks, errors = fold_numbers(used, 5, WHOLE), []
    for block in range(5):
        held = blocks == block
        touched = held | np.any([np.roll(held, s, axis) for s in (1, -1) for axis in (0, 1)], 0)
        slopes = np.linalg.lstsq(sums[used & ~touched], y[used & ~touched], rcond=None)[0]
        errors.extend(y[held] - sums[held] @ slopes)
    assert len(errors) == 414
    both = [
        wheat.fit("grain", linear=["grain_ns", "grain_ew"]),
        wheat.fit_auto_normal("grain", method="pseudolikelihood"),
    ]
    table = sk.compare(both, folds=5)
    np.testing.assert_allclose(table["held_out_error"], np.mean(np.square(errors)))
    assert list(table.index) == ["1: grain_ns + grain_ew", "2: auto-normal, pseudolikelihood"]


@pytest.mark.parametrize("label", ["partially linear", "two codings"])
def test_a_held_out_value_has_no_say_in_its_own_prediction(wheat, fits, label):
    fit = fits[label]
    blocks = fold_numbers(fit.fitted.notnull().to_numpy(), 3, WHOLE)
    site = tuple(np.argwhere(blocks == 0)[-1])  # on the block's border, beside training sites
    y = wheat["grain"].to_numpy().copy()
    y[site] += 0.5
    changed = fit.refit(wheat.assign(grain=y).with_neighbour_sums("grain"))
    before, after = (held_out_predictions(label, each, blocks)[site] for each in (fit, changed))
    assert after == pytest.approx(before, abs=1e-12)


def test_held_out_error_prefers_a_true_curve_and_punishes_overfitting():
    field = sk.simulate.partially_linear((15, 15), n_smooth=1, rng=0)
    curves = [field.fit("y", linear="z1", smooth="x1", bandwidth=b) for b in (0.02, 0.3)]
    table = sk.compare([*curves, field.fit("y", linear=["z1", "x1"])], folds=4)
    assert table["residual_variance"].argmin() == 0
    assert table["held_out_error"].argmin() == 1


def test_fits_are_compared_on_the_sites_they_share(wheat, fits):
    table = sk.compare([wheat.fit("grain", linear="grain_ns"), fits["two codings"]])
    assert table["n_sites"].tolist() == [414, 414]


def test_what_cannot_be_compared_is_refused(wheat, fits):
    with pytest.raises(ValueError, match="other values"):
        sk.compare([fits["two codings"], wheat.detrend("grain").fit_auto_normal("grain")])
    with pytest.raises(TypeError, match="list or a dict"):
        sk.compare(fits["two codings"])
    with pytest.raises(ValueError, match="folds"):
        sk.compare(fits, folds=1)
