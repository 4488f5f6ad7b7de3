"""The tables that open the performance page: ``python -m benchmarks [FIGURE.png]``.

Each part runs in a process of its own, as the peers are held to one thread. Run nothing beside it.
"""

import subprocess
import sys

for part in (["regression", *sys.argv[1:]], ["peers"], ["samplers"]):
    subprocess.run([sys.executable, "-m", f"benchmarks.{part[0]}", *part[1:]], check=True)
    print(flush=True)
