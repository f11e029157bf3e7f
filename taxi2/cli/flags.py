"""Flags made from declared options."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Annotated, Any, TypeVar

import typer

from taxi2.base.declarations import SWITCH, Option

Command = TypeVar("Command", bound=Callable[..., None])


def with_flags(*options: Option, required: str = "") -> Callable[[Command], Command]:
    """Give a command a flag for each of `options`, in place of its `**keywords`.

    Each is None unless it is given, so that it can change a preset. `required` names one that
    must be given.
    """

    def decorate(command: Command) -> Command:
        own = [p for p in signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        flags = [_parameter(option, option.name == required) for option in options]
        vars(command)["__signature__"] = signature(command).replace(parameters=own + flags)
        return command

    return decorate


def given_among(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of `flags` that have one of the `names` and were given."""
    return {name: flags[name] for name in names if flags[name] not in (None, [])}


def _parameter(option: Option, required: bool) -> Parameter:
    flag, text = option.flag, option.help
    if option.kind is SWITCH:
        flag += f"/--no-{flag[2:]}"
    if not isinstance(option.default, bool | None):
        text += f" Default: {option.default}."
    shown = typer.Option(flag, metavar=option.unit, help=text, rich_help_panel=option.group)
    return Parameter(
        option.name,
        Parameter.KEYWORD_ONLY,
        default=Parameter.empty if required else None,
        annotation=Annotated[option.kind.flag_type | None, shown],
    )
