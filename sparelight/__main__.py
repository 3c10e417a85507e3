from sparelight.cli import main

main()
