"""Parse a formula by precedence climbing into a postfix program, with its constant parts worked out."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError, suggestion
from ..hints import key_hint
from .operations import COMPARISONS, CONSTANTS, FUNCTIONS, LOGIC, OPERATIONS
from .tokens import Token, fault, tokenise

MAX_LENGTH = 10_000
MAX_NESTING = 50

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(8)
_PRECEDENCE = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_PRECEDENCE |= dict.fromkeys(COMPARISONS, _COMPARISON)


class Apply(NamedTuple):
    """Replace the last `operands` values of the stack by the operation's result."""

    operation: str
    operands: int


Program = list[float | str | Apply]  # a number or a variable is pushed on the stack


def parse(text: str, names: Iterable[str], condition: bool) -> Program:
    """The program of a formula for a number or, with `condition`, for true or false."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    if not text.strip():
        raise InputError("the formula is empty.")
    parser = _Parser(text, list(names))
    program = parser.expression(_OR)
    parser.expect("end")
    if condition and not _is_condition(program):
        raise InputError(f'"{text[:120]}" is not a condition. Compare it to something with <, <=, > or >=.')
    if not condition and _is_condition(program):
        raise InputError(f'"{text[:120]}" is a condition, but a number is needed here.')
    return program


def _is_condition(program: Program) -> bool:
    last = program[-1]
    return isinstance(last, Apply) and (last.operation in COMPARISONS or last.operation in LOGIC)


class _Parser:
    def __init__(self, text: str, names: list[str]) -> None:
        self._text = text
        self._names = names
        self._tokens = tokenise(text, names)[::-1]
        self._nesting = 0

    def expression(self, weakest: int) -> Program:
        """Read on for as long as the operators bind at least as tightly as `weakest`."""
        left = self._operand()
        compared = None  # the right side of the last comparison, for chains such as 0 < x < 1
        while (precedence := _PRECEDENCE.get(self._tokens[-1].kind, -1)) >= weakest:
            sign = self._tokens.pop()
            if precedence == _POWER:
                left = self._apply(sign, "pow", left, self._nested(sign, _SIGN))
                continue
            right = self.expression(precedence + 1)
            if precedence == _COMPARISON and compared:
                left = self._apply(sign, "and", left, self._apply(sign, sign.kind, compared, right))
            else:
                left = self._apply(sign, sign.kind, left, right)
            compared = right if precedence == _COMPARISON else None
        return left

    def expect(self, kind: str) -> None:
        token = self._tokens.pop()
        if token.kind == kind:
            return
        if token.kind == "end":
            raise self._fault(token, "a ')' is missing")
        if token.kind in ("name", "number", "("):
            raise self._fault(token, f"an operator is missing before '{token.text}'", " A product needs a '*'.")
        advice = " The decimal sign is a point." if token.kind == "," else ""
        raise self._fault(token, f"unexpected '{token.text}'", advice)

    def _nested(self, opening: Token, weakest: int) -> Program:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._fault(opening, f"the formula is nested more than {MAX_NESTING} deep")
        program = self.expression(weakest)
        self._nesting -= 1
        return program

    def _operand(self) -> Program:
        token = self._tokens.pop()
        match token.kind:
            case "number":
                return self._constant(token, float(token.text))
            case "name":
                return self._call(token) if self._tokens[-1].kind == "(" else self._variable(token)
            case "(":
                program = self._nested(token, _OR)
                self.expect(")")
                return program
            case "+":
                return self._nested(token, _SIGN)
            case "-":
                return self._apply(token, "negative", self._nested(token, _SIGN))
            case "not":
                return self._apply(token, "not", self._nested(token, _NOT))
        raise self._fault(token, "a number or a name is missing")

    def _variable(self, token: Token) -> Program:
        name = _meant(token.text, [*self._names, *CONSTANTS])
        if name is None:
            if token.text.lower() in FUNCTIONS:
                raise self._fault(token, f"'{token.text}' needs its argument in brackets")
            hint = suggestion if "." in token.text else key_hint  # a column such as tip.ux, or a symbol
            advice = hint(token.text, [*self._names, "pi"])
            raise self._fault(token, f"unknown name '{token.text[:60]}'", f" {advice}")
        return [name] if name in self._names else [CONSTANTS[name]]

    def _call(self, token: Token) -> Program:
        name = token.text.lower()
        if name not in FUNCTIONS:
            variable = _meant(token.text, [*self._names, *CONSTANTS])
            advice = "A product needs a '*'." if variable else suggestion(name, FUNCTIONS)
            raise self._fault(token, f"unknown function '{token.text[:60]}'", f" {advice}")
        arguments = [self._nested(self._tokens.pop(), _OR)]
        while self._tokens[-1].kind == ",":
            arguments.append(self._nested(self._tokens.pop(), _OR))
        self.expect(")")
        if name == "table":
            self._check_table(token, arguments)
        wanted = FUNCTIONS[name].arguments
        if len(arguments) != (wanted or max(len(arguments), 2)):
            count = {1: "one argument", 2: "two arguments", None: "two or more arguments"}[wanted]
            raise self._fault(token, f"'{name}' takes {count}, not {len(arguments)},")
        return self._apply(token, name, *arguments)

    def _check_table(self, token: Token, arguments: list[Program]) -> None:
        if len(arguments) < 5 or len(arguments) % 2 == 0:
            form = " Write table(t, t0, v0, t1, v1, ...)."
            raise self._fault(token, "'table' takes a variable and then two or more pairs of a time and a value,", form)
        knots = [knot[0] for knot in arguments[1::2] if len(knot) == 1 and isinstance(knot[0], float)]
        if len(knots) < len(arguments) // 2:
            raise self._fault(token, "the times of a table must be numbers")
        for earlier, later in pairwise(knots):
            if later <= earlier:
                advice = " For a jump, give two times that are close together." if later == earlier else ""
                raise self._fault(token, f"the times of a table must rise, but {later:g} follows {earlier:g},", advice)

    def _apply(self, token: Token, operation: str, *operands: Program) -> Program:
        if any(_is_condition(operand) != (operation in LOGIC) for operand in operands):
            needed = "comparisons, not numbers," if operation in LOGIC else "numbers, not comparisons,"
            raise self._fault(token, f"'{token.text}' works on {needed}")
        program = [item for operand in operands for item in operand]
        if operation not in COMPARISONS and all(isinstance(item, float) for item in program):
            with np.errstate(all="ignore"):
                return self._constant(token, float(OPERATIONS[operation].numeric(*program)))
        if operation == "/" and operands[1] == [0.0]:
            raise self._fault(token, "division by zero")
        return [*program, Apply(operation, len(operands))]

    def _constant(self, token: Token, value: float) -> Program:
        if not np.isfinite(value):
            raise self._fault(token, f"'{token.text[:60]}' gives no finite number")
        return [value]

    def _fault(self, token: Token, what: str, advice: str = "") -> InputError:
        return fault(self._text, token.start, what, advice)


def _meant(word: str, names: list[str]) -> str | None:
    """The name itself, or the only one that differs from it by letter case."""
    if word in names:
        return word
    alike = {name for name in names if name.casefold() == word.casefold()}
    return alike.pop() if len(alike) == 1 else None
