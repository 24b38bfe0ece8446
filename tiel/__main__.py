import sys

from tiel.cli import main

sys.exit(main())
