"""What `check` finds, and what it advises."""

import re
from html import escape

import numpy as np
import pytest
from model.samples import lattice_of, sample
from numpy.testing import assert_allclose
from scipy import ndimage, stats

import spatialkit as sk


def flagged(fit):
    findings = fit.check(draw=False).findings
    return findings[findings["flagged"]]


def percentages(text):
    return [float(number) / 100 for number in re.findall(r"([\d.]+)%", text)]


@pytest.fixture(scope="module")
def clean():
    return sample((24, 25), 1, 2, seed=1, draw="uniform").fit(
        "y", "z0", ["x0", "x1"], bandwidth=0.3
    )


@pytest.mark.slow
def test_the_count_of_parameters_is_about_the_trace_of_the_hat_matrix():
    lattice = sample((6, 8), 1, 1, draw="uniform")
    fit = lattice.fit("y", "z0", "x0", bandwidth=0.4, stabilise=False)
    units = np.eye(48).reshape(48, 6, 8)
    trace = sum(float((fit.refit(lattice.assign(y=unit)).fitted * unit).sum()) for unit in units)
    assert fit.n_parameters == pytest.approx(trace, rel=0.05)


@pytest.mark.slow
def test_a_sound_model_is_rarely_flagged():
    fields = (sk.simulate.auto_normal((20, 25), rng=seed) for seed in range(30))
    fits = (field.with_neighbour_sums("y").fit("y", ["y_ns", "y_ew"]) for field in fields)
    assert sum(len(flagged(fit)) > 0 for fit in fits) <= 4


@pytest.mark.parametrize(
    ("fault", "check", "words"),
    [
        (lambda noise: np.tile(noise[0], (24, 1)), "Map", "columns.*effects=.columns"),
        (lambda noise: np.tile(noise[:, :1], 25), "Map", "rows.*effects=.rows"),
        (lambda e: 3 * ndimage.uniform_filter(e, (3, 1)), "Correlogram", "lag 1 .* ns"),
        (lambda noise: np.exp(noise), "Q-Q plot", "Skewness.*logarithm"),
    ],
)
@pytest.mark.slow
def test_each_fault_is_found_with_advice(clean, fault, check, words):
    assert flagged(clean).empty
    noise = np.random.default_rng(7).normal(size=clean.lattice.shape)
    spoilt = clean.refit(clean.lattice.assign(y=clean.lattice["y"] + fault(noise)))
    row = flagged(spoilt).loc[[check]]
    assert (row["found"] + row["advice"]).str.contains(words).all()


def test_close_regressors_point_to_backfitting(clean):
    lattice = clean.lattice.assign(x1=clean.lattice["x0"] + 0.7 * clean.lattice["x1"])
    row = flagged(clean.refit(lattice, stabilise=False, bandwidth=1.0)).loc["Regressors"]
    share = np.corrcoef(lattice.to_frame()[["x0", "x1"]].T)[0, 1] ** 2
    assert percentages(row["found"])[0] == pytest.approx(share, abs=0.03)
    assert "backfit" in row["advice"]


def test_the_correlogram_is_that_of_the_residuals(clean):
    residuals = clean.residuals.to_numpy()
    table = clean.check(draw=False).correlogram
    expected = np.mean(residuals[:, 2:] * residuals[:, :-2]) / np.mean(residuals**2)
    assert_allclose(table.loc["ew", 2], [expected, 24 * 23])


@pytest.mark.parametrize("name", ["<b>x</b>", "$a_b", 'a"); b', "estimate", "{0}"])
@pytest.mark.slow
def test_odd_names_stay_text(name):
    source = sample((8, 9), 1, 1)
    variables = {f"{name} y": "y", f"{name} z": "z0", name: "x0"}
    lattice = lattice_of(**{new: source[old].to_numpy() for new, old in variables.items()})
    fit = lattice.fit(*variables)
    assert_allclose(fit.component(name)["upper"], source.fit("y", "z0", "x0").component("x0").upper)
    for shown in (fit, fit.check(draw=False), fit.wald_test()):
        assert name in " ".join(repr(shown).split())
        html = shown._repr_html_()
        assert escape(name) in html or escape(name, quote=False) in html
        assert "<b>x</b>" not in html
        assert "mathjax_ignore" in html


