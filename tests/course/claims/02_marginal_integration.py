from spatialkit.explore._projections import _GRID, attempts, draw_fields, target

assert alone[0] < hump(grid[0]) - 0.5 and alone[-1] > hump(grid[-1]) + 0.5, "lopsided"
assert abs(surface(0, 1) - hump(0) - step(1)) < 0.2
assert np.allclose(by_hand, formulas)
assert np.allclose(by_hand - by_hand.mean(), package - package.mean())
says(f"solved {grid.size * x2.size:,} small regressions")
says(f"each of {x2.size} sites at each of {grid.size} points")
assert np.isclose(beta, fit.coef["z1"]) and abs(beta - 1) < 0.1 and no_curves.coef["z1"] > 1.5

narrow = known_slope.refit(bandwidth=0.15).component("x1", at=grid)["estimate"].to_numpy()
one_slice = np.array([surface(1, second, bandwidth=0.15) for second in grid])
assert np.std(one_slice - step(grid)) > 1.5 * np.std((narrow - hump(grid))[grid <= 1]), (
    "the slice is rougher"
)

says(f"This gives {wheat.fit('grain', linear='grain_ns', **options).coef.item():.3f}")
given("the paper reports 0.335", "a correlation of 0.5", "the correlation to 0.9")
says(f"would give {2 * (1 - 0.5**2 + (0.5 * 2) ** 2):.1f}")

says(f"{thin.mean():.0%} of the pairs")
spoilt, default, straight = fits.values()
assert spoilt.component("grain_ns")["estimate"].argmax("grain_ns") == 0, "poorest promise best"
assert default.component("grain_ns")["estimate"][0] < 0
weighted = spoilt.refit(weights=lambda x: (x >= np.quantile(x, 0.25)) & (x <= np.quantile(x, 0.75)))
says(f"falls to {weighted.residual_variance:.3f}")
variances = [each.residual_variance for each in (default, straight, weighted, spoilt)]
assert variances == sorted(variances)


def off_by(point):
    """How far the local plane, and then the corrected pilot, are from the truth."""
    estimates = [surface(*point, 0.15), pilot(*point) + correction(*point, 0.15)]
    return np.abs(np.array(estimates) - true_surface(*point, 0))


assert off_by((0, 0)).max() < 0.2
assert off_by((1.7, -1.7))[0] > 2 and off_by((1.7, -1.7))[1] < 0.5

other, by_sweep = 0, []
for _ in range(5):
    own = smooth(field["rest"] - other, on="x1")
    other = smooth(field["rest"] - own, on="x2")
    by_sweep.append(float((own - hump(field["x1"])).std()))
assert by_sweep[0] > 4 * by_sweep[2] and np.ptp(by_sweep[2:]) < 0.01, "settled by the third"


def explorer_misses(interaction, correlation, stabilise=False):
    """What the explorer reports, for marginal integration and then backfitting."""
    fields = draw_fields(interaction, correlation, int(np.random.default_rng(0).integers(2**32)))
    return [
        attempts(fields, method, interaction, correlation, bandwidth=0.35, stabilise=stabilise).miss
        for method in ("marginal", "backfit")
    ]


marginal, backfit = explorer_misses(0, 0.9)
assert marginal > 2 * backfit
stabilised = explorer_misses(0, 0.9, stabilise=True)
assert stabilised[0] <= stabilised[1] and stabilised[0] < marginal / 2
opening = sk.explore.projections().values
says(f"| {opening['interaction']} | {opening['correlation']} | off |")
given("| 0 | 0.9 | on |", "| 0.8 | 0.9 | on |")
fields = draw_fields(0.8, 0.9, int(np.random.default_rng(0).integers(2**32)))
blue = attempts(fields, "marginal", 0.8, 0.9, bandwidth=0.35, stabilise=True).curves
solid, dashed = (np.std(blue - target(name, _GRID, 0.8, 0.9)) for name in ("marginal", "backfit"))
assert blue.std(axis=0).mean() < dashed < solid, "steady, but nearer the dashed curve"
marginal, backfit = explorer_misses(1, 0)
assert marginal < backfit

wrong("2.1", lambda surface, x1, point: surface(x1.mean(), point), saying="at the average x1")
wrong("2.1", lambda surface, x1, point: np.mean([surface(point, x) for x in x1]), saying="second")
wrong("2.1", lambda surface, x1, point: surface(x1, point).mean(), saying="one point at a time")
assert sk.exercises.check("2.1", lambda f, x1, point: np.mean([f(x, point, 0.3) for x in x1]))
starred = interior.fit("grain", **options).residuals
unstarred = interior["grain_ns"].where(starred.notnull())
unstarred = unstarred - unstarred.mean()
wrong("2.2", float((unstarred * starred).sum() / (unstarred**2).sum()), saying="Both need")
y, z = starred.values, interior.fit("grain_ns", **options).residuals.values
assert sk.exercises.check("2.2", np.sum(y * z) / np.sum(z * z))
wrong("2.2", np.sum(y * z) / np.sum(y * y), saying="wrong way round")
y, z = (wheat.fit(name, **options).residuals for name in ("grain", "grain_ns"))
wrong("2.2", (y * z).sum() / (z * z).sum(), saying="different plots")
wrong("2.2", straight.coef["grain_ns"], saying="straight line")
wrong("2.3", lambda first: 0, saying="not the square of its average")
wrong("2.3", lambda x: x * (0.75 + x**2 / 4), saying="every site")
wrong("2.4", lambda others: np.abs(others) < 1, saying="its own quartiles")
wrong("2.4", lambda others: others <= np.percentile(others, 75), saying="both ends")
wrong("2.4", lambda x: np.quantile(x, 0.25) < x < np.quantile(x, 0.75), saying="with `&`")
wrong("2.4", lambda x: x[x < np.median(x)], saying="drop")
wrong(
    "2.4", lambda x: (x > np.percentile(x, 0.25)) & (x < np.percentile(x, 0.75)), saying="not 0.25"
)
assert sk.exercises.check("2.2", 0.336)
