"""For notebook 06: reading a file, counting the evidence, and reporting it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._api.fit import Fit
from spatialkit._api.lattice import Lattice
from spatialkit.datasets import elevation
from spatialkit.exercises._answers import Wrong, expect, expect_choice
from spatialkit.exercises._predicting import Predict
from spatialkit.exercises._registry import Exercises

EXERCISES = Exercises()
_SURVEY = [[12, 14, 13, 17], [15, np.nan, 16, 19]]


def _steepness_fit(bandwidth: float = 60) -> Fit:
    land = elevation()
    south, east = np.gradient(land["elevation"].to_numpy(), 92.5, 74.5)
    land = land.assign(
        steepness=np.degrees(np.arctan(np.hypot(south, east))), facing=-np.sign(east)
    )
    return land.fit("steepness", "facing", "elevation", bandwidth=bandwidth)


def _steepness_curve(bandwidth: float) -> pd.Series:
    fit = _steepness_fit(bandwidth)
    effects = pd.Series(fit.contributions["elevation"].to_numpy().ravel())
    return effects.groupby(fit.lattice["elevation"].to_numpy().ravel()).mean()


@EXERCISES.add(
    "6.1",
    "Call `sk.read_lattice(survey)` and read what it says. Once it loads, could every value be a "
    "count of weeds?",
    "Three options are needed: one for each column of positions, and one for the code that stands "
    "for a lost count.",
)
def _read_survey(field: Any) -> str:
    if isinstance(field, xr.Dataset | xr.DataArray):
        field = Lattice(field)
    if not isinstance(field, Lattice):
        raise Wrong("Give the check the lattice that `sk.read_lattice` returns.")
    expected = np.array(_SURVEY)
    coded = np.nan_to_num(expected, nan=-1)
    swapped = "The field is on its side. Beds run down the map, so `row=` is the bed."
    expect(
        field[field.variables[0]],
        expected,
        mistakes={
            "The layout is right, but one peg has -1 weeds. Which option declares a code?": coded,
            swapped: expected.T,
            f"{swapped} The lost count also needs `missing=`.": coded.T,
        },
    )
    return "No reader can know that -1 is a code. Only looking at the range would have told you."


@EXERCISES.add(
    "6.2",
    "With independent sites, how does a standard error change with their number?",
    "The number of sites goes as one over the squared standard error. Scale `fit.n_sites` by what "
    "the two errors imply, and check that it gets smaller.",
)
def _effective_sites(effective: Any) -> str:
    fit = _steepness_fit()
    ratio = fit.std_errors(lags=(0, 0))["facing"] / fit.std_errors()["facing"]
    expect(
        effective,
        fit.n_sites * ratio**2,
        mistakes={
            "It is the variance that goes as 1/n, so square the ratio.": fit.n_sites * ratio,
            "The ratio is upside down: dependence leaves fewer sites.": fit.n_sites / ratio**2,
            "That is the share of the sites; multiply by their number.": ratio**2,
            "That many of our sites are worth one independent site. How many is that in all?": (
                1 / ratio**2
            ),
        },
        rtol=0.02,
    )
    return "It takes over ten of our sites to do the work of one, for this slope at least."


@EXERCISES.add(
    "6.3",
    "`describe` found where one fit peaks. You need that for three fits.",
    "`fit.refit` takes a new `bandwidth=`. On what `curve_of` returns, `max()` gives the height "
    "of the peak and `idxmax()` its place.",
)
def _steepest_heights(peaks: Any) -> str:
    peaks = list(peaks.values()) if isinstance(peaks, dict) else peaks
    if isinstance(peaks, list | tuple) and any(isinstance(peak, xr.Dataset) for peak in peaks):
        raise Wrong('A component holds the band as well as the curve. Take `["estimate"]` first.')
    curves = [_steepness_curve(width) for width in (30, 60, 120)]
    expect(
        peaks,
        np.array([curve.idxmax() for curve in curves]),
        mistakes={
            "Those are the peaks' heights in degrees. `idxmax()` says where they are.": [
                curve.max() for curve in curves
            ],
            "Those are places in an array, and we want metres: use `idxmax()`.": [
                curve.to_numpy().argmax() for curve in curves
            ],
        },
        rtol=0,
        atol=10,  # `Fit.component` has a point every 8 m or so.
    )
    return "The peak hardly moves over a fourfold range of bandwidths, which is worth reporting."


@EXERCISES.add(
    "6.4",
    "For each sentence, ask what a sceptical referee would say.",
    "One ignores dependence, one takes weak evidence for proof, and one claims a cause.",
)
def _fair_sentence(answer: Any) -> str:
    expect_choice(
        answer,
        "C",
        {
            "A": "That standard error treats the sites as independent, which they plainly are not.",
            "B": "An interval that holds zero does not show that there is no difference. How "
            "large a difference does it also hold?",
            "D": "The test speaks of the curve's shape on this map, not of causes or other places.",
        },
    )
    return "It gives a size and its uncertainty, and claims no more ground than was measured."


QUESTIONS = {
    "6a": Predict(
        options=("Much less than the true effect", "About the true effect", "Much more than it"),
        answer=0,
        explanation=(
            "A column that is mostly treated has a higher mean because of the treatment. "
            "Subtracting that mean takes away much of the very effect that we want to measure."
        ),
    ),
    "6b": Predict(
        options=(
            "Almost all of its width",
            "Under half of it, but over a tenth",
            "Less than a tenth of it",
        ),
        answer=1,
        explanation=(
            "Elevation changes slowly, so the sites at one height lie in a few long ribbons that "
            "share their errors. Counting each as fresh evidence takes away over half of the band, "
            "even on this thinned map, whose sites are three steps apart."
        ),
    ),
    "6c": Predict(
        options=("It will fall", "It will hardly move", "It will rise a long way"),
        answer=2,
        explanation=(
            "As in notebook 05, the column effects had been passing for north–south dependence. "
            "Once the model has them, the two directions look alike."
        ),
    ),
}
