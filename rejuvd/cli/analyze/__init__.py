import click

from rejuvd.cli.groups import lazy_group

ANALYSES = ("markov", "mission", "overhead", "phases", "pool", "replicas", "tree")


@click.group("analyze", cls=lazy_group(__name__, ANALYSES), epilog="Example: rejuvd analyze tree rejuvd.yaml --at 30d")
def command() -> None:
    """Answer a question about a design, without a daemon."""
