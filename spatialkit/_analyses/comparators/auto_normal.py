"""Fitting Besag's auto-normal schemes, the linear models that section 4 compares with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialkit._base import html
from spatialkit._base.options import choose, flag, probability, whole_number
from spatialkit._base.text import printable
from spatialkit._base.typing import Floats, Indices
from spatialkit._base.warnings import ConvergenceWarning, warn
from spatialkit._lattice.lattice import LatticeData, labelled_like, varying_values
from spatialkit._lattice.layout import is_stack
from spatialkit._numerics.auto_normal import coding
from spatialkit._numerics.auto_normal.likelihood import maximise_likelihood
from spatialkit._numerics.dependence.autocorrelation import DIRECTIONS, Offset
from spatialkit._numerics.estimation.covariance import pointwise_multiplier
from spatialkit._numerics.sampling.conditional_field import strength


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AutoNormalFit:
    """The result of `Lattice.fit_auto_normal`.

    Attributes
    ----------
    lattice : Lattice
        The data.
    response, method : str
        The variable, and how its scheme was estimated.
    order : int
        1 for the four nearest neighbours, or 2 with the diagonal ones.
    isotropic : bool
        Whether the slopes were made equal in pairs.
    intercept : float
        γ₀ of equation (4.1).
    coef : pandas.Series
        The slopes `ns` and `ew`, and for the second order `nw_se` and `ne_sw`.
    variance : float
        The method's own estimate of σ², the variance of a site given all the others.
    fitted, residuals : xarray.DataArray
        The conditional means, at the observed sites that have all their neighbours; and the
        response less those.
    n_sites : int
        The number of sites with a fitted value.
    residual_variance : float
        The variance of the residuals, with divisor n - 1, as in Table 1.
    stationary : bool
        Whether some stationary field has these slopes: whether their spectrum is positive.
    codings : pandas.DataFrame or None
        For coding, a row for each set of sites with its estimates and their least-squares
        standard errors. The estimates above are the means of the rows.
    mean, log_likelihood : float or None
        For maximum likelihood, the field's mean and the maximum.

    Examples
    --------
    >>> import spatialkit as sk
    >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
    >>> scheme.coef.round(3).to_dict()
    {'ns': 0.343, 'ew': 0.147}
    >>> scheme.n_sites, round(scheme.residual_variance, 4), scheme.stationary
    (414, 0.1099, True)
    """

    lattice: LatticeData
    response: str
    method: str
    order: int
    isotropic: bool
    intercept: float
    coef: pd.Series
    variance: float
    fitted: xr.DataArray
    residuals: xr.DataArray
    n_sites: int
    residual_variance: float
    stationary: bool
    _covariance: Floats
    codings: pd.DataFrame | None = None
    mean: float | None = None
    log_likelihood: float | None = None

    def predict(self, data: LatticeData | xr.Dataset | xr.DataArray) -> xr.DataArray:
        """Each site's mean given its neighbours in `data`; NaN where one of them is absent.

        Parameters
        ----------
        data : Lattice, xarray.Dataset or xarray.DataArray
            A field that holds the response.

        Returns
        -------
        xarray.DataArray
            A map of the conditional means.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> int(scheme.predict(scheme.lattice).count())
        414
        """
        if isinstance(data, xr.Dataset | xr.DataArray):
            data = type(self.lattice)(data)
        if not isinstance(data, LatticeData):
            raise TypeError(
                f"data must be a Lattice or Dataset, for its neighbours, not {type(data).__name__}"
            )
        values = self.intercept + np.sum(list(self._parts(data).values()), axis=0)
        return labelled_like(data, self.response, values, "predicted")

    def _parts(self, lattice: LatticeData) -> dict[str, Floats]:
        return {
            str(term): slope * lattice.neighbour_sum(self.response, _offsets(str(term))).data
            for term, slope in self.coef.items()
        }

    @property
    def contributions(self) -> xr.Dataset:
        """Each term's part of the fitted values, centred. Table 3 gives their variances.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> round(float(scheme.contributions["ns"].var()), 3)
        0.069
        """
        used = self.fitted.notnull().to_numpy()
        parts = {
            term: np.where(used, part - part[used].mean(), np.nan)
            for term, part in self._parts(self.lattice).items()
        }
        return xr.Dataset(
            {term: labelled_like(self.lattice, self.response, parts[term], term) for term in parts}
        )

    def cov(self) -> pd.DataFrame:
        """The covariance of the slopes, if the scheme is true.

        For maximum likelihood it is the inverse of the observed information. For the other
        methods it counts the dependence between neighbours, and so between codings.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each slope.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> scheme.cov().columns.tolist()
        ['ns', 'ew']
        """
        if not self._has_errors:
            raise ValueError(
                "the slopes' covariance is not positive definite, which happens when they are far "
                "from any stationary scheme; try detrend(), or method='ml'"
            )
        return pd.DataFrame(self._covariance, index=self.coef.index, columns=self.coef.index)

    @property
    def _has_errors(self) -> bool:
        step = 2 if self.isotropic else 1
        return bool(np.linalg.eigvalsh(self._covariance[::step, ::step])[0] > 0)

    def std_errors(self) -> pd.Series:
        """The standard errors of the slopes; see `cov`.

        Returns
        -------
        pandas.Series
            One for each slope.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> scheme.std_errors().round(2).tolist()
        [0.02, 0.03]
        """
        return pd.Series(np.sqrt(np.diag(self.cov())), index=self.coef.index, name="std_error")

    def conf_int(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Normal intervals for the slopes, as the columns `lower` and `upper`.

        Parameters
        ----------
        confidence_level : float
            The share of fields in which an interval should hold the true slope.

        Returns
        -------
        pandas.DataFrame
            A row for each slope.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> scheme.conf_int().loc["ns"].round(2).tolist()
        [0.3, 0.39]
        """
        level = probability("confidence_level", confidence_level)
        margin = pointwise_multiplier(level) * self.std_errors()
        return pd.DataFrame({"lower": self.coef - margin, "upper": self.coef + margin})

    def refit(self, lattice: LatticeData | None = None, **changed_options: Any) -> "AutoNormalFit":
        """Fit the same scheme again, to another lattice or with other options.

        Parameters
        ----------
        lattice : Lattice, optional
            By default, the same one.
        **changed_options
            Options of `Lattice.fit_auto_normal`.

        Returns
        -------
        AutoNormalFit
            The new fit.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> scheme.refit(codings=4).coef.round(3).tolist()
        [0.35, 0.131]
        """
        options: dict[str, Any] = {"method": self.method, "order": self.order, "codings": None}
        options["isotropic"] = self.isotropic
        if self.codings is not None and not {"method", "order"} & changed_options.keys():
            options["codings"] = len(self.codings)
        data = self.lattice if lattice is None else lattice
        return fit_auto_normal(data, self.response, **(options | changed_options))

    def summary(self) -> pd.DataFrame:
        """The slopes, with their standard errors and 95% intervals where those exist.

        Returns
        -------
        pandas.DataFrame
            A row for each slope.

        Examples
        --------
        >>> import spatialkit as sk
        >>> scheme = sk.datasets.mercer_hall().fit_auto_normal("grain")
        >>> scheme.summary().columns.tolist()
        ['estimate', 'std_error', 'lower', 'upper']
        """
        table = self.coef.to_frame("estimate")
        return table.join(self.std_errors()).join(self.conf_int()) if self._has_errors else table

    def _description(self) -> tuple[str, list[str]]:
        how = {"ml": "maximum likelihood"}.get(self.method, self.method)
        if self.codings is not None:
            how = f"the mean of {len(self.codings)} codings"
        kind = ("first", "second")[self.order - 1] + "-order" + ", isotropic" * self.isotropic
        notes = [
            f"Intercept {self.intercept:.4g}; residual variance {self.residual_variance:.4g} "
            f"on {self.n_sites:,} sites."
        ]
        if self.log_likelihood is not None:
            notes.append(
                f"On all {int(self.lattice[self.response].count()):,} sites: mean {self.mean:.4g}, "
                f"variance {self.variance:.4g}, log-likelihood {self.log_likelihood:.2f}."
            )
        if is_stack(self.lattice):
            notes.append(
                "The fields share one intercept, so a difference in level passes for dependence; "
                "fit() with 'field' among its linear terms allows for one."
            )
        if not self.stationary:
            notes.append("No stationary field has these slopes; a trend may be the cause.")
        if not self._has_errors:
            notes.append("No standard errors: the covariance is not positive definite.")
        return f"Auto-normal scheme for {self.response} ({kind}), by {how}", notes

    def __repr__(self) -> str:
        title, notes = self._description()
        table = self.summary().rename_axis(None).to_string(float_format="{:.4f}".format)
        return printable("\n".join([title, table, *notes]))

    def _repr_html_(self) -> str:
        title, notes = self._description()
        table = self.summary().rename_axis(None).to_html(float_format="{:.4f}".format, border=0)
        lines = "".join(map(html.paragraph, notes))
        return html.guarded(html.paragraph(title, bold=True) + table + lines)


