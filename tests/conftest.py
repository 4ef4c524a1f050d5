import os

# Small matrices gain nothing from BLAS threads, and the servers under test need the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
