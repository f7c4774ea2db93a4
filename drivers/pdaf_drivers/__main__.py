from pdaf_drivers.cli import main

main()
