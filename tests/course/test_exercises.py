"""The checks behind the exercises. Each exercise's own answers are tried in its notebook."""

from inspect import signature

import numpy as np
import pytest

from spatialkit.exercises import check
from spatialkit.exercises._answers import Wrong, call, expect
from spatialkit.exercises._checking import _checks

CHECKS = _checks("*")


def east_west(field):
    return field[1:-1, :-2] + field[1:-1, 2:]


@pytest.mark.parametrize("number", CHECKS)
def test_no_check_raises_on_nonsense_or_accepts_it(number):
    count = len(signature(CHECKS[number]).parameters)
    assert check(number, *[...] * count).status == "unsolved"
    for nonsense in (None, "what?", np.nan, object()):
        feedback = check(number, *[nonsense] * count)
        assert feedback.status == "wrong" and feedback.message, nonsense


def test_feedback_is_true_only_when_correct():
    assert check("0.1", east_west)
    assert not check("0.1", lambda field: field)
    assert not check("0.1", ...)


@pytest.mark.parametrize(
    ("answers", "status", "saying"),
    [
        ([lambda field: ...], "unsolved", "Replace each"),
        ([lambda field: field + ...], "unsolved", "Replace each"),
        ([lambda field: None], "wrong", "`return`"),
        ([lambda field: field[99]], "wrong", "stopped with IndexError"),
        ([lambda field: field], "wrong", "shape (3, 5), but it is an array of shape (5, 7)"),
        ([lambda field: east_west(field) * np.nan], "wrong", "holds NaN"),
        ([np.ones((3, 5))], "wrong", "the function itself"),
        ([], "wrong", "Give the check 1"),
    ],
)
def test_each_kind_of_slip_is_named(answers, status, saying):
    feedback = check("0.1", *answers)
    assert feedback.status == status and saying in feedback.message


def test_a_choice_ignores_case_and_padding_and_lists_its_options():
    assert check("0.4", " Near Zero ")
    assert '`"near zero"`, `"the same"`' in check("0.4", "zero").message


@pytest.mark.parametrize("number", ["0.9", "9.1", 0.1, "one"])
def test_an_unknown_exercise_is_an_error_that_lists_the_known(number):
    with pytest.raises(ValueError, match=r"0\.2"):
        check(number, 1)


def test_a_students_error_is_shown_as_text():
    def broken(field):
        raise ValueError("<b>x</b>")

    assert "&lt;b&gt;x&lt;/b&gt;" in check("0.1", broken)._repr_html_()


def test_a_students_function_cannot_change_the_checks_data():
    data = np.zeros(3)
    call(lambda values: np.add(values, 1, out=values), data)
    assert not data.any()


def test_one_number_does_not_pass_for_an_array_of_it():
    with pytest.raises(Wrong, match="should be an array"):
        expect(1, np.ones(3), hint="")
