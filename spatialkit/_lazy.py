"""Methods whose code lives in another module, imported on first use."""

from importlib import import_module
from typing import Any


class LazyMethod:
    """Stands for a function that takes the instance first, with its signature and docstring."""

    def __init__(self, module: str, function: str) -> None:
        self._module, self._function = module, function

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        function = getattr(import_module(f"spatialkit.{self._module}"), self._function)
        return function.__get__(instance, owner)
