import os

# Tests run two at a time, so BLAS threads would only fight.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Their meshes are small, so they would spend most of their time in the optimiser.
os.environ.setdefault("TIEL_CFLAGS", "-O0")
