"""The three resampling tests, on known truths and on real fields."""

import numpy as np
import pandas as pd
import pytest

import spatialkit as sk

TESTS = ["test_linearity", "test_isotropy", "test_additivity"]
QUICK = {"n_resamples": 39, "rng": 0, "progress": False}


def fit_sums(values, edge="drop"):
    field = sk.Lattice(values)
    field = field.assign(**{w: field.neighbour_sum("y", w, edge=edge) for w in ("ns", "ew")})
    return field.fit("y", "ns", "ew", bandwidth=float(field["y"].std()))


def test_each_test_finds_its_own_departure():
    fields = [sk.simulate.one_quadrant((25, 25), rng=seed) for seed in range(4)]
    fits = [field.fit("y", "y_n", "y_w", bandwidth=0.4) for field in fields]
    assert fits[0].test_linearity(**QUICK).pvalue == 1 / 40
    assert fits[0].test_isotropy(**QUICK).pvalue == 1 / 40
    # A true hypothesis is rejected on one field in twenty, but hardly on all four.
    assert any(fit.test_linearity("y_n", **QUICK).pvalue > 0.05 for fit in fits)
    assert any(fit.test_additivity(**QUICK).pvalue > 0.05 for fit in fits)
    field = sk.simulate.partially_linear((25, 25), interaction=0.4, noise_range=1, rng=0)
    fit = field.fit("y", "z1", ["x1", "x2"], bandwidth=0.5)
    assert fit.test_additivity(["x1", "x2"], **QUICK).pvalue == 1 / 40


def test_a_variance_that_follows_a_neighbour_weights_the_fits():
    y = np.random.default_rng(0).normal(size=(2, 40, 40))
    for j in range(1, 40):
        y[0, :, j] *= np.sqrt(0.4 + 0.5 * y[0, :, j - 1] ** 2)
    fits = (sk.Lattice(field).with_neighbours("y").fit("y", "y_w") for field in y)
    volatile, steady = (fit.test_linearity("y_w", n_resamples=1).method for fit in fits)
    assert "weighted" in volatile and "weighted" not in steady


def test_the_wheat_bends_only_until_its_column_means_are_removed(wheat):
    fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    result = fit.test_linearity(bandwidth=[0.2, 0.4, 0.8], rng=0, progress=False)
    # From a separate, literal L_k on exact draws of the fitted auto-normal model.
    np.testing.assert_allclose(result.by_bandwidth["pvalue"], [0.18, 0.07, 0.04], atol=0.04)
    assert result.pvalue == (1 + np.sum(result.null_statistics >= result.statistic)) / 1000
    assert result.null_by_bandwidth.shape == (999, 3)
    assert fit.test_isotropy(n_resamples=199, rng=0).pvalue < 0.02
    flat = fit.refit(wheat.detrend("grain", effects="columns"))
    assert flat.test_linearity(**QUICK).pvalue > 0.3


@pytest.mark.parametrize("test", TESTS)
def test_units_and_offsets_change_nothing(wheat, test):
    grain = wheat["grain"].to_numpy()
    plain = getattr(fit_sums(grain), test)(**QUICK)
    for values in (grain + 1e7, grain * 1e6, grain * 1e-6):
        result = getattr(fit_sums(values), test)(**QUICK)
        assert result.pvalue == plain.pvalue
        assert result.statistic == pytest.approx(plain.statistic, abs=0.01)


def test_sums_made_by_hand_are_recognised(wheat):
    grain = wheat["grain"].to_numpy()
    means = {w: wheat[f"grain_{w}"].to_numpy() / 2 for w in ("ns", "ew")}
    fit = sk.Lattice(grain).assign(**means).fit("y", "ns", "ew", bandwidth=0.2)
    expected = fit_sums(grain).test_linearity(**QUICK).null_statistics
    np.testing.assert_allclose(fit.test_linearity(**QUICK).null_statistics, expected, atol=0.01)


def test_sums_that_cannot_be_rebuilt_draw_a_warning(wheat):
    fit = wheat.assign(log=np.log(wheat["grain"])).fit("log", "grain_ns", "grain_ew", bandwidth=1)
    with pytest.warns(sk.InferenceWarning, match="take its neighbour sums"):
        fit.test_linearity(**QUICK)