def fit_auto_normal(
    lattice: LatticeData,
    response: str,
    method: str,
    order: int,
    codings: int | None,
    isotropic: bool,
) -> AutoNormalFit:
    """Fit the auto-normal scheme (4.1): each site is linear in the sums of its neighbours."""
    values = varying_values(lattice, response)
    choose("method", method, ("coding", "pseudolikelihood", "ml"))
    if whole_number("order", order, least=1) > 2:
        raise ValueError(f"order must be 1 or 2, not {order}")
    n_sets = _number_of_sets(method, order, codings)
    if min(lattice.shape) < 3:
        raise ValueError(
            f"a {lattice.shape[0]} × {lattice.shape[1]} lattice has 0 sites with all their "
            "neighbours; for a line or a strip, give fit() the one neighbour sum along it"
        )
    terms = list(DIRECTIONS)[: 2 * order]
    sharing = 2 if flag("isotropic", isotropic) else 1
    groups = [terms[k : k + sharing] for k in range(0, len(terms), sharing)]
    stencils = [[offset for term in group for offset in _offsets(term)] for group in groups]

    # Slopes do not depend on the units, and standard ones keep the equations well conditioned.
    centre, scale = float(np.nanmean(values)), float(np.nanstd(values))
    standard = (values - centre) / scale
    design = coding.scheme_design(standard, stencils)
    sets = coding.coding_sets(lattice.shape, n_sets)
    sets[np.isnan(standard + design.sum(axis=-1))] = -1
    _require_estimable(response, standard, design, sets, n_sets)

    def in_units(estimate: Floats, variance: float) -> dict[str, float]:
        slopes = np.repeat(estimate[1:], sharing)
        return {
            "intercept": float(scale * estimate[0] + centre * (1 - 2 * slopes.sum())),
            **dict(zip(terms, slopes.tolist(), strict=True)),
            "variance": float(scale**2 * variance),
        }

    extras: dict[str, Any] = {}
    if method == "ml":
        best = maximise_likelihood(standard, stencils)
        if not best.converged:
            warn("the likelihood's search did not settle; try another method", ConvergenceWarning)
        estimate = np.r_[best.mean * (1 - 2 * sharing * best.slopes.sum()), best.slopes]
        variance, covariance = best.variance, best.covariance
        extras["mean"] = centre + scale * best.mean
        extras["log_likelihood"] = best.log_likelihood - np.isfinite(values).sum() * np.log(scale)
    else:
        fits = coding.regress_by_set(standard, design, sets)
        estimate, variance = fits.estimates.mean(axis=0), fits.variances.mean()
        covariance = coding.covariance_of_mean(design, sets, stencils, fits)[1:, 1:]
    if method == "coding":
        rows = map(in_units, fits.estimates, fits.variances)
        table = pd.DataFrame(rows, index=pd.RangeIndex(1, n_sets + 1, name="coding"))
        squares = fits.variances[:, None] * np.diagonal(fits.inverses, axis1=1, axis2=2)[:, 1:]
        table[[f"{term}_std_error" for term in terms]] = np.sqrt(squares).repeat(sharing, axis=1)
        extras["codings"] = table.assign(n_sites=np.bincount(sets[sets >= 0]))

    found, used = in_units(estimate, variance), sets >= 0
    fitted = np.where(used, centre + scale * (design @ estimate), np.nan)
    return AutoNormalFit(
        lattice=lattice,
        response=response,
        method=method,
        order=order,
        isotropic=isotropic,
        intercept=found["intercept"],
        coef=pd.Series({term: found[term] for term in terms}, name="coef").rename_axis("term"),
        variance=found["variance"],
        fitted=labelled_like(lattice, response, fitted, "fitted"),
        residuals=labelled_like(lattice, response, values - fitted, "residuals"),
        n_sites=int(used.sum()),
        residual_variance=float(np.nanvar(values - fitted, ddof=1)),
        stationary=strength({at: found[term] for term in terms for at in _offsets(term)}) < 1,
        _covariance=covariance.repeat(sharing, axis=0).repeat(sharing, axis=1),
        **extras,
    )


