from xext_failure.cli import main

main(prog_name="xext-failure")
