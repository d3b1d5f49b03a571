"""Telling an option that was typed from its default, which may have the same value."""

from collections.abc import Iterable

from typer import Context


def given(context: Context, parameters: Iterable[str]) -> list[str]:
    sources = {name: context.get_parameter_source(name) for name in parameters}
    return [name for name, source in sources.items() if source and source.name != "DEFAULT"]