def _number_of_sets(method: str, order: int, codings: int | None) -> int:
    if codings is None:
        return 2 * order if method == "coding" else 1
    if method != "coding":
        raise ValueError(f"codings has no effect with method={method!r}; leave it out")
    if whole_number("codings", codings, least=2) not in (2 * order, 4):
        valid = "2 or 4" if order == 1 else "4, since a chessboard leaves diagonal neighbours,"
        raise ValueError(f"codings must be {valid} for order {order}, not {codings}")
    return codings


def _require_estimable(
    response: str, values: Floats, design: Floats, sets: Indices, n_sets: int
) -> None:
    for label in range(n_sets):
        columns = np.column_stack([design[sets == label], values[sets == label]])
        where = f" in coding {label + 1} of {n_sets}" if n_sets > 1 else ""
        if len(columns) <= columns.shape[1]:
            raise ValueError(
                f"{response!r} has {len(columns)} sites with all their neighbours{where}, and the "
                f"scheme needs at least {columns.shape[1] + 1}; use a larger lattice"
            )
        sizes = np.linalg.eigvalsh(columns.T @ columns)
        if sizes[0] < 1e-12 * sizes[-1]:
            raise ValueError(
                f"{response!r} and its neighbour sums are collinear{where}, as in a plane or in "
                "stripes, so the scheme cannot be estimated; look at the field with plot()"
            )


def _offsets(term: str) -> list[Offset]:
    """The two opposite neighbours that a slope multiplies."""
    south, east = DIRECTIONS[term]
    return [(-south, -east), (south, east)]
