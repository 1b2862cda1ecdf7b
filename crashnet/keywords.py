"""What the public functions share: their keywords, and the way in which a command calls them."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import MISSING
from itertools import groupby
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar, get_type_hints

from crashnet.settings import BaseSettings, refuse_unknown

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

        @functools.wraps(function)
        def checked(*given: Any, **keywords: Any) -> Result:
            refuse_unknown(() if any_other else keywords, signature.parameters)
            return function(*given, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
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
    """Adds the keywords to the docstring's "Args:", and returns the signature that has them."""
    signature, hints = inspect.signature(call), get_type_hints(arguments)
    *own, _ = signature.parameters.values()
    added = [s for s in arguments.declared().values() if s.name not in signature.parameters]
    lines = []
    for text, same in groupby(added, lambda setting: setting.help):
        first, *more = textwrap.wrap(", ".join(setting.name for setting in same), 80)
        lines += [
            f"{first.rstrip(',')}: {text}",
            *(f"{each.rstrip(',')}: Likewise." for each in more),
        ]
    lines = [
        textwrap.fill(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines
    ]
    # A user's subclass keeps the docstring that the user wrote.
    text = inspect.cleandoc(call.__doc__ or "") if call.__module__.startswith("crashnet.") else ""
    if "Args:" not in text:
        text = re.sub(r"(?m)^(?=Attributes:|Examples:)", "Args:\n\n", text, count=1)
    end_of_args = re.compile(r"Args:.*?(?=\n    \*\*|\n\n)", re.DOTALL)
    call.__doc__ = (
        end_of_args.sub(lambda found: "\n".join([found[0], *lines]), text, count=1) or call.__doc__
    )
    kind = inspect.Parameter
    for setting in added:
        value = None if setting.default == {} else setting.default
        shown = kind.empty if value is MISSING else value
        own.append(
            kind(setting.name, kind.KEYWORD_ONLY, default=shown, annotation=hints[setting.name])
        )
    return signature.replace(
        parameters=[*own, kind(any_other, kind.VAR_KEYWORD)] if any_other else own
    )


def with_workings(table: Result, workings: object) -> Result:
    """A public function's table, from which the command can get what its page shows besides.

    They are no part of the table: pandas neither copies nor saves them.
    """
    vars(table)["_workings"] = workings
    return table


def workings_of(table: object) -> Any:
    return vars(table)["_workings"]
