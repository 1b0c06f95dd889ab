"""Checks an installed blemo by solving a native and a Python problem.

With --serial it expects a build without OpenMP; with --repaired, a wheel that carries its runtime.
"""

import sys
import warnings
from importlib import metadata
from pathlib import Path

import blemo

package = Path(blemo.__file__).parent
assert "site-packages" in package.parts, f"blemo was imported from {package}"
assert (package / "py.typed").exists()
assert (package / "_core.pyi").exists()
assert metadata.metadata("blemo")["License-Expression"] == "MIT"
notices = {file.name for file in metadata.files("blemo") if "licenses" in file.parts}
assert notices >= {"LICENSE", "NOTICES.md", "pybind11.txt", "MPL-2.0.txt"}, notices

native = blemo.get_problem("problem2")
with warnings.catch_warnings(record=True) as caught:
    result = blemo.minimize(native, seed=1, threads=2)
assert result.igd(native.pareto_front()) < 0.05, result
assert any("no OpenMP" in str(n.message) for n in caught) == ("--serial" in sys.argv)

written = blemo.Problem(
    blemo.Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(-2, 2)]),
    blemo.Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)]),
)
assert abs(blemo.minimize(written, seed=1).F[0, 0] - 0.5) < 1e-6

assert metadata.version("blemo") == blemo.__version__
if "--repaired" in sys.argv:
    assert "blemo.libs/libgomp" in Path("/proc/self/maps").read_text()
print(f"blemo {blemo.__version__} works from {package}")
