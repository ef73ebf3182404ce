"""Checks for the course's exercises, which say why a wrong answer is wrong."""

from spatialkit.exercises._checking import Feedback, check

__all__ = ["Feedback", "check"]
