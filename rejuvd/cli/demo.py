import click


@click.command("demo", epilog="Example: rejuvd demo")
def command() -> None:
    """Watch rejuvd catch a leak and replace a worker under load. Takes a minute, with no root and no set-up."""
    from rejuvd.demo.story import tell

    tell(click.echo)
