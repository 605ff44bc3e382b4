"""requirements.py EXTRA...: print what those extras of setup.cfg need, for `pip install -r`.

pip itself would compile the kernels again to add an extra.
"""

import configparser
import sys
from pathlib import Path

if __name__ == "__main__":
    config = configparser.ConfigParser()
    config.read(Path(__file__).resolve().parents[1] / "setup.cfg")
    for extra in sys.argv[1:]:
        print(config["options.extras_require"][extra])
