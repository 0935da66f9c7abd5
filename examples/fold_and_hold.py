"""Fold one flap to 60°, hold it for 5 s and release it, five times."""

from math import radians

from rig import Carton, Program, connect, load_rig

rig = load_rig()  # or load_rig("my-rig.toml")
program = Program(rig, Carton(350, 190, 230))
for _ in program.repeat(5):
    program.fold(radians(60), rate=radians(90), side="right")
    program.wait(5)
    program.release(rate=radians(90), side="right")
with connect(rig, "sim", operator=input) as machine:
    run = machine.execute(program.plan())
print(run.title, run.status, run.metrics["final_flap_deg"])
