"""From what a user writes to `Term` objects: names, formulas, and pieces of formulas.

formulaic parses a formula, and remembers what transforms such as `poly` learn from the data. It
never sees a variable's own name in code: a quoted one is swapped for a placeholder first. Only
arithmetic and the functions listed here are evaluated, so no text can run as a program.
"""

import ast
import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from spatialkit._base.options import choose
from spatialkit._lattice.lattice import LatticeData
from spatialkit._model.specification.terms import (
    Coding,
    Curve,
    CurveByLevel,
    Data,
    Factor,
    Interaction,
    LinearTerm,
    Slope,
    SmoothTerm,
    Surface,
    Term,
)

Terms: TypeAlias = str | Iterable[str] | None
SmoothTerms: TypeAlias = str | Iterable[str | tuple[str, str]] | None

_FUNCTIONS = ("I", "log", "log10", "log2", "exp", "center", "scale", "poly", "bs")
_NUMPY = ("pi", "clip", "where", "round")  # And every element-wise function.
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop, ast.Load)


@dataclass(frozen=True)
class Transform(LinearTerm):
    """An expression such as np.log(n), which may have several columns, as poly(n, 2) has.

    In `code`, the variables are called v0, v1 and so on.
    """

    name: str
    variables: tuple[str, ...]
    code: str
    spec: Any = None

    def learn(self, data: Data, coding: Coding) -> Self:
        from formulaic import ModelSpec

        spec = ModelSpec.from_spec(f"0 + {{{self.code}}}", na_action="ignore", output="numpy")
        return replace(self, spec=self._evaluate(spec, data).model_spec)

    def _evaluate(self, spec: Any, data: Data) -> Any:
        from formulaic.errors import FormulaicError

        table = {f"v{k}": data[name] for k, name in enumerate(self.variables)}
        try:
            with np.errstate(all="ignore"):
                values = spec.get_model_matrix(pd.DataFrame(table, dtype=float), context={})
        except FormulaicError as error:
            raise ValueError(
                f"{self.name} cannot be worked out: {error.__cause__ or error}"
            ) from None
        if (bad := np.flatnonzero(~np.isfinite(np.asarray(values, float)).all(axis=1))).size:
            where = ", ".join(f"{name} is {data[name][bad[0]]:g}" for name in self.variables)
            raise ValueError(
                f"{self.name} is not a finite number at {bad.size:,} site(s), such as where "
                f"{where}; change the transform, or leave those sites out"
            )
        return values

    @property
    def columns(self) -> tuple[str, ...]:
        count = len(self.spec.column_names)
        return (self.name,) if count == 1 else tuple(f"{self.name}[{k + 1}]" for k in range(count))

    def encode(self, data: Data) -> Iterable[NDArray[Any]]:
        return np.asarray(self._evaluate(self.spec, data), dtype=float).T


def term_names(terms: Terms, role: str) -> tuple[str, ...]:
    """A name or a list of names, as a tuple."""
    return tuple(map(str, listed(terms, role, (str,))))


def listed(terms: Any, role: str, kinds: tuple[type, ...]) -> list[Any]:
    """One of `kinds`, or a list of them, as a list."""
    if terms is None:
        return []
    if isinstance(terms, set | frozenset):
        raise TypeError(f"{role} takes a list of names, not a set, whose order is arbitrary")
    items = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else list(terms)
    if isinstance(terms, xr.DataArray) or not all(isinstance(item, kinds) for item in items):
        raise TypeError(
            f"{role} takes the name of a variable, or a list of names; "
            "to use an array, add it first with lattice.assign(name=array)"
        )
    return items


def in_formula(name: str) -> str:
    """A variable's name as a formula has it."""
    return name if name.isidentifier() else f"`{name}`"


