from spatialkit._model.fitting.result import state_of
from spatialkit._numerics.estimation.partially_linear import ridge

bends = [float(middle - (left + right) / 2) for left, middle, right in heights.values()]
given(
    "a bandwidth of 0.4",
    "at 7.8 lb",
    "heights 0.8 lb",
    "correlate at 0.7",
    "variance 0.25",
    "W = 0.5",
)
says(f"bend of {bends[0]:.3f} lb", f"default's {bends[2]:.3f} lb")
assert np.isclose(bends[0], bends[1]) and 1.27 < bends[2] / bends[0] < 4 / 3
assert abs(np.var(y - true_mean) - 0.25) < 0.03 and np.allclose(ours, theirs)

says(f"{1 / (2 * np.sqrt(np.pi)):.2f} here")
given("a bandwidth of 0.3")
before, with_ridge, piloted, after, spline = (row for _, row in compare(0.3).iterrows())
assert with_ridge["variance"] < before["variance"] / 5 and with_ridge["total"] > before["total"]
assert piloted["squared bias"] < before["squared bias"] / 20
assert abs(piloted["variance"] / before["variance"] - 1) < 0.1
assert round(before["total"] / after["total"]) == 7
totals = pd.DataFrame({b: compare(b)["total"] for b in (0.3, 0.4, 0.5, 0.8)}).T
assert 6 < totals["the paper's"].min() / totals["with both"].min() < 8
assert spline["total"] < after["total"]
assert 1.8 < totals.loc[0.8, "spline only"] / totals.loc[0.8, "with both"] < 2.3
state = state_of(fit)
assert 0.6 < ridge(state.estimate.sample, state.settings) < 1, "a little under one site"
fanning = np.sum(centred(curve_weights(0.3, ridge=0)) ** 2, axis=1)
assert min(fanning[0], fanning[-1]) > 4 * fanning[8], "the curves fan out at the ends"
assert np.abs(centred(estimators(0.3)["with both"] @ y) - centred(package)).max() < 0.03

given(r"\sin 1.5x", "keeps 90%", "keeps 70%")
assert abs(bias["the paper's"] / bias["Theorem 3.2"] - 0.9) < 0.03 and abs(bias["default"]) < 0.01

given("by 1.4", "from 1 to 1.4", "at 1.4 it costs")
plain_gcv, charged, overcharged = (np.sort(gcv_choices(count)[1]) for count in (1, 1.4, 4))
assert 0.9 < np.median(charged) / np.median(plain_gcv) <= 1
assert charged[-20:].mean() < 0.8 * plain_gcv[-20:].mean()
assert np.median(overcharged) > 1.15 * np.median(charged)

given("of 1.96 standard", "± 1.96")
held, widths = coverage["coverage"].to_numpy(), coverage["width"].to_numpy()
assert held[0] < 0.7 and held[0] < held[1] < held[0] + 0.15 < held[2] - 0.1 and held[3] > 0.93
assert widths[0] < widths[1] and widths.argmax() == 3
says(f"is {np.mean(np.abs(rng.normal(0.5, 1, 10**6)) < 1.96):.0%}")

wrong("9.1", 5, 5, saying="no ridge")
wrong("9.2", 0.63, saying="pilot's residuals")
wrong("9.3", lambda e, d: np.mean(e**2) / (1 - d / e.size) ** 2, saying="plain GCV")
wrong("9.3", lambda e, d: np.mean(e**2) / (1 - 1.4 * d / e.size) ** 2, saying="one each")
wrong("9.4", 0.95, saying="no bias")
wrong("9.4", below(1.71) - below(-2.21), saying="Take its root")
