argument_specs:
  main:
    short_description: Installs rejuvd from a .deb, and configures it
    options:
      rejuvd_deb:
        description: The package that `make deb` built, on the control node.
        type: path
        required: true
      rejuvd_files:
        description: The files for /etc/rejuvd/conf.d, by their names without .yaml.
        type: dict
      rejuvd_config:
        description: The main file. While this is empty, the host's own file is kept.
        type: dict
