"""The tree of commands, looked at without running any."""

import click


def commands_below(command, path=()):
    """Each under its words."""
    found = {path: command}
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        found |= commands_below(command.get_command(click.Context(command), name), (*path, name))
    return found


def parse(command, words):
    """As a run would, short of doing anything. Returns the names of the subcommands."""
    context = command.make_context("rejuvd", list(words))
    if not isinstance(command, click.Group):
        return ()
    name, below, rest = command.resolve_command(context, words)
    return (name, *parse(below, rest))
