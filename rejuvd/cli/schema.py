import click

from rejuvd.cli.options import print_json


@click.command("schema", epilog="Example: rejuvd schema > rejuvd.schema.json")
@click.option("--json", is_flag=True, hidden=True, expose_value=False)
def command() -> None:
    """Print a JSON Schema of the configuration, for editors.

    \b
    An editor with the YAML language server finds it through this line in the configuration:
      # yaml-language-server: $schema=rejuvd.schema.json
    """
    from rejuvd.config.schema import json_schema

    print_json(json_schema())
