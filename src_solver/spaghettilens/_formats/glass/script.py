"""The calls that a .gls file makes, found without running it.

The files are Python 2, so each statement is parsed alone and `print x` spoils nothing else.
"""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from spaghettilens._errors import InputError

_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    | \"\"\"(?:\\.|[^\\])*?\"\"\" | '''(?:\\.|[^\\])*?'''
    | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*'
    | \\\n | [^\#"'\\\n()\[\]{}]+ | .""",
    re.VERBOSE | re.DOTALL,
)
_BLOCK = re.compile(r"(if|elif|else|for|while|try|except|finally|with|def|class)\b|@")
_HARMLESS = re.compile(r"(print|import|from|assert|raise|exec)\b")
_CALL_IN_BLOCK = re.compile(
    r"(?:(?:if|elif|else|for|while|try)\b[^:]*:\s*)?(?!(?:if|elif|while|print)\b)(?P<name>\w+)\s*\("
)
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


@dataclass(frozen=True)
class Unknown:
    """The value of an expression that only running the file could give."""

    code: str


class Position(NamedTuple):
    """A pair of numbers, with the name that the file last gave it."""

    x: float
    y: float
    name: str = ""


class Call(NamedTuple):
    """A call with its arguments worked out. It is `nested` in a block that is not followed."""

    name: str
    args: tuple[Any, ...]
    keywords: dict[str, Any]
    line: int
    nested: bool = False


def calls_in(text: str) -> Iterator[Call]:
    """The script's calls, in order."""
    names: dict[str, Any] = {"pi": math.pi}
    in_block = False
    for line, indented, code in _statements(text):
        in_block = bool(_BLOCK.match(code)) or (in_block and indented)
        if in_block:
            names.update({name: Unknown(name) for name in _assigned_in_block(code)})
            if called := _CALL_IN_BLOCK.match(code):
                yield Call(called["name"], (), {}, line, nested=True)
        elif not _HARMLESS.match(code):
            for statement in _parse(code, line):
                if not isinstance(statement, ast.Expr | ast.Assign | ast.AugAssign):
                    continue
                if isinstance(statement, ast.AugAssign):
                    changed = ast.BinOp(statement.target, statement.op, statement.value)
                    statement = ast.Assign([statement.target], changed, lineno=line)
                value = _value(statement.value, names)
                # Of the calls whose results are kept, only these also change the lens.
                if isinstance(value, Call) and (
                    isinstance(statement, ast.Expr) or value.name in ("globject", "source")
                ):
                    yield value._replace(line=line)
                for target in getattr(statement, "targets", ()):
                    _assign(target, value, names)


def _statements(text: str) -> Iterator[tuple[int, bool, str]]:
    """Each logical line's number, whether it is indented, and its code without comments."""
    code, depth, start, line = "", 0, 1, 1
    for match in _TOKEN.finditer("\n".join(text.splitlines()) + "\n"):
        token = match.group()
        line += token.count("\n")
        if token == "\n" and depth <= 0:
            if code.strip():
                yield start, code[0].isspace(), code.strip()
            code, depth, start = "", 0, line
        elif not match.group("comment"):
            depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
            # Word processors and web pages turn spaces and minus signs into look-alikes.
            quoted = token[0] in "'\""
            code += token if quoted else token.replace("\xa0", " ").replace("−", "-")
    if code.strip():
        raise InputError(f"line {start} opens a bracket that is never closed. Is it cut short?")


def _parse(code: str, line: int) -> list[ast.stmt]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(code).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"line {line} cannot be read: {code.splitlines()[0][:60]!r}.") from None


def _assigned_in_block(code: str) -> list[str]:
    match = re.match(r"(?:\w+\b[^:]*:)?\s*([\w\s,]+?)\s*[-+*/]?=(?!=)", code)
    return re.findall(r"\w+", match.group(1)) if match else []


def _assign(target: ast.expr, value: Any, names: dict[str, Any]) -> None:
    if isinstance(target, ast.Name):
        names[target.id] = value._replace(name=target.id) if isinstance(value, Position) else value
    elif isinstance(target, ast.Tuple | ast.List):
        items = _items(value) or []
        if len(items) != len(target.elts):
            items = [Unknown(ast.unparse(target))] * len(target.elts)
        for part, item in zip(target.elts, items, strict=True):
            _assign(part, item, names)
    elif isinstance(target, ast.Subscript) and isinstance(target.value, ast.Name):
        names[target.value.id] = Unknown(ast.unparse(target))


def _items(value: Any) -> list[Any] | None:
    if isinstance(value, Position):
        return [value.x, value.y]
    return value if isinstance(value, list) else None


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _value(node: ast.expr, names: dict[str, Any]) -> Any:
    try:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in names:
                return names[name]
            case ast.Tuple(parts) | ast.List(parts):
                items = [_value(part, names) for part in parts]
                return Position(*items) if len(items) == 2 and all(map(is_number, items)) else items
            case ast.Subscript(whole, index):
                return (_items(_value(whole, names)) or [])[_value(index, names)]
            case ast.UnaryOp(op, operand):
                return _arithmetic(op, _value(operand, names))
            case ast.BinOp(left, op, right):
                return _arithmetic(op, _value(left, names), _value(right, names))
            case ast.Call(ast.Name(name), args, keywords):
                given = {str(word.arg): _value(word.value, names) for word in keywords}
                return Call(name, tuple(_value(arg, names) for arg in args), given, 0)
    except (TypeError, LookupError, ArithmeticError, ValueError):
        pass
    return Unknown(ast.unparse(node))


def _arithmetic(op: ast.AST, *operands: Any) -> float:
    if not all(map(is_number, operands)):
        raise TypeError
    return _OPERATORS[type(op)](*map(float, operands))
