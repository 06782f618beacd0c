import os

# The test processes already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
