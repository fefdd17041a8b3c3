"""`python -m cmu_sim` is the `cmu-sim` command."""

from cmu_sim.cli import main

main(prog_name="cmu-sim")
