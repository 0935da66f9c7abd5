"""A command's options, made from the parameters that its job declares."""

import functools
import inspect
import types
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from rig.config.parameters import Parameter, parameters_of

Command = Callable[..., None]


def options_of(job: type) -> Callable[[Command], Command]:
    """Put a job's options in place of a command's argument `given`, which gets those given."""
    parameters = parameters_of(job)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_options(**arguments: Any) -> None:
            given = {}
            for name, parameter in parameters.items():
                if (value := arguments.pop(name)) is not None:
                    given[name] = _value(parameter, value)
            command(given=given, **arguments)

        arguments = [
            argument.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for argument in (map(_argument, parameters.values()) if own.name == "given" else [own])
        ]
        with_options.__signature__ = inspect.Signature(arguments)  # type: ignore[attr-defined]
        with_options.__annotations__ = {one.name: one.annotation for one in arguments}
        return with_options

    return decorate


def _value(parameter: Parameter, typed: Any) -> Any:
    listed = parameter.many and parameter.length is None
    return parameter.parse_list(typed) if listed else typed


def _argument(parameter: Parameter) -> inspect.Parameter:
    kind: Any = list[str] if parameter.many else parameter.kind
    if parameter.length:
        kind = types.GenericAlias(tuple, (parameter.kind,) * parameter.length)
    if parameter.choices and kind is str:
        kind = Literal[tuple(filter(None, parameter.choices.values()))]
    about: dict[str, Any] = {
        "metavar": parameter.placeholder or None,
        "help": parameter.explanation,
    }
    declared = typer.Option(parameter.flag, **about) if parameter.flag else typer.Argument(**about)
    return inspect.Parameter(
        parameter.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if parameter.required else None,
        annotation=Annotated[kind if parameter.required else kind | None, declared],
    )