@pytest.mark.parametrize(
    ("make", "edge", "note"),
    [
        (lambda r: r.integers(3, size=(15, 15)), "drop", "One value"),
        (lambda r: r.exponential(size=(15, 15)) * (r.random((15, 15)) < 0.2), "drop", "One value"),
        (lambda r: r.lognormal(size=(15, 15)), "reflect", "skewed"),
        (lambda r: np.pad([[1e5]], 7) + r.normal(size=(15, 15)), "drop", "skewed"),
        (lambda r: np.where(r.random((21, 21)) < 0.15, np.nan, r.random((21, 21))), "wrap", ""),
        (lambda r: r.normal(size=(15, 15)).cumsum(0).cumsum(1), "drop", "too smooth"),
    ],
    ids=["three values", "zeros", "skewed", "outlier", "holes", "random walk"],
)
@pytest.mark.parametrize("test", TESTS)
def test_awkward_fields_get_an_answer_and_a_note(make, edge, note, test):
    result = getattr(fit_sums(make(np.random.default_rng(1)), edge), test)(**QUICK)
    assert np.isfinite(result.statistic)
    assert result.null_statistics.std() > 0
    assert note in " ".join(result.notes)


def test_categories_and_covariates_may_stand_beside_neighbours(wheat):
    block = np.broadcast_to(np.array(list("abcde"), dtype=object).repeat(5), (20, 25))
    x = np.random.default_rng(0).normal(size=(20, 25))
    field = wheat.assign(block=block, x=x, grain=wheat["grain"] + 0.3 * x**2)
    field = field.assign(rook=field.neighbour_sum("grain", "rook"))
    fit = field.fit("grain", ["block", "rook"], "x", bandwidth=0.5)
    assert fit.test_linearity(**QUICK).pvalue == 1 / 40
    assert fit.test_additivity(**QUICK).null_statistics.std() > 0
    with pytest.raises(ValueError, match="'block' is a category"):
        fit.test_linearity("block")
    with pytest.raises(ValueError, match="do not include both"):
        fit.test_isotropy()


@pytest.mark.filterwarnings("ignore:No stationary field")
@pytest.mark.slow
def test_every_field_trial_gets_a_usable_answer(fields_folder):
    paths = sorted(fields_folder.glob("*.uniformity.txt"))
    assert paths
    for path in paths:
        table = pd.read_csv(path, sep=r"\s+")
        for _, trial in table.groupby("expt") if "expt" in table else [(None, table)]:
            fit = fit_sums(sk.Lattice.from_frame(trial)["yield"].to_numpy())
            for test in TESTS:
                result = getattr(fit, test)(n_resamples=9, rng=0)
                assert np.isfinite(result.statistic)
                assert result.null_statistics.std() > 0
            (null,) = fit.simulate_null(n_fields=1, rng=0)
            assert float(null["y"].std() / fit.lattice["y"].std()) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        ("test_linearity", {"name": "grain_we"}, "did you mean"),
        ("test_linearity", {"n_resamples": 0}, "n_resamples"),
        ("test_linearity", {"bandwidth": [0.4, np.nan]}, "positive"),
        ("test_linearity", {"bandwidth": []}, "empty"),
        ("test_linearity", {"bandwidth": 1e-4}, "too small"),
        ("test_linearity", {"product_kernel": "no"}, "True or False"),
        ("test_isotropy", {"terms": ["grain_ew", "grain_ew"]}, "two or more different"),
        ("test_additivity", {"terms": "grain_ew"}, "two or more different"),
        ("simulate_null", {"n_fields": 2.5}, "n_fields"),
    ],
)
def test_mistakes_name_their_cause(wheat, test, options, message):
    fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    with pytest.raises(ValueError, match=message):
        getattr(fit, test)(**options)


def test_too_few_sites_or_no_noise_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="usable sites and the fit has 12"):
        fit_sums(rng.normal(size=(5, 6))).test_additivity()
    x = rng.normal(size=(10, 10))
    with pytest.raises(ValueError, match="fits the data exactly"):
        sk.Lattice(2 * x).assign(x=x).fit("y", "x").test_linearity("x")


def test_a_name_stays_text_in_the_result():
    y, x = np.random.default_rng(0).normal(size=(2, 10, 10))
    fit = sk.Lattice(y).assign(**{"<b>x</b>": x}).fit("y", smooth="<b>x</b>", bandwidth=1)
    result = fit.test_linearity(**QUICK)
    assert "<b>x</b>" in repr(result)
    assert "<b>x</b>" not in result._repr_html_()
