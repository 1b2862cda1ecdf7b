"""What the public functions share: their keywords, and the way in which a command calls them."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import MISSING
from inspect import Parameter
from itertools import groupby
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar, get_type_hints

from crashnet.settings import BaseSettings, Setting, refuse_unknown

P = ParamSpec("P")
Result = TypeVar("Result")


def takes(
    arguments: Callable[P, BaseSettings], any_other: str = ""
) -> Callable[[Callable[..., Result]], Callable[P, Result]]:
    """For a function that ends in `**keywords`. Editors and `help` then know each keyword, and a
    mistyped one is refused, unless `any_other` names those that the function checks itself.

    `arguments` is never built. Its positional fields are the function's, for editors.
    """

    def decorate(function: Callable[..., Result]) -> Callable[P, Result]:
        signature = describe(function, arguments, any_other)
        function.__signature__ = signature  # type: ignore[attr-defined]

        @functools.wraps(function)
        def checked(*given: Any, **keywords: Any) -> Result:
            refuse_unknown(() if any_other else keywords, signature.parameters)
            return function(*given, **keywords)

        return checked

    return decorate


def constructor_takes(
    arguments: Callable[P, BaseSettings],
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, P], None]]:
    """As `takes`, for the `__init__` of a class that inherits `ShowsKeywords`."""

    def decorate(init: Any) -> Any:
        init.arguments = arguments
        return init

    return decorate


class ShowsKeywords:
    """Lightning reads a constructor's variables by the names in its signature, so the constructor
    stays as it is, and the class shows the keywords."""

    __signature__: ClassVar[inspect.Signature | None]
    _arguments: ClassVar[Any]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        init: Any = cls.__init__
        cls.__signature__ = None
        if hasattr(init, "arguments"):
            cls.__signature__, cls._arguments = describe(cls, init.arguments), init.arguments


def describe(call: Any, arguments: Any, any_other: str = "") -> inspect.Signature:
    """Adds the keywords to the docstring, and returns the signature that has them."""
    signature, hints = inspect.signature(call), get_type_hints(arguments)
    *shown, _ = signature.parameters.values()
    added = [s for s in arguments.declared().values() if s.name not in signature.parameters]
    if call.__doc__ and call.__module__.startswith("crashnet."):  # A user's subclass keeps its own.
        call.__doc__ = _with_args(inspect.cleandoc(call.__doc__), added)
    for name, value in ((setting.name, setting.default) for setting in added):
        value = Parameter.empty if value is MISSING else None if value == {} else value
        shown.append(Parameter(name, Parameter.KEYWORD_ONLY, default=value, annotation=hints[name]))
    shown += [Parameter(any_other, Parameter.VAR_KEYWORD)] if any_other else []
    return signature.replace(parameters=shown)


def _with_args(docstring: str, settings: list[Setting]) -> str:
    entries = []
    for text, same in groupby(settings, lambda setting: setting.help):
        first, *more = textwrap.wrap(", ".join(setting.name for setting in same), 80)
        entries += [f"{first.rstrip(',')}: {text}", *(f"{n.rstrip(',')}: Likewise." for n in more)]
    fill = textwrap.TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8).fill
    if "Args:" not in docstring:
        docstring = re.sub(r"(?m)^(?=Attributes:|Examples:)", "Args:\n\n", docstring, count=1)
    args = re.compile(r"Args:.*?(?=\n    \*\*|\n\n)", re.DOTALL)
    return args.sub(lambda found: "\n".join([found[0], *map(fill, entries)]), docstring, count=1)


def with_workings(table: Result, workings: object) -> Result:
    """A public function's table, from which the command can get what its page shows besides.

    They are no part of the table: pandas neither copies nor saves them.
    """
    vars(table)["_workings"] = workings
    return table


def workings_of(table: object) -> Any:
    return vars(table)["_workings"]
