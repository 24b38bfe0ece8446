"""What every layer needs: errors, MPI, the compiler, files and the terminal.

Each module is imported by itself, so that `tiel --help` does not wait for MPI.
"""
