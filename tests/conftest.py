import os

# Small matrices gain nothing from BLAS threads, and the servers under test need the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The dashboard withholds error messages from its log, and a failing test needs them.
os.environ.setdefault("EEL_LOG_MESSAGES", "1")
