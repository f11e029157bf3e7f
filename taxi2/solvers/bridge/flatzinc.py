"""Read the FlatZinc that MiniZinc's `linear` library writes, and print solutions for it."""

import re
from math import inf, isfinite

from .linear import BridgeError, Constraint, Problem

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"|%[^\n]*+')
_NAME_AND_VALUE = r"\s*+:\s*+(\w++)([^=]*+)(?:=(.*+))?"
_VARIABLE = re.compile(r"var\s([^:]*+)" + _NAME_AND_VALUE, re.DOTALL)
_PARAMETER = re.compile(r"(?:array\s*+\[[^]]*+\]\s*+of\s)?([^:]*+)" + _NAME_AND_VALUE, re.DOTALL)
_CONSTRAINT = re.compile(r"constraint\s++(\w++)\s*+\(([^)]*+)\).*+", re.DOTALL)
_ARGUMENT = re.compile(r"\[(?:[^][]++|\[[^]]*+\])*+\]|[^\s,[]++(?:\[[^]]*+\])?")
_GOAL = re.compile(r"\b(?:satisfy|(minimize|maximize)\s++(\S++))\Z")
_SHAPE = re.compile(r"output_array\s*+\(\s*+\[([^]]*+)\]")

_SUMS = {f"{kind}_lin_{test}" for kind in ("int", "float") for test in ("eq", "le")}
_COMPARISONS = {f"{kind}_{test}" for kind in ("int", "float", "bool") for test in ("eq", "le")}
_CONVERSIONS = {"bool2int", "int2float"}
_TRUTH = {"true": 1.0, "false": 0.0}
_USE_ANOTHER = "State it with linear constraints, or use a solver that has it, such as gecode."


