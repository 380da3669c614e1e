import click

from rejuvd.cli.groups import lazy_group

ANALYSES = ("mission", "overhead", "replicas")


@click.group("analyze", cls=lazy_group(__name__, ANALYSES))
def command() -> None:
    """Answer a question about a design, without a daemon."""
