from rejuvd.cli.main import main

main()