class FlatModel:
    """A FlatZinc text as a Problem. `sign` is 1 to minimise, -1 to maximise and 0 to satisfy."""

    def __init__(self, text: str) -> None:
        self.problem = Problem()
        self.sign = 0
        self._objective: int | None = None
        self._columns: dict[str, int] = {}
        self._parameters: dict[str, str] = {}
        self._arrays: dict[str, list[str]] = {}
        self._read: dict[str, list[float]] = {}
        # Name, type, index sets (None for a scalar) and columns.
        self._outputs: list[tuple[str, str, str | None, list[int]]] = []

        *items, rest = map(str.strip, _STRING_OR_COMMENT.sub("", text).split(";"))
        if rest or not items or not re.match(r"solve\b", items[-1]):
            raise BridgeError("This is not FlatZinc, or it is cut short: no solve item ends it.")
        item = ""
        try:
            for item in items[:-1]:
                if item.startswith("var "):
                    self._variable(item)
                elif item.startswith("constraint "):
                    self._constraint(item)
                elif not item.startswith("predicate "):
                    self._parameter(item)
            item = items[-1]
            self._goal(item)
        except (ValueError, LookupError, ArithmeticError) as error:
            raise BridgeError(f"Cannot read the FlatZinc item {item[:80]!r}.") from error

    def _variable(self, item: str) -> None:
        domain, name, annotations, value = _parts(_VARIABLE, item)
        lower, upper, kind = _domain(domain.strip())
        column = self.problem.add_column(lower, upper, integral=kind != "float")
        if value:
            self._add_row([1.0, -1.0], [column, self._column(value.strip())], 0.0, equal=True)
        self._columns[name] = column
        if "output_var" in annotations:
            self._outputs.append((name, kind, None, [column]))

    def _parameter(self, item: str) -> None:
        kind, name, annotations, value = _parts(_PARAMETER, item)
        if "set" in kind and "var" not in kind:
            return
        if not item.startswith("array"):
            self._parameters[name] = value.strip()
            return
        self._arrays[name] = self._array(value.strip())
        if shape := _SHAPE.search(annotations):
            kind = _domain(kind.strip().removeprefix("var").strip())[2]
            self._outputs.append((name, kind, shape[1], self._columns_of(name)))

    def _constraint(self, item: str) -> None:
        name, inside = _parts(_CONSTRAINT, item)
        arguments = _ARGUMENT.findall(inside)
        if name in _SUMS:
            weights, variables, side = arguments
            self._add_row(
                self._numbers(weights),
                self._columns_of(variables),
                self._number(side),
                equal=name.endswith("eq"),
            )
        elif name in _COMPARISONS or name in _CONVERSIONS or name == "int_lt":
            columns = [self._column(argument) for argument in arguments]
            side = -1.0 if name == "int_lt" else 0.0
            self._add_row([1.0, -1.0], columns, side, equal=not name.endswith(("le", "lt")))
        else:
            raise BridgeError(f"The model needs {name}, which is not linear. {_USE_ANOTHER}")

    def _goal(self, item: str) -> None:
        goal = _GOAL.search(item)
        if not goal:
            raise ValueError(item)
        if goal[1]:
            self.sign = 1 if goal[1] == "minimize" else -1
            self._objective = self._column(goal[2])
            self.problem.minimise(self._objective, self.sign)

    def _add_row(
        self, weights: list[float], columns: list[int], side: float, *, equal: bool
    ) -> None:
        terms = dict(zip(columns, weights, strict=True))
        if len(terms) < len(columns):
            # A column is there twice, so its weights add up.
            terms = dict.fromkeys(columns, 0.0)
            for column, weight in zip(columns, weights, strict=True):
                terms[column] += weight
        if not all(terms.values()):
            terms = {column: weight for column, weight in terms.items() if weight}
        self.problem.rows.append(Constraint(terms, side if equal else -inf, side))

    def _array(self, text: str) -> list[str]:
        if text[:1] + text[-1:] == "[]":
            return text[1:-1].replace(",", " ").split()
        return self._arrays[text]

    def _columns_of(self, array: str) -> list[int]:
        known = self._columns
        return [known[name] if name in known else self._column(name) for name in self._array(array)]

    def _numbers(self, array: str) -> list[float]:
        """Rows share their arrays of weights, which repeat a few numbers. Each is read once."""
        if array not in self._read:
            texts = self._array(array)
            numbers = {text: self._number(text) for text in set(texts)}
            self._read[array] = [numbers[text] for text in texts]
        return self._read[array]

    def _column(self, text: str) -> int:
        """A constant that stands where a variable may becomes a fixed column."""
        if text not in self._columns:
            if text.endswith("]"):
                array, place = text[:-1].split("[")
                element = dict(enumerate(self._arrays[array], start=1))[int(place)]
                if element.endswith("]"):
                    raise ValueError(element)
                return self._column(element)
            value = self._number(text)
            self._columns[text] = self.problem.add_column(value, value, integral=value.is_integer())
        return self._columns[text]

    def _number(self, text: str) -> float:
        text = self._parameters.get(text, text)
        number = _TRUTH[text] if text in _TRUTH else float(text)
        if not isfinite(number):
            raise ValueError(text)
        return number

    def solution(self, values: list[float]) -> str:
        """The lines that tell MiniZinc of one solution."""
        values = self.problem.rounded(values)
        if self._objective is not None:
            values[self._objective] = self.sign * self.problem.value(values)
        lines = []
        for name, kind, shape, columns in self._outputs:
            text = ", ".join(_literal(values[column], kind) for column in columns)
            if shape is not None:
                text = f"array{shape.count(',') + 1}d({shape}, [{text}])"
            lines.append(f"{name} = {text};\n")
        return "".join(lines) + "----------\n"


def _parts(pattern: re.Pattern[str], item: str) -> tuple[str, ...]:
    if match := pattern.fullmatch(item):
        return match.groups("")
    raise ValueError(item)


def _domain(text: str) -> tuple[float, float, str]:
    """A variable's bounds and type."""
    if text in ("0..1", "bool"):
        return 0.0, 1.0, "bool" if text == "bool" else "int"
    if text in ("int", "float"):
        return -inf, inf, text
    if text.startswith("set"):
        raise BridgeError(f"The model has a set variable. {_USE_ANOTHER}")
    if text.startswith("{"):
        members = {int(member) for member in text[1:-1].replace(",", " ").split()}
        if len(members) <= max(members) - min(members):
            raise BridgeError(f"A variable's domain has holes: {text[:40]}. {_USE_ANOTHER}")
        return float(min(members)), float(max(members)), "int"
    lower, upper = text.split("..")
    if not (float(lower) < inf and float(upper) > -inf):
        raise ValueError(text)
    return float(lower), float(upper), "float" if set(lower + upper) & set(".eE") else "int"


def _literal(value: float, kind: str) -> str:
    if kind == "bool":
        return "true" if value else "false"
    return repr(float(value)) if kind == "float" else str(round(value))