class Reader:
    """Reads the terms of one model on one lattice."""

    def __init__(self, lattice: LatticeData) -> None:
        self.lattice, self.known = lattice, lattice.variables + lattice.dims
        self.quoted: dict[str, str] = {}

    def model(
        self, response: str, linear: Any, smooth: Any, by: str | Mapping[str, str] | None
    ) -> tuple[LinearTerm, list[LinearTerm], list[SmoothTerm]]:
        """The response and the terms, from a formula or from the keywords."""
        if not isinstance(response, str):
            raise TypeError(
                f"response takes the name of one variable: one of {self.lattice.variables}"
            )
        linear = listed(linear, "linear", (str, LinearTerm))
        smooth = listed(smooth, "smooth", (str, tuple, list, SmoothTerm))
        products: list[Sequence[Term]] = []
        if response not in self.known and "~" in self._hidden(response):
            if linear or smooth or by:
                raise ValueError("a formula names all the terms; leave out linear, smooth and by")
            left, right = self._hidden(response).split("~", 1)
            outcome, products = self._parse(left, response), self._parse(right, response)
        else:
            outcome = self._read(response)
        left_side = [part for parts in outcome for part in parts]
        if len(left_side) != 1 or not isinstance(left_side[0], LinearTerm):
            raise ValueError(f"{response!r} must have one response, such as y or np.log(y)")
        for item in linear:
            products += self._read(item)
        names = [item for item in smooth if isinstance(item, str)]
        groups = dict.fromkeys(names, by) if isinstance(by, str) else dict(by or {})
        for name in groups or [""] * bool(by):
            choose("smooth term in by", name, names)
        for item in smooth:
            group = groups.get(item) if isinstance(item, str) else None
            pieces = listed(item, "smooth", (str, SmoothTerm))
            parts = [part for piece in pieces for found in self._read(piece) for part in found]
            if len(parts) != 1 or not isinstance(parts[0], SmoothTerm):
                parts = [_smooth(parts, None if group is None else self._read(group)[0][0])]
            products.append(parts)
        return left_side[0], *_assembled(products)

    def _read(self, text: str | Term) -> list[Sequence[Term]]:
        """A keyword's entry. A variable's name wins over any reading of it as a formula."""
        if isinstance(text, Term):
            return [[text]]
        if text in self.known or not re.search(r"[(:*`]", text):
            return [[self._variable(text)]]
        try:
            return self._parse(self._hidden(text), text)
        except ValueError:
            if not re.match(r"[\w.]+\(|`", text):  # More likely a mistyped name than a formula.
                self._variable(text)
            raise

    def _variable(self, name: str) -> LinearTerm:
        name = choose("variable", self.quoted.get(name, name), self.known)
        is_text = name in self.lattice.variables and self.lattice[name].dtype.kind == "O"
        return (Factor if is_text else Slope)(name, (name,))

    def _hidden(self, text: str) -> str:
        """The text with a placeholder for each quoted name, and for any that Python reserves."""

        def placeholder(match: re.Match[str]) -> str:
            if match[1] is None and not (keyword.iskeyword(match[0]) and match[0] in self.known):
                return match[0]
            name = match[0] if match[1] is None else match[1]
            key = next((k for k, v in self.quoted.items() if v == name), f"_q{len(self.quoted)}_")
            self.quoted[key] = name
            return key

        return re.sub(r"`([^`]*)`|\w+", placeholder, text)

    def _shown(self, text: str) -> str:
        return re.sub(r"_q\d+_", lambda m: in_formula(self.quoted.get(m[0], m[0])), text)

    def _parse(self, text: str, whole: str) -> list[Sequence[Term]]:
        """The products of factors in one side of a formula."""
        from formulaic import Formula, SimpleFormula
        from formulaic.errors import FormulaicError

        try:
            if re.search(r"(?<![\w.])\.(?![\w.])", text):
                raise ValueError("'.' is not supported; name each term")
            parsed = Formula(text, _ordering="none")
            if not isinstance(parsed, SimpleFormula):
                raise ValueError("it may have one '~' and no '|'; give random effects as random=")
            products = [[(f.expr, f.eval_method.value) for f in term.factors] for term in parsed]
            if [("1", "literal")] not in products:
                raise ValueError("every model has an intercept, so leave out '0' and '- 1'")
            products.remove([("1", "literal")])
            return [[self._factor(*factor) for factor in factors] for factors in products]
        except (FormulaicError, SyntaxError, ValueError) as error:
            # formulaic marks the place between two signs, in a terminal's colours.
            cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).replace("⧛", ">>").replace("⧚", "<<")
            raise ValueError(f"in {whole!r}: {self._shown(' '.join(cause.split()))}") from None

    def _factor(self, text: str, kind: str) -> Term:
        if kind == "literal":
            raise ValueError(f"the number {text} is not a term; write arithmetic inside I(...)")
        if kind == "lookup":
            return self._variable(text)
        return self._call(ast.parse(text, mode="eval").body)

    def _call(self, node: ast.expr) -> Term:
        text = self._shown(ast.unparse(node))
        match node:
            case ast.Name() | ast.Attribute() if not text.startswith("np."):
                return self._variable(ast.unparse(node))
            case ast.Call(ast.Name("s"), [*arguments], [] | [ast.keyword("by")] as options):
                by = self._call(options[0].value) if options else None
                return _smooth([self._call(argument) for argument in arguments], by)
            case ast.Call(ast.Name("s")):
                raise ValueError(f"{text} takes no option but by=; give the others to fit")
            case ast.Call(ast.Name("C"), [ast.Name() as variable], []):
                found = self._variable(variable.id)
                return found if isinstance(found, Factor) else Factor(text, found.variables)
            case ast.Call(ast.Name("C")):
                raise ValueError(f"{text} takes one variable; choose its baseline with reference=")
        variables: list[str] = []
        self._rename(node, variables)
        if not variables:
            raise ValueError(f"{text} uses no variable")
        return Transform(text, tuple(variables), ast.unparse(node))

    def _rename(self, node: ast.AST, variables: list[str]) -> None:
        """Call an expression's variables v0, v1 and so on; and refuse all but arithmetic."""
        match node:
            case ast.Name():
                if isinstance(found := self._variable(node.id), Factor):
                    raise ValueError(f"{found.name!r} is categorical, so it cannot be transformed")
                variables += [found.name] * (found.name not in variables)
                node.id = f"v{variables.index(found.name)}"
            case ast.Attribute(ast.Name("np"), name) if _in_numpy(name):
                pass
            case ast.Constant(int() | float()):
                pass
            case ast.Call(function, arguments, options):
                name = self._shown(ast.unparse(function))
                if name not in _FUNCTIONS and not (name.startswith("np.") and _in_numpy(name[3:])):
                    raise ValueError(
                        f"unknown function {name}; arithmetic may use {', '.join(_FUNCTIONS)} "
                        "and NumPy's element-wise functions, such as np.sqrt"
                    )
                for child in (*arguments, *(option.value for option in options)):
                    self._rename(child, variables)
            case _ if isinstance(node, _SYNTAX):
                for part in ast.iter_child_nodes(node):
                    self._rename(part, variables)
            case _:
                raise ValueError(f"{self._shown(ast.unparse(node))} is not arithmetic on variables")