def test_following_the_advice_on_stripes_keeps_a_treatment():
    rng = np.random.default_rng(8)
    noise = rng.normal(size=(20, 24)) + 1.5 * rng.normal(size=24)
    scattered, by_column = rng.integers(0, 2, (20, 24)), np.tile([0, 1], (20, 12))
    fit = lattice_of(y=scattered + noise, dose=scattered).fit("y", "dose")
    (call,) = re.findall(r"fit\.refit\(.*?\)", flagged(fit).loc["Map", "advice"])
    mended = eval(call)
    assert mended.coef["dose"] == pytest.approx(1, abs=0.2)
    assert "Map" not in flagged(mended).index
    fit = lattice_of(y=by_column + noise, dose=by_column).fit("y", "dose")
    assert "would absorb dose" in flagged(fit).loc["Map", "advice"]


def test_sums_read_back_from_a_table_are_still_known(tmp_path):
    field = sk.simulate.auto_normal((20, 25), rng=2).with_neighbour_sums("y")
    field.to_frame().to_csv(tmp_path / "field.csv")
    fits = [
        each.fit("y", ["y_ns", "y_ew"]) for each in (field, sk.read_lattice(tmp_path / "field.csv"))
    ]
    findings = [fit.check(draw=False).findings for fit in fits]
    assert findings[1].equals(findings[0]) and "not counted" in findings[1]["found"]["Correlogram"]
    assert_allclose(fits[1].conf_int(), fits[0].conf_int())


def test_the_correlation_that_effects_put_into_a_narrow_field_is_not_flagged():
    lattice = sample((120, 5), 1, 0)
    result = lattice.fit("y", "z0", effects="rows").check(draw=False)
    assert result.correlogram.loc[("ew", 1), "correlation"] < -0.2
    assert not result.findings["flagged"].any()


def test_fields_with_different_means_are_found():
    one, other = (sample((10, 12), 1, 0, seed=seed) for seed in (1, 2))
    fit = sk.Lattice.stack({"a": one, "b": other.assign(y=other["y"] + 1)}).fit("y", "z0")
    assert flagged(fit).index[0] == "Fields"
    assert flagged(fit.refit(linear=["z0", "field"])).empty


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_quantile_residuals_are_standard_normal(family):
    lattice = sk.simulate.partially_linear((40, 40), n_smooth=0, family=family, rng=0)
    result = lattice.fit("y", "z1", family=family).check(draw=False)
    assert stats.kstest(result.residuals.to_numpy().ravel(), "norm").pvalue > 0.01
    assert "logarithm" not in repr(result)


def test_counts_that_vary_too_much_are_flagged():
    rng = np.random.default_rng(5)
    lattice = lattice_of(y=rng.negative_binomial(3, 0.5, (20, 25)), z=rng.normal(size=(20, 25)))
    found = flagged(lattice.fit("y", "z", family="poisson")).loc["Dispersion", "found"]
    assert float(re.findall(r"[\d.]+\d", found)[0]) == pytest.approx(2, abs=0.3)


def test_a_curve_that_is_straight_is_no_fault():
    lattice = sample((12, 14), 1, 0)
    fit = lattice.assign(y=lattice["z0"] + np.tile([0.1, -0.1], (12, 7))).fit("y", smooth="z0")
    row = fit.check(draw=False).findings.loc["Smoothing"]
    assert "linear" in row["found"] and not row["flagged"]


def test_the_advice_on_stripes_can_be_followed_in_a_stack():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 12, 14))
    y = x + rng.normal(size=x.shape) + 2 * rng.normal(size=(2, 1, 14))
    stack = sk.Lattice.stack(
        {str(k): lattice_of(y=y[k], x=x[k], rain=np.full(y[k].shape, k)) for k in range(2)}
    )
    fit = stack.fit("y", ["field", "x"])
    (call,) = re.findall(r"fit\.refit\(.*?\)", flagged(fit).loc["Map", "advice"])
    assert_allclose(eval(call).coef, stack.fit("y", "x", effects="columns").coef)
    with pytest.raises(ValueError, match="its own mean, so they absorb 'field'; leave that out"):
        fit.refit(effects="columns")
    assert "would absorb rain" in flagged(stack.fit("y", ["rain", "x"])).loc["Map", "advice"]


def noise(seed, count, shape=(20, 25)):
    return np.random.default_rng(seed).normal(size=(count, *shape))


def patches(white, width):
    smooth = ndimage.gaussian_filter(white, width, mode="wrap")
    return smooth / smooth.std()


def followed(fit, check):
    """The fit that the first call in a finding's advice gives."""
    return eval(re.search(r"fit\.refit\(.*?\)", flagged(fit).loc[check, "advice"])[0])


def test_concurvity_is_found_where_there_is_no_correlation():
    x, u, e = noise(0, 3)
    z = x**2 + 0.5 * u
    row = flagged(lattice_of(y=z + e, z=z, x=x).fit("y", "z", "x")).loc["Regressors"]
    curved, straight = percentages(row["found"])
    assert curved == pytest.approx(1 - np.var(0.5 * u) / np.var(z), abs=0.02) and straight < 0.05
    two_curves = lattice_of(y=z + e, z=z, x=x).fit("y", smooth=["x", "z"])
    assert "variation in z" in flagged(two_curves).loc["Regressors", "found"]
    assert flagged(lattice_of(y=x + e, x=x + 9).fit("y ~ x + I(x**2)")).empty


