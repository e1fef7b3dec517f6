from consumers._cli import main

main()
