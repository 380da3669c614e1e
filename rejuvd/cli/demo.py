import click


@click.command("demo", epilog="Example: rejuvd demo")
def command() -> None:
    """Watch rejuvd look after real processes for a minute. Needs no root and no set-up."""
    from rejuvd.demo.story import tell

    tell(click.echo)
