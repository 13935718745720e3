from strikelister.cli.main import main

main()
