from spatialkit.explore._coverage import intervals
from spatialkit.explore._rates import allowed_region, boundaries, constants
from spatialkit.explore._replicates import MODELS, batches
from spatialkit.explore._sampling import limit


def explorer_runs(model, shape):
    """The fields that the two simulating explorers draw by default."""
    seed = int(np.random.default_rng(0).integers(2**32))
    return list(batches(model, shape, 600, seed, lambda fraction: None))


def spread_ratio(errors, *case):
    return np.std(np.hstack(errors), ddof=1) / limit(*case)[1]


near, far = ({name: gap_from_independence(v, d) for name, v in fields.items()} for d in (1, 40))
assert max(far["small patches"], far["large patches"]) < 0.01 < 0.9 * near["stripes"]
assert far["stripes"] > 0.9 * near["stripes"] and near["large patches"] > near["stripes"]

given("| 3.1 |", "| 3.2(i) |", "| 3.2(ii) |", "| 3.3 |", "| 3.4 |", "| 3.5 |")
assert sk.theory.check_rates(1 / 5, 0.3, r=3, moment=4, mixing=31)
assert sk.theory.check_rates(1 / 5, 0.3, mixing=30).failed == ("mixing is fast",)
assert "enough moments" in sk.theory.check_rates(1 / 5, 0.3, moment=10 / 3).failed
assert sk.theory.check_rates(1 / 4, 0.3).failed == ("own window fills",)
assert sk.theory.check_rates(1 / 5, 2 / 5).failed == ("windows fill",)
assert "blocks decouple" not in sk.theory.check_rates(1 / 5, 11 / 12 - 1 / 5).failed
assert "blocks decouple" in sk.theory.check_rates(1 / 5, 0.72).failed

usual = intervals(explorer_runs("auto-normal", (20, 25)))
says(f"fits {usual.errors.size} auto-normal fields")
assert abs(spread_ratio([usual.errors], "auto-normal", (20, 25), "slope") - 1) < 0.1
small = np.hstack([run.slope_errors for run in explorer_runs("auto-normal", (10, 12))])
assert small.mean() < -3 * small.std() / np.sqrt(small.size), "too low on the smallest lattice"
assert MODELS["patchy noise"].without_cross_terms < MODELS["patchy noise"].slope_variance / 4
assert MODELS["auto-normal"].without_cross_terms < MODELS["auto-normal"].slope_variance

given(r"\beta = 0.3")
assert line_fit.coef["y_w"] > 0.4
says(f"about ${line_scores['two-sided'].autocorr(1):.1f}$", f"ratio is {np.sqrt(1 - 0.8):.2f}")
assert all(abs(line_scores["two-sided"].autocorr(lag)) < 0.02 for lag in (2, 3, 4))
assert all(abs(line_scores["one-sided"].autocorr(lag)) < 0.02 for lag in (1, 2, 3, 4))

by_hand = [standard_error(lags) for lags in (0, 1, 2, 8)]
assert np.isclose(by_hand[-1], package.item()) and by_hand == sorted(by_hand)
says(f"slope of {fit.coef.item():.3f}")
assert fit.coef.item() >= 10 * max(by_hand)
padded = np.pad(scores, 2)
faded = sum(
    (1 - abs(i) / 3) * (1 - abs(j) / 3) * np.sum(padded * np.roll(padded, (i, j), (0, 1)))
    for i in range(-2, 3)
    for j in range(-2, 3)
)
assert np.isclose(np.sqrt(faded) / np.sum(z_star**2), fit.std_errors(lags=(2, 2)).item())

given(r"\pm 1.96")
patchy = intervals(explorer_runs("patchy noise", (20, 25)))
for each in (usual, patchy):
    assert 0 < each.coverage("truncated").argmax() < 6 and each.negative("truncated")[6] > 0
    assert each.coverage("bartlett")[6] > each.coverage("truncated")[6]
    assert not each.negative("bartlett").any()
assert max(patchy.coverage(window).max() for window in patchy.variances) < 0.92
assert abs(slope["coverage"] - 0.95) < 2 * slope["coverage_mc_error"]
assert abs(slope["mean_std_error"] / slope["spread"] - 1) < 0.1

given(r"\sin(1.5x)", r"\sigma^2 = 0.25")
assert np.allclose(bias, sk.theory.asymptotic_bias(curvature, bandwidth=0.3))
assert np.allclose(
    variance, sk.theory.asymptotic_variance(density, variance=0.25, n_sites=500, bandwidth=0.3)
)
for table in simulated.values():
    assert 0.7 < np.polyfit(bias, table["bias"], 1)[0] < 1
apart, together = (table["spread"].to_numpy() / np.sqrt(variance) for table in simulated.values())
assert apart[6] < 1 < min(apart[0], apart[-1])
says(f"on average {together.mean():.1f} times")
large = explorer_runs("patchy noise", (112, 140))
assert spread_ratio([run.curve_errors for run in large], "patchy noise", (112, 140), "curve") > 1.1
assert abs(intervals(large).coverage("truncated").max() - 0.95) < 0.015

gradients = np.polyfit(np.log(typical_errors.index), np.log(typical_errors), 1)[0]
assert np.allclose(gradients, [-1 / 2, -2 / 5, -1 / 3], atol=0.1) and all(np.diff(gradients) > 0)
says(f"about {2**2.5:.1f}")

assert [p for p in range(2, 7) if allowed_region(boundaries(p, 2, 3))[0].size] == [2]
assert [p for p in range(2, 7) if allowed_region(boundaries(p, 2, 20))[0].size] == [2, 3, 4]
assert stronger and not as_in_example and constants(9) == (16, 81)
assert np.isclose(ns[10, 9] + ns[10, 11], ew[9, 10] + ew[11, 10])
formula = sk.theory.asymptotic_bias(3**4, bandwidth=0.35, kernel="epanechnikov4")
assert abs(bias_at_the_peak(0.35, "epanechnikov4") / formula - 1) < 0.2
roughness = [sk.kernels.get(name).roughness for name in ("epanechnikov", "epanechnikov4")]
says(f"is {roughness[1] / roughness[0]:.1f} times as large")
ceiling = sk.theory.check_rates(1 / 9, [0.14] * 3, kernel_order=4).other_rate_range[1]
printed = (7 * (1 + 2 / 3) - 9) / (3 * (1 + 2 / 3))
assert np.isclose(printed / 9, 2 / 9 - ceiling)
says(f"below {ceiling:.3f}", f"must exceed {2 / 9 - ceiling:.3f}", f"gives {printed:.3f}")

wrong("3.1", 0.2, saying="ratio of the variances")
wrong("3.1", 0.6**0.5, saying="two neighbours")
wrong("3.2", lambda i, j, lags: (1 - abs(i) / lags) * (1 - abs(j) / lags), saying="one step early")
wrong("3.2", lambda i, j, lags: (1 - i / (lags + 1)) * (1 - j / (lags + 1)), saying="abs")
wrong("3.3", 4, saying="right for the slope")
wrong("3.4", 0.2, 0.3, saying="windows empty")
wrong("3.4", 1 / 9, 1 / 9, saying="shrink faster")
wrong("3.4", 0.1, 0.14, saying="2I + 1")
wrong("3.4", 0.111, 0.14, saying="as a fraction")
