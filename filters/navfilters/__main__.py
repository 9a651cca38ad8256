from navfilters.cli import main

main(prog_name="navfilters")
