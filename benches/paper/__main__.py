"""Run as ``python benches/paper``."""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    # The pool fills the cores, so BLAS must not. This has to come before numpy is imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    # Otherwise glibc gives numpy's temporaries back to the system at every step of a chain.
    os.environ.update(MALLOC_MMAP_THRESHOLD_=str(2**25), MALLOC_TRIM_THRESHOLD_=str(2**28))
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from paper.cli import main

    main()
