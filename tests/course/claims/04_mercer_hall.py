from spatialkit.explore._line_up import bend_of

given(
    "bandwidths 0.6 and 0.7",
    "with bandwidth 0.4",
    "near 7.8",
    "11 ft by 10.82 ft",
    "true value is 0.34",
    "interquartile range (IQR) is 0.0555",
)
assert round(y.var(ddof=1), 3) == 0.205

area = 43_560 / wheat["grain"].size  # An acre in square feet, shared among the plots.
assert area < 11 * 10.82
says(f"At 10.82 ft long, they were about {area / 10.82:.0f} ft wide")

assert np.allclose(average, two_codings.coef)
says(
    "average is {:.3f} north–south and {:.3f} east–west".format(*two_codings.coef),
    f"disagree by {abs(slopes(black) - slopes(~black))[1]:.2f}",
    "Table 10: {:.3f} and {:.3f}".format(*fits["Besag's Table 10"].coef),
)

for fit in (additive, backfitted, partly):
    before, after = np.diff(fit.component("grain_ew", at=[6.8, 7.8, 8.8])["estimate"])
    assert after < 0.55 * before, "each curve eases off near 7.8"
east_west = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.7, stabilise=False)
north_south = wheat.fit("grain", "grain_ew", "grain_ns", bandwidth=0.6, stabilise=False)
assert east_west.n_parameters < north_south.n_parameters
says(
    f"From {additive.residual_variance:.4f}, the residual variance rises to "
    f"{east_west.residual_variance:.4f} with north–south straight, and to "
    f"{north_south.residual_variance:.4f} with east–west straight"
)
try:
    additive.refit(kernel="epanechnikov")
except ValueError as error:
    assert "362 of" in str(error)
    additive.refit(kernel="epanechnikov", stabilise=True)
else:
    raise AssertionError("the Epanechnikov kernel was to need stabilising")

near_ns, near_ew = (1.0 * (abs(np.subtract.outer(x, x)) < b) for x, b in ((x1, 0.6), (x2, 0.7)))
assert 0.005 < np.mean(near_ns @ near_ew < 3) < 0.015, "about one window in a hundred"

assert np.allclose([beta0, beta1], [formulas.mu, *formulas.beta])
assert np.allclose([beta0, beta1], [partly.intercept, *partly.coef])
says(
    f"slope is {beta1:.3f} against 0.335",
    f"trimming 1% from each tail gives {partly.refit(trim=0.01).coef.iloc[0]:.3f}",
    f"trimming 2.5% gives {partly.refit(trim=0.025).coef.iloc[0]:.3f}",
    f"standard error is {partly.std_errors().iloc[0]:.2f}",
    f"That gives {y.mean() - 0.335 * x1.mean():.3f}, the paper's value",
    f"whose mean is {x1.mean():.2f}",
)

assert ours["residual_variance"].map("{:.4f}".format).tolist() == table_1["residual variance"]
measures = ours[["residual_variance", "held_out_error"]]
lead = 1 - measures.iloc[0] / measures.iloc[1]
says(
    f"removes {lead['residual_variance']:.1%}",
    f"about {partly.n_parameters - 3:.0f} more parameters",
)
assert 0 < lead["held_out_error"] < 0.01

published = np.array([table_3["north–south term"], table_3["east–west term"]])
computed = ours[["variance_grain_ns", "variance_grain_ew"]].to_numpy().T
printed = pd.DataFrame(table_1).iloc[:, :2].replace("curve", "nan")
printed_slopes = printed.astype(float).to_numpy().T
from_slopes = (printed_slopes**2 * [[x1.var(ddof=1)], [x2.var(ddof=1)]]).round(4)
differs = computed.round(4) != published
assert differs.sum() == 5 and np.array_equal(from_slopes[differs], published[differs])
assert round(computed[0, 0] / computed[1, 0]) == 6
curve, first, second = published[1]
covariance = partly.contributions.to_dataframe().cov().loc["grain_ns", "grain_ew"]
says(
    f"0.335 gives {from_slopes[0, 0]:.4f}",
    f"{curve / first - 1:.0%} and {curve / second - 1:.0%} above",
    f"second by {first / second - 1:.0%}",
    f"only {computed[:, 0].sum() + partly.residual_variance:.3f} of the {y.var(ddof=1):.3f}",
    f"twice the covariance, here {2 * covariance:.3f}",
)

given("0.4 for (4.3), and 0.6 and 0.7", "| 0.4; 0.6, 0.7 |", "within 1%")
assert 1.7 < whole_partly.bandwidth.item() / 0.4 < 2.4, "about twice the paper's"
assert (whole_additive.bandwidth > [0.6, 0.7]).all()
assert abs(plain_curve.bandwidth.item() - 0.4) < 0.05
assert np.allclose(plain_surface["bandwidth"], [0.6, 0.7], atol=0.12)
assert plain_curve.refit(wheat, bandwidth="cv").bandwidth.item() > 1.5 * 0.4
errors = whole_partly.cross_validation.curves["grain_ew"]
assert max(np.interp(0.4, errors.index, errors), errors.iloc[-1]) < 1.01 * errors.min()
says(f"densest near {points[gaussian_kde(x2)(points).argmax()]:.0f} lb")

estimates = study["g_y_ew"].to_numpy()
assert np.abs(np.median(estimates, axis=0) - 0.14 * (points - 8)).max() < 0.02
assert partly.component("grain_ew", at=7.8)["estimate"] > np.quantile(estimates[:, 4], 0.75)
assert fit_to(linear_field(rng=0)).refit(bandwidth="cv").bandwidth.iloc[0] < 1
sizes = [bend_of(fit_to(linear_field(rng=seed)), "y_ew").size for seed in range(20)]
assert sizes[0] > np.quantile(sizes, 0.75), "the field shown bends more than most"
says(f"About {0.14 * (8 - x2.mean()):.2f} lb of the gap")

ranges = table_2["75%"] - table_2["25%"]
lower, upper = np.quantile(batches, [0.25, 0.75], axis=1)
assert np.mean(upper - lower >= ranges["paper, 100 fields"]) < 0.01
given("under 1%")
says(
    f"longer run gives {ranges['ours, 500 fields']:.3f}",
    f"short run gives {ranges['ours, 100 fields']:.3f}",
    f"| 0.335 | {beta1:.3f} |",
    f"| 1.311 | {beta0:.3f} |",
    f"within {np.ceil(1e4 * np.abs(computed - published).max()) / 1e4:.4f}",
    f"| 0.3405 | {table_2.loc['ours, 500 fields', '50%']:.3f} |",
    f"| 0.0555 | {ranges['ours, 500 fields']:.3f} |",
)

wrong("4.1", two_codings.coef, saying="chessboard")
wrong("4.1", slopes(row > 0), saying="one regression on all")
wrong("4.1", [0.35, 0.13], saying="rounded")
wrong("4.1", 4 * fits["Besag's Table 10"].coef, saying="the sum")
wrong("4.2", beta0, saying="for our slope")
wrong("4.3", covariance, saying="How many times")
wrong("4.3", 0.019, saying="coarsely rounded")
gap_left = y.var(ddof=1) - computed[:, 0].sum() - partly.residual_variance
wrong("4.3", gap_left, saying="subtraction")
wrong("4.4", batches, 100 * np.mean(upper - lower >= 0.0555), saying="percentage")
wrong("4.4", batches, np.mean(upper - lower), saying="typical range")
