from scipy.special import gammaln

from spatialkit.explore._local_scoring import passes, pooled

present, heavy = savanna["present"].to_numpy(), savanna["heavy"].to_numpy()
says(
    f"in {present.size:,} half-metre squares",
    f"present in {present.sum()} quadrats",
    f"heavy in only {heavy.sum()}",
    f"the {heavy.sum()} heavy quadrats",
    f"So {int((line.fitted < 0).sum())} quadrats get a negative",
    f"multiplies the odds by {np.exp(slope):.2f}",
)
chances = logistic.fitted.to_numpy()
chances = np.sort(chances[~np.isnan(chances)])
assert chances[0] > 0 and chances[-1] < 0.5
assert np.all(np.diff(expit(logit(chances) + 1) - chances) > -1e-12), (
    "the likeliest sites rise most"
)

assert np.allclose(by_hand, package, atol=1e-6)
groups = pooled(x, y)
history = np.array([each.log_odds for each in passes(groups, 3)])
assert np.allclose(history[-1][x.astype(int)], log_odds), "the explorer runs the notebook's loop"
assert expit(history[1, -1]) > groups.shares[-1] + 0.4, "the first pass is far too high"
likelihoods = np.log(np.where(y == 1, 1, -1) * expit(history[:, x.astype(int)]) + 1 - y).sum(1)
assert likelihoods[1] < likelihoods[0] < likelihoods[-1], "and worse than the level start"
assert np.isclose(-2 * likelihoods[-1], gam.deviance)
assert np.abs(expit(history[5]) - expit(history[-1])).max() < 0.002, "five passes are enough"
straight = np.polynomial.Polynomial.fit(groups.x, history[-1], 1)(groups.x)
assert np.abs(history[-1] - straight).max() < 0.05 * np.ptp(straight), "nearly straight"

flat, steep = (
    sk.simulate.auto_logistic((40, 40), intercept=-1, ns=each, ew=each, rng=0)["y"].mean()
    for each in (0, 1)
)
assert abs(flat - 0.25) < 0.05 and steep > 0.9

dropped = savanna.assign(around=savanna.neighbour_sum("present", "rook"))
says(
    f"multiplies the odds by {np.exp(auto.coef['around']):.2f}",
    f"All {auto.n_sites:,} sites are used",
    f"would drop the {auto.n_sites - auto.refit(dropped).n_sites}",
    f"gives {usual:.3f}, but",
)
assert abs(auto.std_errors()["around"] / np.std(slopes) - 1) < 0.2, "close to the truth"
assert np.allclose(design.T @ (present.ravel() - fitted), 0, atol=1e-4), "it is the GLM's slope"
assert 1.7 < np.var(slopes) / usual**2 < 2.6, "about twice the information"

maps = np.array([present, *(field["present"].to_numpy() for field in fields)], dtype=float)
agreement = (maps[:, 1:] == maps[:, :-1]).mean((1, 2)) + (maps[..., 1:] == maps[..., :-1]).mean(
    (1, 2)
)
assert abs(agreement[0] - agreement[1:].mean()) < 1.5 * agreement[1:].std(), "as clustered"
squares = np.lib.stride_tricks.sliding_window_view(maps, (4, 4), axis=(1, 2))
bare = (squares.sum((3, 4)) == 0).sum((1, 2))
assert bare[0] > np.quantile(bare[1:], 0.95) and bare[0] > 2 * bare[1:3].max(), "bare stretches"

assert not checks.findings["flagged"].any()
quantiles = checks.residuals.to_numpy()
across, down = (np.mean(each[:, 1:] * each[:, :-1]) for each in (quantiles, quantiles.T))
assert across < -0.08 and abs(down) < abs(across) / 1.5, "the dip is mostly east-west"

gaps = table["behind the best"] / table["standard error"]
assert table["deviance"].idxmin() == "corners"
assert table["deviance"].idxmax() == "trend" and gaps["trend"] > 3
assert 1 < gaps["line"] < 2
for part in fits["trend"].contributions.values():
    assert abs(part).max() < 2 * auto.coef["around"], "neither curve strays far"
assert bend.pvalue > 0.1 and extra.pvalue < 0.01 and alike.pvalue < 0.05
assert fits["directions"].coef.idxmax() == "present_ns"

block = filled["estimate"].to_numpy()[2:10, 22:30]
says(f"overall share, {present.mean():.0%}, although {present[2:10, 22:30].mean():.0%} of")
assert abs(block[2:-2, 2:-2].mean() - present.mean()) < 0.04
assert np.ptp(block) > 3 * np.ptp(block[2:-2, 2:-2]), "only the rim learns"
assert not heavy.any(axis=1).all(), "some rows have no heavy quadrat"

given("the true 0.5", "a moisture of 1.2")
assert ignoring.conf_int().loc["col", "lower"] > 0
lower, upper = allowing.conf_int().to_numpy().T
assert np.all((lower < [0.5, 0]) & (upper > [0.5, 0]))
assert feeding.coef["around"] > 0 and feeding.exposure == "area"
assert feeding.coef["around"] * 1000**2 > 2 * gammaln(1001), "the reward wins in the end"

wrong("7.1", lambda p, step: p * np.exp(step), saying="multiplies the odds")
wrong("7.1", lambda p, step: logit(p) + step, saying="new log odds")
wrong("7.2", lambda y, s, a, b: np.log(expit(a + b * s)).sum(), saying="even an empty one")
wrong("7.2", lambda y, s, a, b: y @ np.log(expit(a + b * s)), saying="empty sites count")
wrong("7.3", np.exp(0.9), saying="one square metre")
wrong("7.3", 5.4, saying="logarithm of the rate")
wrong("7.4", lambda y, eta: y / np.exp(eta) - 1, saying="only the correction")
wrong("7.4", lambda y, eta: eta + y - np.exp(eta), saying="by the variance")
