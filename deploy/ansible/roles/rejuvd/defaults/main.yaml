# The files for /etc/rejuvd/conf.d, by their names without .yaml. Each is a mapping, or the text of the file.
rejuvd_files: {}
# The main file, as a mapping. While this is empty, the host's own file is kept.
rejuvd_config: {}