def test_the_gain_that_is_promised_is_that_of_a_dense_solve():
    z, white, e = noise(1, 3, (14, 16))
    fit = lattice_of(y=z + patches(white, 1.5) + 0.5 * e, z=z).fit("y", "z")
    lags = [np.subtract.outer(at.ravel(), at.ravel()) for at in np.indices(z.shape)]
    sigma, x = fit.error_model.correlation(lags), np.column_stack([z.ravel(), np.ones(z.size)])
    plain = np.linalg.pinv(x) @ sigma @ np.linalg.pinv(x).T
    best = np.linalg.inv(x.T @ np.linalg.solve(sigma, x))
    found = flagged(fit).loc["Efficiency", "found"]
    assert percentages(found) == pytest.approx([1 - np.sqrt(best[0, 0] / plain[0, 0])], abs=0.011)
    assert found in " ".join(fit.summary().notes)
    mended = followed(fit, "Efficiency")
    assert flagged(mended).empty
    assert_allclose(mended.check(draw=False).residuals, mended.whitened_residuals)


@pytest.mark.slow
def test_no_gain_is_promised_with_independent_errors():
    fits = (
        lattice_of(y=e, z=z).fit("y", "z") for z, e in (noise(k, 2, (9, 11)) for k in range(12))
    )
    assert sum("Efficiency" in flagged(fit).index for fit in fits) <= 1


@pytest.mark.parametrize(
    ("formula", "shift", "term"),
    [("y ~ s(x)", 0, "np.log(x)"), ("y ~ x", 0, "np.log(x)"), ("y ~ s(x, e)", 1, "np.log1p(x)")],
)
def test_a_skewed_regressor_is_sent_to_its_logarithm(formula, shift, term):
    a, e, other = noise(2, 3)
    x = np.exp(1.2 * a)
    lattice = lattice_of(y=a + e, x=x - shift * x.min(), e=other)
    assert term in flagged(lattice.fit(formula)).loc["Skewness", "advice"]
    assert "Skewness" not in flagged(lattice.fit(formula.replace("x", term))).index


def test_a_handful_of_events_or_of_failures_is_counted():
    z, e = noise(3, 2)
    lattice = lattice_of(rare=e > 2.2, usual=e < 2.2, count=1 * (e > 2.2), z=z)
    for name, family in [("rare", "binomial"), ("usual", "binomial"), ("count", "poisson")]:
        found = flagged(lattice.fit(name, "z", family=family)).loc["Events", "found"]
        assert f" {np.sum(e > 2.2)} {'failure' if name == 'usual' else 'event'}" in found


