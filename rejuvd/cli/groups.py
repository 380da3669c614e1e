"""A group whose subcommands are modules, each imported only when it is used."""

import importlib

import click


def lazy_group(package: str, names: tuple[str, ...]) -> type[click.Group]:
    """Returns a class of click group whose subcommands are the modules of `package` with these names."""

    class Group(click.Group):
        def list_commands(self, ctx: click.Context) -> list[str]:
            return list(names)

        def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
            if cmd_name not in names:
                return None
            command: click.Command = importlib.import_module(f"{package}.{cmd_name}").command
            if ctx and ctx.resilient_parsing:  # a shell is asking for completions
                from rejuvd.cli.suggestions import add_suggestions

                add_suggestions(command)
            return command

    return Group
