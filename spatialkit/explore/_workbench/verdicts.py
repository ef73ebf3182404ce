"""The workbench's sentence: what was fitted, what was guessed, and what the checks found."""

from collections.abc import Iterator

from spatialkit._base.messages import Message, Remedy
from spatialkit._lattice.layout import FIELD
from spatialkit._model.fitting.result import state_of
from spatialkit._model.inference.test_result import TestResult
from spatialkit._model.reporting.diagnostics import Diagnostics
from spatialkit._report.results import conclusion, course_of
from spatialkit._report.sites import sites_used
from spatialkit.explore._workbench.analysis import Analysis, Test
from spatialkit.explore._workbench.picture import MOST_PANELS
from spatialkit.explore._workbench.wording import Setting, for_controls


def of_model(analysis: Analysis) -> Iterator[str]:
    """Which sites were fitted, and what the user should know of how the model was read."""
    yield sites_used(analysis.fit)
    yield from assumptions(analysis)
    yield from _questions(analysis)


def assumptions(analysis: Analysis) -> Iterator[str]:
    """What the fit itself cannot say of how it came about."""
    if analysis.as_presence:
        yield f"Here {analysis.response} is 1 wherever it was above 0."
    if analysis.absorbs_fields:
        yield "The effects give each field its own level."


def glossary(analysis: Analysis) -> Iterator[str]:
    """The one name in the coefficients and in the code that is not the file's own."""
    if FIELD in analysis.terms and (name := analysis.source.called(FIELD)) != FIELD:
        yield f"“{FIELD}” stands for {name}."


def _questions(analysis: Analysis) -> Iterator[str]:
    """What the file left open, with the way to say otherwise."""
    columns, response = analysis.source.columns, analysis.response
    family = state_of(analysis.fit).family
    totals = columns.totals(response)
    if analysis.trials and "trials" in family.options:
        yield f"Each {response} is taken to be a count out of {analysis.trials}."
    elif columns.is_percentage(response) and family.is_linear:
        yield f"{response} looks like a percentage, so it is fitted as a measurement."
    elif columns.is_whole(response) and columns.counts[response].index[-1] <= 100:
        scores = Remedy("", "if they are percentages or scores", family="gaussian")
        out_of = [Remedy("", f"if they are out of {n}", family="binomial") for n in totals[:1]]
        if "exposure" in family.options:
            yield Message(f"The values of {response} are taken to be counts.", scores, *out_of)
        elif family.is_linear and out_of:
            yield Message(f"The values of {response} are taken to be measurements.", *out_of)
    if (treatment := columns.treatment) in analysis.factors:
        varying = analysis.source.terms(response)[treatment].roles.get("varying")
        if varying and varying != analysis.terms[treatment]:
            yield f"To rank beyond these fields, set “{treatment}” to “{varying.label}”."
        if columns.dose not in (None, response, *analysis.terms):
            yield (
                f"For a curve, set “{columns.dose}” to “smooth”, after leaving out "
                f"“{treatment}” if that only names its rates."
            )
    for name in analysis.curves:
        if columns.is_code(name):
            yield (
                f"Are the {len(columns.counts[name])} numbers of {name} only labels? They are "
                f"fitted as amounts; to compare them, set “{name}” to “factor”."
            )


def of_fit(analysis: Analysis) -> str:
    """The share of the variance that is left; or beside modelled errors, what each curve does."""
    if not analysis.curves and not analysis.factors:
        return "No term is linear, smooth or a factor, so there is nothing to draw or rank."
    fit = analysis.fit
    aside = f" Only {MOST_PANELS} terms are drawn." * (len(analysis.curves) > MOST_PANELS)
    if state_of(fit).error_fit:  # Most of the variance may then be the ground's.
        plain = (name for name in analysis.curves[:MOST_PANELS] if analysis.term(name) == name)
        return " ".join(course_of(fit, name) for name in plain) + aside
    left = fit.residual_variance / float((fit.fitted + fit.residuals).var(ddof=1))
    return f"The terms leave {left:.1%} of the variance of {fit.response} unexplained.{aside}"


def of_test(asked: Test | None, test: TestResult | str) -> str:
    """A test's conclusion, or the reason that it has none."""
    if isinstance(test, str):
        return test
    caution = " Read its notes in the Tests tab." * bool(test.notes)
    return conclusion(test, asked and asked.claim) + caution


def of_checks(checks: Diagnostics, setting: Setting, *, advise: bool) -> str:
    """Which checks are flagged, and then the first that a control can do something about."""
    flagged = [finding for finding in checks._findings if finding.flagged]
    if not flagged:
        return "No check is flagged."
    said = f"The Checks tab flags: {', '.join(dict.fromkeys(each.check for each in flagged))}."
    for finding in flagged if advise else ():
        advice = Message.of(finding.advice)
        if remedies := for_controls(Message("", *advice.remedies), setting):
            return f"{said} {for_controls(finding.found, setting)} {remedies}"
    return said