def test_few_strips_are_named_as_the_lattice_names_them():
    row = np.indices((20, 25))[0]
    table = lattice_of(y=noise(4, 1)[0], dose=row // 5 % 2, many=row % 2).to_frame().reset_index()
    table = table.rename(columns={"row": "Range", "col": "Row"}).assign(
        rep=lambda t: "R" + ((t.Range - 1) // 5).astype(str)
    )
    lattice = sk.Lattice.from_frame(table, row="Range", col="Row")
    found = flagged(lattice.fit("y", "dose")).loc["Replication", "found"]
    assert "only 4 strips of Range" in found
    assert "Replication" not in flagged(lattice.fit("y", ["many", "rep"])).index
    varieties = lattice.assign(variety=(row // 2).astype(str)).fit("y", "variety")
    assert "only 10 strips" in flagged(varieties).loc["Replication", "found"]
    assert lattice.fit("y", "dose", effects="columns").summary().model.endswith("effects of Row")


@pytest.mark.parametrize("formula", ["y ~ row", "y ~ s(row)"])
def test_a_trend_among_wide_patches_has_few_degrees_of_freedom(formula):
    white, e = noise(5, 2)
    fit = lattice_of(y=patches(white, 4) + 0.5 * e).fit(formula)
    assert "row" in flagged(fit).loc["Degrees of freedom", "found"]


@pytest.mark.slow
def test_a_mean_that_the_data_do_not_follow_is_mended_by_the_advice():
    rng = np.random.default_rng(6)
    z, area = rng.uniform(0.1, 6, (2, 20, 25))
    chance = 0.6 / (1 + np.exp(9 - 4 * z))
    lattice = lattice_of(
        count=rng.poisson(2 * z), seen=rng.random(z.shape) < chance, z=z, area=area
    )
    for name, family in [("count", "poisson"), ("seen", "binomial")]:
        assert "Mean" not in flagged(followed(lattice.fit(name, "z", family=family), "Mean")).index
    rate = lattice.fit("count", smooth="z", family="poisson", exposure="area")
    assert "bend with log(area)" in flagged(rate).loc["Mean", "found"]


def test_the_share_of_a_bend_is_that_of_a_cubic():
    z, e = np.random.default_rng(7).uniform(-1, 1, (2, 20, 25))
    y = z + 0.5 * z**2 + e
    line, cubic = (np.polyfit(z.ravel(), y.ravel(), k, full=True)[1][0] for k in (1, 3))
    found = flagged(lattice_of(y=y, z=z).fit("y", "z")).loc["Mean", "found"]
    assert percentages(found) == pytest.approx([1 - cubic / line], abs=0.001)


def test_a_gross_bend_does_not_pass_for_unequal_variances():
    z, e = noise(1, 2)
    assert "Mean" in flagged(lattice_of(y=np.exp(1.5 * z) + e, z=z).fit("y", "z")).index


def test_overdispersion_is_sent_to_a_family_that_has_it():
    rng = np.random.default_rng(8)
    z, n = rng.normal(size=(20, 25)), rng.integers(5, 30, (20, 25))
    y, k = rng.poisson(rng.gamma(2, np.exp(1 + z))), rng.binomial(n, rng.beta(4, 4, z.shape))
    lattice = lattice_of(y=y, k=k, z=z, n=n)
    mended = followed(lattice.fit("y", "z", family="poisson"), "Dispersion")
    assert mended.family == "negative_binomial" and flagged(mended).empty
    row = flagged(lattice.fit("k", "z", family="binomial", trials="n")).loc["Dispersion"]
    expected = np.sum(n * (1 + (n - 1) / 9)) / n.sum()  # The beta-binomial's variance.
    assert float(re.search(r"[\d.]+\d", row["found"])[0]) == pytest.approx(expected, rel=0.15)
    assert "negative" not in row["advice"]


def test_an_exact_fit_is_warned_of_and_no_check_calls_it_fine():
    a, b = noise(9, 2)
    narrow = sk.Lattice(a[:, :2]).with_neighbour_sums("y", edge="mean")
    rounded = lattice_of(y=np.round(a + b, 3), a=a, b=b)
    for work in (
        lambda: narrow.fit("y", ["y_ns", "y_ew"], effects="rows"),
        lambda: rounded.fit("y", "a", "b"),
    ):
        with pytest.warns(sk.DataWarning, match="terms determine 'y'"):
            fit = work()
        assert "Residuals" in flagged(fit).index and "determine" in repr(fit)
        assert "Q-Q plot" not in fit.check(draw=False).findings.index


def test_a_fit_with_nothing_left_over_is_warned_of():
    levels = np.array([*"abcdefghijaa"], object).reshape(3, 4)
    with pytest.warns(sk.DataWarning, match="leaves 2 degree"):
        lattice_of(y=noise(0, 1, (3, 4))[0], gen=levels).fit("y", "gen")


@pytest.mark.parametrize("role", [{"linear": "gen"}, {"linear": "z", "random": "gen"}])
@pytest.mark.slow
def test_levels_that_look_mistyped_are_warned_of(role):
    def fit(*labels):
        y, z = noise(0, 2, (10, 12))
        return lattice_of(y=y, z=z, gen=np.resize(np.array(labels, object), y.shape)).fit(
            "y", **role
        )

    for pair in [("Hereward", "HEREWARD"), ("G-1", "G1"), ("St. Ives", "St Ives"), ("a_b", "a b")]:
        with pytest.warns(sk.DataWarning, match="case or punctuation") as caught:
            assert "Data" in flagged(fit(*pair, "other")).index
        assert all(repr(label) in str(caught[0].message) for label in pair)
    assert "Data" not in flagged(fit("1.1", "11", "-11", "N+", "N-", "<5", ">5", "1-1")).index


def test_a_trend_among_correlated_errors_is_flagged():
    rng, slow = np.random.default_rng(0), np.indices((18, 24))[0] * 1.0
    patchy = ndimage.gaussian_filter(rng.normal(size=slow.shape), 1.5)
    field = sk.Lattice({"y": patchy, "white": rng.normal(size=slow.shape), "slow": slow})
    assert field.fit("y", "slow").check(draw=False).findings.loc["Trend", "flagged"]
    assert "Trend" not in field.fit("y", "white").check(draw=False).findings.index
    assert "Trend" not in field.fit("white", "slow").check(draw=False).findings.index
