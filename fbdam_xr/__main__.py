from fbdam_xr.cli.main import main

main(prog_name="fbdam-xr")
