"""SciPy's wheels bring a BLAS of their own. Its threads gain nothing on L-BFGS-B's tiny matrices,
and their spinning takes the cores from NumPy's, which the model needs.
"""

import functools
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from blemo._solving.shared_setting import SharedSetting


@functools.cache
def _scipys_own() -> Any:
    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    return pools.select(filepath=[p for p in paths if Path(p).parent.name == "scipy.libs"])


scipy_on_one_thread = SharedSetting(lambda: _scipys_own().limit(limits=1))
