import click

_EXAMPLES = """\b
Examples:
  rejuvd completion bash > /etc/bash_completion.d/rejuvd
  rejuvd completion zsh > /usr/local/share/zsh/site-functions/_rejuvd
  rejuvd completion fish > ~/.config/fish/completions/rejuvd.fish"""


@click.command("completion", epilog=_EXAMPLES)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script with which a shell completes commands, options and names."""
    from click.shell_completion import get_completion_class

    script = get_completion_class(shell)
    assert script
    click.echo(script(context.find_root().command, {}, "rejuvd", "_REJUVD_COMPLETE").source())
