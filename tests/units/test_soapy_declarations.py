"""cffi's ABI mode trusts its declarations, so a C compiler checks them here."""

import subprocess

from support import require

from scripts import test_soapy
from sdrtool.radio.drivers.soapy_library import _DECLARATIONS

HEADERS = """
#include <SoapySDR/Device.h>
typedef SoapySDRDevice *D;
typedef SoapySDRStream *S;
typedef SoapySDRRange Range;
typedef SoapySDRKwargs Kwargs;
"""


def compiles(functions):
    """A function that is declared twice must have the same types. No call depends on const."""
    command = ["gcc", "-Dconst=", "-fsyntax-only", "-xc", "-"]
    return subprocess.run(command, input=HEADERS + functions, text=True).returncode == 0


def test_the_functions_are_declared_as_in_the_installed_headers():
    require(test_soapy.is_available(), test_soapy.PACKAGES)
    functions = "\n".join(it for it in _DECLARATIONS.splitlines() if not it.startswith("typedef"))
    assert compiles(functions)
    assert not compiles(functions.replace("long timeout_us", "int timeout_us"))