def _in_numpy(name: str) -> bool:
    return name in _NUMPY or isinstance(vars(np).get(name), np.ufunc)


def _variables(parts: Iterable[Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for part in parts for name in part.variables))


def _written(part: Term) -> str:
    return in_formula(part.name) if part.variables == (part.name,) else part.name


def _smooth(parts: Sequence[Term], by: Term | None) -> SmoothTerm:
    for part in parts:
        if isinstance(part, Factor):
            raise ValueError(
                f"{part.name!r} is categorical, so it can be a linear term but not a smooth one"
            )
    numbers = tuple(part for part in parts if isinstance(part, LinearTerm))
    if by is None and len(numbers) == len(parts) == 1:
        return Curve(parts[0].name, parts[0].variables, numbers)
    inside = ", ".join(map(_written, parts))
    if len(numbers) < len(parts) or not 1 <= len(parts) <= 2 - (by is not None):
        raise ValueError(
            f"s({inside}{', by=...' * (by is not None)}) cannot be fitted: a smooth term is a "
            "curve of one number, such a curve by the levels of a factor, or a surface of two "
            "numbers"
        )
    if by is None:
        return Surface(f"s({inside})", _variables(parts), numbers)
    if not isinstance(by, Factor):
        raise ValueError(f"by takes a factor, but {by.name!r} holds numbers; use C({_written(by)})")
    return CurveByLevel(f"s({inside}, by={_written(by)})", _variables([*parts, by]), (*numbers, by))


def _assembled(products: Sequence[Sequence[Term]]) -> tuple[list[LinearTerm], list[SmoothTerm]]:
    """The linear terms, and the smooth ones with the plain curves first."""
    smooth = [own[0] for own in products if len(own) == 1 and isinstance(own[0], SmoothTerm)]
    present = {frozenset(part.name for part in parts) for parts in products}
    linear: list[LinearTerm] = []
    for parts in products:
        own = tuple(part for part in parts if isinstance(part, LinearTerm))
        if len(parts) == 1:
            linear += own
        elif len(own) < len(parts):
            raise ValueError(
                f"{':'.join(part.name for part in parts)} multiplies a smooth term; write "
                "s(x, by=factor) for a curve by level, or s(a, b) for a surface"
            )
        else:
            names = {part.name for part in own}
            whole = tuple(names - {part.name} not in present for part in own)
            linear.append(Interaction(":".join(map(_written, own)), _variables(own), own, whole))
    # Each level's curve is centred, so the levels need constants of their own.
    for factor in (term.factor for term in smooth if isinstance(term, CurveByLevel)):
        linear += [factor] * all(term.variables != factor.variables for term in linear)
    return linear, sorted(smooth, key=lambda term: not isinstance(term, Curve))
