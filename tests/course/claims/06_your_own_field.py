"""What notebook 06 says, against what it computes."""

import re
from contextlib import redirect_stdout
from io import StringIO

import pytest

from spatialkit.explore._regions import cut, regional_curve

assert np.isnan(barley["Yield"].sel(row=3)).all()

survivors = np.sum(~lost)
assert (
    0.5
    < holed_fits["drop"].n_sites / survivors
    < 0.6
    < 0.95
    < holed_fits["mean"].n_sites / survivors
)
assert misses[lost].std() < grain[lost].std() and 0.85 < held[lost].mean() < 0.95
assert filled["estimate"].to_numpy()[lost].std() < grain[lost].std(), "smoother than real plots"

given("exactly 0.3 lb")
ignoring, half_levelled, levelled_both, jointly = estimates.values()
assert max(ignoring, half_levelled) < 0.6 * 0.3 and np.isclose(levelled_both, jointly)
assert abs(jointly - 0.3) < 2 * joint.std_errors().item()
strips = np.tile(np.arange(25) % 2, (20, 1))
in_strips = wheat.assign(harvest=grain + 0.3 * strips, treated=strips)
with pytest.raises(ValueError, match="treated"):
    in_strips.fit("harvest", linear="treated", effects="columns")
assert abs(in_strips.fit("harvest", "treated", "col", bandwidth=4).coef.item() - 0.3) < 0.1
bands = np.tile(np.arange(20)[:, None] // 4 % 2, (1, 25))
in_bands = wheat.assign(harvest=grain + 0.3 * bands, treated=bands).with_neighbour_sums("harvest")
conditional = in_bands.fit("harvest", ["treated", "harvest_ns", "harvest_ew"]).coef["treated"]
assert conditional < 0.7 * in_bands.fit("harvest", "treated").coef.item()

says(f"{heights.size:,} points", f"from {heights.min():.0f} to {heights.max():,.0f} m")
assert not np.isnan(heights).any()
southwards = land.correlogram("elevation", max_lag=100)["correlation"].sel(direction="ns")
says(f"correlate at {southwards.sel(lag=1):.3f}", f"still at {southwards.sel(lag=100):.2f}")
assert wheat.correlogram("grain")["correlation"].sel(direction="ns", lag=3) < southwards[-1]

with redirect_stdout(StringIO()) as printed:
    try_the_wheats_model(land)
explained, total, alike = (line.split(": ")[1] for line in printed.getvalue().splitlines())
says(f"Explaining {explained}", f"add up to {total}", f"sums correlate at {alike}")
# The length of a degree of latitude and of longitude, on the WGS 84 ellipsoid.
latitude = np.radians(float(land["elevation"]["lat"].mean()))
down = (111_132.95 - 559.82 * np.cos(2 * latitude)) / 1200
across = (111_412.84 * np.cos(latitude) - 93.5 * np.cos(3 * latitude)) / 1200
assert abs(down - 92.5) < 0.1 and abs(across - 74.5) < 0.1

first = fit.refit(bandwidth="cv")
assert first.engine == "binned" and first.bandwidth.item() < 10 and first.n_parameters > 24
held_out = scores["held_out_error"]
assert scores["residual_variance"].idxmin() == "bandwidth 4 m"
assert held_out["bandwidth 4 m"] >= held_out["straight line"]
assert set(held_out.nsmallest(3).index) == {f"bandwidth {b} m" for b in (60, 120, 240)}
assert np.ptp(held_out.nsmallest(3)) < 0.015 * held_out.min()

flagged = checks.findings["flagged"]
assert flagged["Map"] and flagged["Correlogram"]
assert not flagged["Q-Q plot"] and not flagged["Regressors"]
assert checks.correlogram["correlation"].loc[[("ns", 1), ("ew", 1)]].min() > 0.7
given("at over 0.7")

with_effects = fit.refit(effects="both")
measured, level = (curve_of(each) for each in (fit, with_effects))
assert abs(level.idxmax() - measured.idxmax()) < 30 and 0.75 < level.max() / measured.max() < 1
assert 0 < with_effects.coef.item() - fit.coef.item() < 0.05
for each in (fit, with_effects):
    least, most = each.conf_int().loc["facing"]
    assert abs(least) < 0.04 and 2 * most < 1

naive, robust = fit.std_errors(lags=(0, 0)).item(), fit.std_errors().item()
assert round(fit.coef.item() / naive) == 6 and fit.coef.item() < 2 * tiles
assert abs(tiles / window - 1) < 0.1 and window > 1.05 * fit.std_errors(lags=(39, 39)).item()
assert (naive / robust) ** 2 < 1 / 10
plain, counted = (fit.component("elevation", 600, lags=lags) for lags in ((0, 0), None))
assert (counted["std_error"] / plain["std_error"]).item() > 1.5 * robust / naive
assert 1.1 < fit.component("elevation", 600, lags=80)["std_error"] / counted["std_error"] < 1.9
assert 15 < fit.error_model.structures.loc["broad"].iloc[1:].mean() < 40

assert test.pvalue < 0.05
band = fit.component("elevation", [300, 650, 1000], simultaneous=True)
assert band["lower"][1] > band["upper"][[0, 2]].mean()

parts = sk.explore.regions(sparse_fit)
honest = float(re.search(r"reaches ([\d.]+)", parts.sentence)[1])
pretended = float(re.search(r"reaches ([\d.]+)", parts.set(independent=True).sentence)[1])
assert 1 / 10 < pretended / honest < 1 / 2, "the answer to question 6b"

grid = np.arange(250.0, 1050.0, 10)
overall = sparse_fit.component("elevation", grid)["estimate"].to_numpy()
quarters = [regional_curve(sparse_fit, part, "elevation", grid) for part in cut(sparse.shape, 2, 2)]
quarters = np.stack(quarters, axis=1)
assert ((overall < quarters[1]) | (overall > quarters[2]))[~np.isnan(quarters[0])].mean() > 0.07
for quarter in quarters[0]:
    assert (np.diff(quarter[~np.isnan(quarter)][:10]) > 0).all(), "it rises out of the valleys"
north_east = dict(zip(grid, quarters[0, 1], strict=True))
assert north_east[600] < min(north_east[500], north_east[700]) - 1
falls = [np.nanmax(quarter) - quarter[~np.isnan(quarter)][-1] for quarter in quarters[0]]
assert max(falls[:2]) < 3 and min(falls[2:]) > 5

curves = [curve_of(fit.refit(bandwidth=b)) for b in (30, 60, 120)]
assert all(800 <= curve.idxmax() <= 850 for curve in curves)
assert callable(fit.report)

bench = sk.explore.workbench()
assert bench.press("Test isotropy").tests[0].pvalue < 0.01
assert bench.set(effects="columns").press("Test isotropy").tests[0].pvalue > 0.3

wrong("6.1", sk.read_lattice(survey, row="bed", col="peg"), saying="declares a code")
wrong("6.1", sk.read_lattice(survey, row="peg", col="bed", missing=-1), saying="on its side")
wrong("6.1", survey, saying="the lattice")
wrong("6.2", fit.n_sites * naive / robust, saying="square the ratio")
wrong("6.2", fit.n_sites * (robust / naive) ** 2, saying="upside down")
wrong("6.2", (robust / naive) ** 2, saying="worth one")
wrong("6.3", [fit.component("elevation").idxmax()] * 3, saying='["estimate"]')
wrong("6.3", [float(curve.max()) for curve in curves], saying="idxmax")
wrong("6.4", "A", saying="independent")
wrong("6.4", "B", saying="holds zero")
wrong("6.4", "D", saying="causes")
