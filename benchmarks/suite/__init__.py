"""The asv suite, which follows lcpkit's own times and memory from commit to commit."""

import sys
from pathlib import Path

# asv imports this folder as a package of its own, out of reach of the problem families.
sys.path.append(str(Path(__file__).resolve().parents[2]))
