"""Checks a pollsim that was installed without its extras, from outside the checkout."""

import subprocess
import sys
from importlib import metadata, resources
from pathlib import Path

import pollsim as ps

assert "site-packages" in Path(ps.__file__).parts
assert all((resources.files("pollsim") / name).is_file() for name in ("py.typed", "_core.pyi", "_general.pyi"))
assert any(file.name == "LICENSE" for file in metadata.files("pollsim") or [])

# The order of service changes the kernel, and not the mean wait.
for order in ("fcfs", "lcfs"):
    model = ps.Model([ps.Queue(ps.Poisson(0.08), ps.Exponential(1), 0.1, "exhaustive", order=order)] * 10)
    wait = ps.simulate(model, customers=2e6, controls=False, seed=1).overall_wait
    assert abs(wait.mean - 6.3) < 4.5 * wait.stderr, wait

model.save("ring.toml")
command = [str(Path(sys.executable).with_name("pollsim")), "run", "ring.toml", "--precision", "0.05"]
assert "mean wait" in subprocess.run(command, check=True, capture_output=True, text=True).stdout
refused = subprocess.run([*command, "--plot", "ring.png"], capture_output=True, text=True)
assert refused.returncode == 2, refused
assert "[plot]" in refused.stderr, refused
print(f"pollsim {ps.__version__} works as installed")
