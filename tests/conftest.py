import os

# Tests run two at a time, so BLAS threads would only fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")
