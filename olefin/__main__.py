from olefin.cli import main

main()
