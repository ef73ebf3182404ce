"""The warnings that the package raises, so that each kind can be filtered."""

import sys
import warnings
from pathlib import Path

from spatialkit._base.messages import Message, Remedy


class SpatialkitWarning(UserWarning):
    """The base of every warning from spatialkit.

    Examples
    --------
    >>> import warnings
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    >>> with warnings.catch_warnings(action="ignore", category=sk.SpatialkitWarning):
    ...     prediction = fit.predict({"grain_ns": 8, "grain_ew": 20})
    """


class DataWarning(SpatialkitWarning):
    """The data were accepted, but something in them looks like a mistake.

    Examples
    --------
    >>> import warnings
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    >>> stale = wheat.assign(grain=wheat["grain"] * 0.4536)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     mixed = fit.refit(stale)
    >>> caught[0].category.__name__
    'DataWarning'
    """


class ConvergenceWarning(SpatialkitWarning):
    """An iteration stopped before it had settled.

    Examples
    --------
    >>> import warnings
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    >>> both = {"linear": [], "smooth": ["grain_ns", "grain_ew"], "method": "backfit"}
    >>> with warnings.catch_warnings(action="ignore", category=sk.ConvergenceWarning):
    ...     fit.refit(**both, max_iterations=1).converged
    False
    """


class ExtrapolationWarning(SpatialkitWarning):
    """A value was asked for outside the range that the model was fitted on.

    Examples
    --------
    >>> import warnings
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    >>> with warnings.catch_warnings(action="ignore", category=sk.ExtrapolationWarning):
    ...     fit.component("grain_ew", at=[8, 20])["extrapolated"].values.tolist()
    [False, True]
    """


class InferenceWarning(SpatialkitWarning):
    """A standard error or a p-value rests on an assumption that fails here.

    Examples
    --------
    >>> import warnings
    >>> import spatialkit as sk
    >>> wheat = sk.datasets.mercer_hall().with_neighbour_sums("grain")
    >>> fit = wheat.fit("grain", "grain_ns", "grain_ew", bandwidth=0.4)
    >>> with warnings.catch_warnings(action="error", category=sk.InferenceWarning):
    ...     errors = fit.std_errors()  # This would stop if they were in doubt.
    """


def warn(message: str, category: type[SpatialkitWarning]) -> None:
    """Warn, pointing at the first caller outside the package."""
    package = Path(__file__).parents[1]
    frame, level = sys._getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def doubt(found: str, *remedies: Remedy | str) -> None:
    """Give a DataWarning that says what was found, and what to try."""
    warn(Message(found, *remedies), DataWarning)
