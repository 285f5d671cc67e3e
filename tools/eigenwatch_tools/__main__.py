from eigenwatch_tools.cli import main

main()
